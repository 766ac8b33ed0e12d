"""Proxies: nginx in front of replicas, and one address in front of changing servers."""

import select
import socket
import socketserver
import subprocess
import threading
from contextlib import suppress

from tests.support.api import accepts_connections
from tests.support.processes import REPOSITORY, free_port, require_tool, wait_until


def start_nginx(stack, folder, replicas, without="", added=""):
    """docker/nginx.conf, with our addresses and paths, less one directive and with others added."""
    port = free_port()
    config = (REPOSITORY / "docker" / "nginx.conf").read_text()
    assert without in config
    config = config.replace(without, "").replace("location / {", "location / {" + added)
    upstream = next(line for line in config.splitlines(True) if "server driftfront:8000" in line)
    servers = (upstream.replace("driftfront:8000", f"127.0.0.1:{each.port}") for each in replicas)
    config = config.replace(upstream, "".join(servers)).replace("/tmp/", f"{folder}/")
    (folder / "nginx.conf").write_text(config.replace("listen 8080", f"listen 127.0.0.1:{port}"))
    # One process, so that it stays the user who owns the folder.
    settings = "daemon off; master_process off;"
    command = [require_tool("nginx"), "-p", folder, "-c", folder / "nginx.conf", "-g", settings]
    process = stack.enter_context(subprocess.Popen(command))
    stack.callback(process.kill)
    wait_until(lambda: process.poll() is not None or accepts_connections(port), "nginx to start")
    assert process.poll() is None
    return f"http://127.0.0.1:{port}"


class TcpProxy(socketserver.ThreadingTCPServer):
    """New connections go to `target`, a port on loopback. Old ones stay where they are."""

    daemon_threads = True

    def __init__(self, stack, target):
        super().__init__(("127.0.0.1", 0), None)
        self.target = target
        self.connections = 0
        self.url = f"redis://127.0.0.1:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        stack.callback(self.server_close)
        stack.callback(self.shutdown)

    def finish_request(self, client, _):
        self.connections += 1
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.target)) as server:
            other = {client: server, server: client}
            for end in other:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while True:
                for end in select.select(other, [], [])[0]:
                    if not (data := end.recv(2**16)):
                        return
                    other[end].sendall(data)

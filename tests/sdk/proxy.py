"""A loopback HTTP proxy that loses, delays or replaces the replies that a test tells it to."""

import http.client
import json
import threading
from collections import deque
from contextlib import closing, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

LOSE_REQUEST, LOSE_REPLY, STALL, DRIP = "lose request", "lose reply", "stall", "drip"
# The request reaches the service, and the caller is told that it failed, or is told nonsense.
FAIL_AFTER, GARBLE = "fail after", "garble"
_LONGEST_FAULT_S = 30


class Reply(NamedTuple):
    """An answer of the proxy's own; the request does not reach the service."""

    status: int
    body: bytes = b""
    headers: tuple = ()


def problem(status, code, *headers):
    return Reply(status, json.dumps({"code": code, "detail": f"It is {code}."}).encode(), headers)


class Proxy(ThreadingHTTPServer):
    """Each request takes the next of `faults`, or else `standing_fault`; None lets it through."""

    request_queue_size = 128

    def __init__(self, target, prefix="", tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}{prefix}"
        self.target, self.prefix = target.removeprefix("http://"), prefix
        self.faults, self.standing_fault = deque(), None
        self.paths, self.bodies, self.answered = [], [], []
        self.peers, self.keys, self.agents = set(), set(), set()
        self.closing = threading.Event()
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def __exit__(self, *exception):
        self.closing.set()
        self.shutdown()
        self.server_close()

    def next_fault(self):
        try:
            return self.faults.popleft()
        except IndexError:
            return self.standing_fault


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        with suppress(OSError):
            super().handle()

    def log_message(self, *message):
        pass

    def relay(self):
        proxy = self.server
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        proxy.paths.append(self.path)
        proxy.bodies.append(body)
        proxy.peers.add(self.client_address)
        proxy.keys.add(self.headers.get("authorization"))
        proxy.agents.add(self.headers.get("user-agent"))
        fault = proxy.next_fault() if self.path.startswith(proxy.prefix) else Reply(404)
        self.close_connection = isinstance(fault, str)
        if fault == LOSE_REQUEST:
            return
        reply = fault if isinstance(fault, Reply) else self.forward(body)
        if fault == FAIL_AFTER:
            reply = problem(500, "internal_error", ("connection", "close"))
        elif fault == GARBLE:
            reply = Reply(200, b"<html>", [("connection", "close")])
        if fault == STALL:
            proxy.closing.wait(_LONGEST_FAULT_S)
        elif fault == DRIP:
            self.wfile.write(b"HTTP/1.1 200 OK\r\ncontent-length: 9999\r\n\r\n")
            for _ in range(50 * _LONGEST_FAULT_S):
                if not proxy.closing.wait(0.02):
                    self.wfile.write(b" ")
        elif fault != LOSE_REPLY:
            self.send_response_only(reply.status)
            for name, value in reply.headers:
                if name not in ("content-length", "transfer-encoding"):
                    self.send_header(name, value)
            self.send_header("content-length", len(reply.body))
            self.end_headers()
            self.wfile.write(reply.body)
            proxy.answered.append(self.path)

    def forward(self, body):
        with closing(http.client.HTTPConnection(self.server.target)) as service:
            path = self.path.removeprefix(self.server.prefix)
            service.request(self.command, path, body, dict(self.headers))
            answer = service.getresponse()
            return Reply(answer.status, answer.read(), answer.getheaders())

    do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = relay

"""docker/nginx.conf in front of two real replicas. Only its addresses and paths are changed."""

import subprocess

from tests.faults.ledger import Traffic
from tests.support.api import Api, accepts_connections
from tests.support.processes import REPOSITORY, free_port, require_tool, wait_until

KEY = "admin-key-0123456789abcdef"


def start_nginx(stack, folder, replicas):
    port = free_port()
    config = (REPOSITORY / "docker" / "nginx.conf").read_text()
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


def selects_served(replica):
    with Api(replica.url, KEY) as api:
        lines = api.get("/metrics").text.splitlines()
    return sum(float(line.split()[-1]) for line in lines if 'outcome="selected"' in line)


def test_replicas_behind_nginx(cleanup, tmp_path, start_service, redis_url, session_id, run_cli):
    require_tool("nginx")
    first, second = [start_service("--redis-url", redis_url, "--admin-key", KEY) for _ in range(2)]
    url = start_nginx(cleanup, tmp_path, [first, second])
    api = cleanup.enter_context(Api(url, KEY))

    with Api(url) as stranger:
        assert stranger.get("/sessions").status_code == 401
        assert stranger.get("/").status_code == 200
    too_large = api.post("/select", json={"session": "x" * 2**20})
    assert (too_large.status_code, too_large.json()["code"]) == (413, "body_too_large")
    # As the replay profile of docker-compose.yml does.
    env = {"DRIFTFRONT_URL": url, "DRIFTFRONT_KEY": KEY}
    replay = run_cli("replay", "jcas", "--steps-per-segment", 20, env=env)
    assert replay.returncode == 0, replay.stderr
    assert min(selects_served(first), selects_served(second)) > 0

    with Traffic([url], [session_id], key=KEY) as traffic:
        traffic.wait_for(30)
        first.kill()
        traffic.wait_for(30)
    traffic.audit(url)

    assert second.stop() == 0
    nobody = api.post("/select", json={"session": session_id})
    assert (nobody.status_code, nobody.json()["code"]) == (503, "no_replica")
    assert nobody.headers["Retry-After"] == "1"
    assert nobody.headers["Content-Type"] == "application/problem+json"

"""docker/nginx.conf in front of two real replicas. Only its addresses and paths are changed."""

from tests.faults.ledger import Traffic
from tests.support.api import Api
from tests.support.processes import require_tool
from tests.support.proxy import start_nginx

KEY = "admin-key-0123456789abcdef"


def calls_served(replica):
    with Api(replica.url, KEY) as api:
        lines = api.get("/metrics").text.splitlines()
    return sum(
        float(line.split()[-1]) for line in lines if line.startswith("driftfront_decisions_total")
    )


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
    assert min(calls_served(first), calls_served(second)) > 0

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

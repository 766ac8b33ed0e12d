"""Release 2 and this one, on the same data."""

import pytest

from tests.support.api import Api
from tests.support.processes import wait_until
from tests.support.redis_server import RedisServer
from tests.support.service import Service
from tests.support.stored_formats import assert_holds

# The policy's own upgrade is tested on the stored sessions of tests/store/format-2.
SHOP = {
    "objectives": [{"name": "revenue", "range": [0, 1000], "combine": "sum"}],
    "policy": "uniform",
    "sticky_s": 600,
}


@pytest.fixture(scope="module")
def both(release_2, tmp_path_factory):
    """One Redis, with an API on the old release and one on the new."""
    folder = tmp_path_factory.mktemp("both")
    server = RedisServer(folder / "redis").start()
    old = Service(folder / "old", "--redis-url", server.url, env=release_2)
    new = Service(folder / "new", "--redis-url", server.url)
    try:
        with Api(old.start().url) as old_api, Api(new.start().url) as new_api:
            yield server, old_api, new_api
    finally:
        old.close()
        new.close()
        server.kill()


def post(api, path, session, **body):
    return api.insist("POST", path, {"session": session, **body})


def label(server, session):
    return server.command("HGET", f"driftfront:{{{session}}}:meta", "format")


def test_a_session_is_upgraded_in_place_when_used_and_then_refused(both, run_cli, release_2):
    server, old, new = both
    old.create("shop", **SHOP)
    first = post(old, "/select", "shop", unit="ann")
    post(old, "/select", "shop", unit="bob")
    order = {"unit": "ann", "reward": 70, "event_id": "order"}
    post(old, "/reward", "shop", **order)
    before = old.read("shop")

    assert new.insist("GET", "/sessions") == old.insist("GET", "/sessions")
    assert new.delete("/sessions/shop/units/bob").status_code == 204
    assert server.command("HLEN", "driftfront:{shop}:units") == 2
    assert run_cli("export", "all", "--redis-url", server.url).returncode == 0
    assert (label(server, "shop"), old.read("shop")) == ("2", before)

    assert_holds(new.read("shop"), before, "shop")
    assert label(server, "shop") == "3"
    assert post(new, "/select", "shop", unit="ann") == first
    others = [arm for arm in "abc" if arm != first["arm"]]
    post(new, "/select", "shop", unit="ann", eligible=others)
    assert post(new, "/reward", "shop", **order) == {"status": "duplicate"}

    stored = server.client().hgetall("driftfront:{shop}:units")
    for answer in (
        old.get("/sessions/shop"),
        old.post("/select", json={"session": "shop", "unit": "ann"}),
        old.post("/sessions/shop/reset"),
        old.delete("/sessions/shop/units/ann"),
        old.delete("/sessions/shop"),
    ):
        assert answer.json()["code"] == "newer_format"
    assert server.client().hgetall("driftfront:{shop}:units") == stored
    refused = run_cli("import", "all", "--redis-url", server.url, env=release_2)
    assert "format version 3" in refused.stderr


def test_windows_that_release_2_opened_close_with_no_request(both):
    server, old, new = both
    old.create("brief", policy="uniform", reward_window_s=2)
    post(old, "/select/batch", "brief", count=40)
    post(new, "/select", "brief", unit="ann")
    assert label(server, "brief") == "3"

    def have_closed():
        # A visit that the old release took, and could not make, would come back much later.
        server.command("ZADD", "driftfront:{-index}:due", 0, "brief")
        return new.insist("GET", "/sessions?search=brief")["sessions"][0]["counts"]["expired"] == 41

    wait_until(have_closed, "the windows to close", interval=0.1)

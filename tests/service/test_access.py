"""Keys, and the checks that stand in for them on loopback."""

import pytest

from driftfront.api.access import Access
from driftfront.errors import ConfigurationError, HostNotAllowedError
from driftfront.settings import Settings
from tests.support.api import CONFIG, Api
from tests.support.processes import wait_until
from tests.support.service import Service

KEYS = {
    "DRIFTFRONT_ADMIN_KEY": "secret-admin,secret-next",
    "DRIFTFRONT_READ_KEY": "secret-read",
    "DRIFTFRONT_CLIENT_KEY": "secret-any,secret-ads@ads.,secret-ads@news.",
}
BODIES = {
    "/select": {},
    "/select/batch": {"count": 1},
    "/reward": {"decision_id": "x", "reward": [1, 1]},
    "/reward/batch": {"rewards": []},
    "/cancel": {"decision_id": "x"},
    "/observe": {"arm": "a", "reward": [1, 1]},
}


@pytest.fixture(scope="module")
def locked(tmp_path_factory, redis_url):
    folder = tmp_path_factory.mktemp("locked")
    (folder / "keys").write_text("# none yet\n")
    flags = ("--redis-url", redis_url, "--keys-file", folder / "keys", "--access-log")
    service = Service(folder, *flags, env=KEYS).start()
    yield service
    service.close()
    assert "secret-" not in service.log() + service.output()


def permitted(service, key, session="ads.top"):
    """The operations of the OpenAPI document that the key may call."""
    allowed = set()
    with Api(service.url, key) as api:
        for path, operations in api.get("/openapi.json").json()["paths"].items():
            for method in operations:
                body = {"session": session, **BODIES[path]} if path in BODIES else CONFIG
                response = api.request(method, path.replace("{session}", session), json=body)
                assert "secret-" not in response.text
                if response.status_code not in (401, 403):
                    allowed.add(f"{method} {path}")
    return allowed


def test_each_key_opens_only_its_own_routes(locked):
    everything = permitted(locked, "secret-admin")
    health = {"get /healthz", "get /readyz"}
    deciding = {f"post {path}" for path in BODIES}
    assert len(everything) == 17
    assert permitted(locked, "secret-next") == everything
    assert permitted(locked, "secret-read") == {name for name in everything if name[:3] == "get"}
    assert permitted(locked, "secret-any") == health | deciding
    assert permitted(locked, "secret-ads") == health | deciding
    assert permitted(locked, "secret-ads", "news.top") == health | deciding
    assert permitted(locked, "secret-ads", "radio.ads.top") == health
    for wrong in (None, "secret-admi", "secret-admin2", "secret-ads@ads."):
        assert permitted(locked, wrong) == health


def test_a_refusal_says_how_to_send_a_key_and_the_pages_need_none(locked, refusal):
    with Api(locked.url) as api:
        api.headers["Host"] = "driftfront.example"
        response = api.get("/sessions")
        assert "Bearer" in refusal(response, 401, "unauthorized")
        assert response.headers["www-authenticate"] == "Bearer"
        assert [api.get(path).status_code for path in ("/", "/docs")] == [200, 200]
        assert api.get("/static/..%2Fapp.py").status_code == 404


def test_keys_rotate_without_a_restart_and_a_bad_file_locks_nobody_out(locked):
    def status(key):
        with Api(locked.url, key) as api:
            return api.get("/sessions?limit=1").status_code

    file = locked.folder / "keys"
    file.write_text("read secret-old\n")
    wait_until(lambda: status("secret-old") == 200)
    file.write_bytes("\r\nREAD  secret-new\r\n".encode("utf-16"))
    wait_until(lambda: status("secret-new") == 200)
    assert status("secret-old") == 401
    file.write_text("secret-typo\n")
    wait_until(lambda: status("secret-new") == 200 and "keys_not_reloaded" in locked.log())
    assert status("secret-new") == 200


@pytest.mark.parametrize(
    "keys",
    [
        {"admin_keys": ("secret word",)},
        {"read_keys": ("secret@ads",)},
        {"client_keys": ("secret@",)},
        {"client_keys": ("@secret",)},
        {"keys_file": "/nonexistent/keys"},
    ],
)
def test_a_bad_key_is_refused_without_being_repeated(keys):
    with pytest.raises(ConfigurationError) as raised:
        Access(Settings(redis_url="", **keys))
    assert "secret" not in str(raised.value)


def test_without_keys_other_sites_cannot_reach_it_through_a_browser(api, session_id, refusal):
    api.create(session_id)
    api.play(session_id, "x")
    for header, value in [
        ("Host", "rebound.example"),
        ("Host", "localhost.example"),
        ("Host", "127.0.0.1.example"),
        ("Origin", "https://elsewhere.example"),
        ("Origin", "null"),
    ]:
        for path in ("/select", f"/sessions/{session_id}/reset"):
            response = api.post(path, json={"session": session_id}, headers={header: value})
            assert header in refusal(response, 403, "host_not_allowed")
    for host in ("localhost", "LOCALHOST:1", "[::1]:8000"):
        session = api.get(f"/sessions/{session_id}", headers={"Host": host}).json()
        assert sum(arm["samples"] for arm in session["arms"]) == 1


def test_more_hosts_can_be_allowed():
    access = Access(Settings(redis_url="", allowed_hosts=("Bandit.Example",)))
    access.check_host(b"bandit.example:8000", b"https://bandit.example")
    with pytest.raises(HostNotAllowedError):
        access.check_host(b"other.example", None)

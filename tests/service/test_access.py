"""Keys, and the checks that stand in for them on loopback."""

import json
import re
from contextlib import nullcontext

import pytest

from driftfront.api.access import Access
from driftfront.api.keys import Keys
from driftfront.errors import ConfigurationError, HostNotAllowedError
from driftfront.settings import Settings
from tests.support.api import Api, examples_of
from tests.support.processes import wait_until

KEYS = {
    "DRIFTFRONT_ADMIN_KEY": "secret-admin,secret-next",
    "DRIFTFRONT_READ_KEY": "secret-read",
    "DRIFTFRONT_CLIENT_KEY": "secret-any,secret-ads@ads.,secret-ads@news.",
}
OFREP_BULK = "post /ofrep/v1/evaluate/flags"
PATH_PARAMETER = re.compile(r"\{\w+\}")


@pytest.fixture(scope="module")
def locked(server, tmp_path_factory, redis_url):
    folder = tmp_path_factory.mktemp("locked")
    (folder / "keys").write_text("# none yet\n")
    flags = ("--redis-url", redis_url, "--keys-file", folder / "keys", "--access-log")
    service = server(folder, *flags, env=KEYS).start()
    yield service
    service.close()
    assert "secret-" not in service.log() + service.output()


def permitted(service, key, session="ads.top"):
    """The operations of the OpenAPI document that the key may call, with their examples."""
    allowed = set()
    with Api(service.url, key) as api:
        document = json.loads(api.get("/openapi.json").text.replace("homepage", session))
        for method, path, body in examples_of(document):
            response = api.request(method, PATH_PARAMETER.sub(session, path), json=body)
            assert "secret-" not in response.text
            if response.status_code not in (401, 403):
                allowed.add(f"{method} {path}")
    return allowed


def test_each_key_opens_only_its_own_routes(locked):
    everything = permitted(locked, "secret-admin")
    health = {"get /healthz", "get /readyz"}
    reading = {name for name in everything if name.startswith(("get ", "post /predict"))}
    deciding = {name for name in everything if re.match("post /(?!sessions/)", name)}
    with Api(locked.url) as api:
        assert len(everything) == len(examples_of(api.get("/openapi.json").json())) >= 17
    assert deciding >= {"post /select", "post /reward/batch", "post /observe"}
    assert permitted(locked, "secret-next") == everything
    assert permitted(locked, "secret-read") == reading
    assert permitted(locked, "secret-any") == health | deciding
    assert permitted(locked, "secret-ads") == health | deciding
    assert permitted(locked, "secret-ads", "news.top") == health | deciding
    # OFREP's bulk route names no session.
    assert permitted(locked, "secret-ads", "radio.ads.top") - {OFREP_BULK} == health
    for wrong in (None, "secret-admi", "secret-admin2", "secret-ads@ads."):
        assert permitted(locked, wrong) == health


def test_a_key_may_come_as_x_api_key(locked):
    with Api(locked.url) as api:
        for key, status in (("secret-read", 200), ("secret-any", 403), ("secret-no", 401)):
            assert api.get("/sessions?limit=1", headers={"X-API-Key": key}).status_code == status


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
    file.write_text("read secret-old-0123456\n")
    wait_until(lambda: status("secret-old-0123456") == 200)
    file.write_bytes("\r\nREAD  secret-new-0123456\r\n".encode("utf-16"))
    wait_until(lambda: status("secret-new-0123456") == 200)
    assert status("secret-old-0123456") == 401
    file.write_text("secret-typo\n")
    wait_until(lambda: status("secret-new-0123456") == 200 and "keys_not_reloaded" in locked.log())
    assert status("secret-new-0123456") == 200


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
        Keys(Settings(redis_url="", **keys))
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
        ("Origin", "http://127.0.0.1:1"),
        ("Origin", f"http://other.localhost:{api.base_url.port}"),
    ]:
        for path in ("/select", f"/sessions/{session_id}/reset"):
            response = api.post(path, json={"session": session_id}, headers={header: value})
            assert header in refusal(response, 403, "host_not_allowed")
    for host in ("localhost", "LOCALHOST:1", "[::1]:8000"):
        session = api.get(f"/sessions/{session_id}", headers={"Host": host}).json()
        assert sum(arm["samples"] for arm in session["arms"]) == 1


ANY, NAMED = ("*",), ("Bandit.Example",)
SOURCES = [
    # --allowed-host, Host, Origin, Sec-Fetch-Site, whether a POST is taken
    ((), "localhost:8000", "http://localhost:8000", "same-origin", True),
    ((), "localhost:8000", "http://localhost:3000", "same-site", False),
    ((), "localhost:8000", "http://localhost", None, False),
    ((), "localhost:8000", None, "cross-site", False),
    ((), "127.0.0.1:8000", "http://localhost:3000", "same-origin", True),  # Through a proxy.
    (NAMED, "bandit.example:8000", "http://bandit.example:8000", None, True),
    (NAMED, "bandit.example:8000", "http://bandit.example:3000", None, False),
    (NAMED, "bandit.example", "http://bandit.example:8080", None, True),
    (NAMED, "127.0.0.1:8000", "http://bandit.example", None, True),
    (NAMED, "other.example", None, None, False),
    (ANY, "any.example", None, None, True),
    (ANY, "10.0.0.5:8000", "http://10.0.0.5:8000", None, True),
    (ANY, "10.0.0.5:8000", "http://10.0.0.6:8000", None, False),
    (ANY, "10.0.0.5", "http://10.0.0.5:3000", None, False),
    (ANY, "10.0.0.5:8000", "https://elsewhere.example", None, False),
    (ANY, "10.0.0.5:8000", "null", None, False),
    (ANY, "rebound.example:8000", "http://rebound.example:8000", None, False),
    (ANY, "rebound.example", "https://rebound.example", "same-origin", False),
]


@pytest.mark.parametrize(("hosts", "host", "origin", "site", "is_taken"), SOURCES)
def test_without_keys_only_our_own_pages_may_change_anything(hosts, host, origin, site, is_taken):
    access = Access(Keys(Settings(redis_url="")), hosts)
    sent = {b"host": host, b"origin": origin, b"sec-fetch-site": site}
    headers = {name: value.encode() for name, value in sent.items() if value}
    with nullcontext() if is_taken else pytest.raises(HostNotAllowedError):
        access.check_source("POST", headers)


def test_a_link_from_another_site_still_opens_the_dashboard(api):
    assert api.get("/", headers={"Sec-Fetch-Site": "cross-site"}).status_code == 200

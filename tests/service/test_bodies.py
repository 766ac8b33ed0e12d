"""Bodies as they really come, and the limits on them."""

import gzip
import json
import os
import resource
import select
import socket
import sys
from pathlib import Path

import pytest

from tests.support.api import Api, HeldRequest, read_response
from tests.support.processes import wait_until

JSON = {"Content-Type": "application/json"}
CONFIG = json.dumps(
    {"arms": ["café", "5 €"], "objectives": ["click"]}, ensure_ascii=False, indent=1
)
FORMS = {
    "byte-order mark": CONFIG.encode("utf-8-sig"),
    "UTF-16": CONFIG.encode("utf-16"),
    "UTF-16 BE with no mark": CONFIG.encode("utf-16-be"),
    "UTF-16 LE with no mark": CONFIG.encode("utf-16-le"),
    "Windows-1252": CONFIG.encode("cp1252"),
    "CRLF and tabs": ("\r\n\t" + CONFIG.replace("\n", "\r\n\t")).encode(),
    "gzip": gzip.compress(CONFIG.encode("utf-16")),
}


@pytest.mark.parametrize("form", FORMS)
def test_any_ordinary_encoding_gives_the_same_session(api, session_id, form):
    response = api.put(f"/sessions/{session_id}", content=FORMS[form], headers=JSON)
    assert response.json()["config"]["arms"] == ["café", "5 €"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_and_the_same_decision(api, session_id, encoding):
    api.create(session_id, arms=["café", "tea"])
    body = json.dumps({"session": session_id, "eligible": ["café"]}, ensure_ascii=False)
    assert api.post("/select", content=body.encode(encoding), headers=JSON).json()["arm"] == "café"


ROUTES = [("POST", "/select"), ("POST", "/reward/batch"), ("PUT", "/sessions/never-made")]
BAD_BODIES = {
    "empty": (b"", 422, "not valid JSON"),
    "cut short": (b'{"session": ', 422, "line 1"),
    "a list": (b"[]", 422, "should be a JSON object"),
    "a lone surrogate": (b'{"session": "\\ud800"}', 422, "not valid JSON"),
    "damaged UTF-8": ('{"é": "'.encode() + b'\xff"}', 422, "byte 8"),
    "gzip cut short": (gzip.compress(b"{}" * 99)[:-6], 422, "cut short"),
    "deep nesting": (b'{"reward": ' + b"[" * 5000, 422, "nested too deeply"),
    "deeper nesting": (b"[" * 500_000, 422, "nested that deep"),
    "a huge number": (b'{"session": ' + b"9" * 500_000 + b"}", 422, "not valid JSON"),
    "many fields": (json.dumps(dict.fromkeys(range(20_000), 0)).encode(), 422, "more."),
    "many values": (json.dumps(dict.fromkeys(range(70_000), 0)).encode(), 422, "25,000 values"),
    "too large": (b" " * (2**20 + 1), 413, "1 MiB"),
    "a gzip bomb": (gzip.compress(bytes(2**27), 1), 413, "1 MiB"),
}
CODES = {413: "body_too_large", 422: "invalid_request"}


@pytest.fixture(scope="module")
def capped(server, tmp_path_factory, redis_url):
    """A service that dies if a request takes it 100 MB or 20 CPU seconds beyond its start."""
    service = server(tmp_path_factory.mktemp("capped"), "--redis-url", redis_url).start()
    with Api(service.url) as api:
        api.create("capped")
        api.get("/openapi.json")
        if sys.platform == "linux":
            fields = Path(f"/proc/{service.pid}/stat").read_text().rpartition(")")[2].split()
            seconds = (int(fields[11]) + int(fields[12])) // os.sysconf("SC_CLK_TCK")
            resource.prlimit(service.pid, resource.RLIMIT_CPU, (seconds + 20,) * 2)
            resource.prlimit(service.pid, resource.RLIMIT_AS, (int(fields[20]) + 100 * 2**20,) * 2)
        yield api
    service.close()


@pytest.mark.parametrize(("method", "path"), ROUTES)
@pytest.mark.parametrize("kind", BAD_BODIES)
def test_a_bad_body_is_refused_cheaply(capped, refusal, method, path, kind):
    body, status, cause = BAD_BODIES[kind]
    response = capped.request(method, path, content=body, headers=JSON)
    assert cause in refusal(response, status, CODES[status])


def test_an_endless_chunked_body_is_cut_off(capped):
    with socket.create_connection(("127.0.0.1", capped.base_url.port), timeout=60) as connection:
        connection.sendall(
            b"POST /select HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
            b"Transfer-Encoding: chunked\r\n\r\n"
        )
        connection.sendall(b"10000\r\n%b\r\n" % (b" " * 2**16) * 16 + b"1\r\n \r\n")
        status, _, problem = read_response(connection)
    assert (status, problem["code"]) == (413, "body_too_large")


OVER_LIMITS = [
    ("/select/batch", {"count": 1001}, "count"),
    ("/select/batch", {"count": 0}, "count"),
    ("/select/batch", {"count": 2, "decision_id": "x" * 253}, "252"),
    ("/select", {"decision_id": "x" * 257}, "256"),
    ("/select", {"eligible": ["a"] * 1001}, "limit of 1,000"),
    (
        "/reward/batch",
        {"rewards": [{"decision_id": "x", "reward": [1, 1]}] * 1001},
        "limit of 1,000",
    ),
    ("/reward", {"decision_id": "x", "reward": [0] * 17}, "length 17"),
    ("/select", {"elligible": ["a"]}, "elligible: there is no such field"),
]


@pytest.mark.parametrize(("path", "fields", "cause"), OVER_LIMITS, ids=range(len(OVER_LIMITS)))
def test_each_limit_is_named(capped, refusal, path, fields, cause):
    response = capped.post(path, json={"session": "capped", **fields})
    assert cause in refusal(response, 422, "invalid_request")
    assert capped.read("capped")["counts"]["selected"] == 0


def test_the_largest_requests_are_within_the_limits(api, session_id):
    arms = [f"{number}" + '\\",[{' * 50 for number in range(1000)]
    api.create(session_id, arms=arms, objectives=list(range(16)), policy="uniform")
    body = {"session": session_id, "count": 1000, "eligible": arms, "decision_id": "x" * 252}
    made = api.insist("POST", "/select/batch", body)["decisions"]
    reward = dict.fromkeys(range(16), 0.123456789)
    rewards = [{"decision_id": decision["decision_id"], "reward": reward} for decision in made]
    api.insist("POST", "/reward/batch", {"session": session_id, "rewards": rewards})
    assert api.read(session_id)["counts"]["learned"] == 1000


def test_large_bodies_that_wait_for_the_store_are_bounded(start_redis, start_service, cleanup):
    redis = start_redis()
    service = start_service("--redis-url", redis.url, "--redis-timeout", 60)

    def send(session, count, size, shed):
        body = {"session": session, "decision_id": "x", "reward": "x" * size}
        held = [HeldRequest(service.port, "/reward", body) for _ in range(count)]
        for request in held:
            cleanup.enter_context(request)
        wait_until(lambda: len(select.select(held, [], [], 0)[0]) == shed, "some to be shed")
        return held

    # Of 32 MiB, one session may have 24: 25 such bodies, which leaves room for 8 more.
    with redis.stalled():
        groups = [send("first", 27, 10**6, 2), send("second", 9, 10**6, 1)]
        groups.append(send("third", 1, 2**25 - 33 * 10**6 - 3000, 0))
        groups.append(send("small", 5, 1000, 0))
    details = [[request.answer()[2]["detail"] for request in group] for group in groups]
    assert [sum("large ones" in detail for detail in group) for group in details] == [2, 1, 0, 0]


@pytest.mark.parametrize(("method", "path"), ROUTES)
def test_other_media_types_are_explained(api, refusal, method, path):
    for headers, cause in [
        ({"Content-Type": "application/x-www-form-urlencoded"}, "--json"),
        ({}, "missing"),
        ({"Content-Type": "application/json; charset=shift_jis"}, "UTF-8"),
        (JSON | {"Content-Encoding": "br"}, "gzip"),
    ]:
        response = api.request(method, path, content=b"{}", headers=headers)
        assert cause in refusal(response, 415, "unsupported_media_type")
    spelt_otherwise = {"Content-Type": 'Application/JSON; charset="UTF-8"'}
    response = api.request(method, path, content=b"{}", headers=spelt_otherwise)
    assert "required" in refusal(response, 422, "invalid_request")

"""More requests than may wait, and callers that leave. A stalled Redis holds them in place."""

import select
import socket
import struct
from contextlib import ExitStack

import pytest

from tests.support.api import PATIENCE_S, Api, HeldRequest
from tests.support.redis_server import RedisServer
from tests.support.service import Service

MAX_QUEUED = 16


@pytest.fixture(scope="module")
def deployment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pressure")
    with ExitStack() as stack:
        server = RedisServer(folder / "redis")
        stack.callback(server.kill)
        flags = ("--max-queued", MAX_QUEUED, "--redis-timeout", PATIENCE_S)
        service = Service(folder / "service", "--redis-url", server.start().url, *flags)
        stack.callback(service.close)
        yield server, service.start(), stack.enter_context(Api(service.url))


def test_overload_is_shed_at_once_and_changes_nothing(deployment, session_id, cleanup):
    server, service, api = deployment
    api.create(session_id)
    with server.stalled():
        requests = [
            cleanup.enter_context(HeldRequest(service.port, "/select", {"session": session_id}))
            for _ in range(3 * MAX_QUEUED)
        ]
        assert select.select(requests[-1:], [], [], PATIENCE_S / 2)[0]
    answers = [request.answer() for request in requests]

    shed = [(headers, body) for status, headers, body in answers if status == 503]
    served = [body for status, _, body in answers if status == 200]
    assert len(shed) + len(served) == len(answers)
    assert 0 < len(served) <= MAX_QUEUED
    assert all(body["code"] == "overloaded" and headers["Retry-After"] for headers, body in shed)
    assert api.read(session_id)["counts"]["selected"] == len(served)
    assert f"driftfront_shed_requests_total {len(shed)}.0" in api.get("/metrics").text


def test_callers_that_hang_up_do_not_harm_those_beside_them(deployment, session_id, cleanup):
    server, service, api = deployment
    api.create(session_id)
    # More in all than may wait, so that a place which is never given back would show.
    for attempt in range(4):
        names = [f"{attempt}-{number}" for number in range(MAX_QUEUED - 4)]
        bodies = [{"session": session_id, "decision_id": name, "reward": [1, 0]} for name in names]
        for name in names:
            api.select(session_id, name)
        with server.stalled():
            requests = [
                cleanup.enter_context(HeldRequest(service.port, "/reward", body)) for body in bodies
            ]
            for request in requests[::2]:
                request.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                request.close()
            api.get("/healthz")
        assert [request.answer()[2] for request in requests[1::2]] == [{"status": "learned"}] * 6
        for name in names[::2]:
            api.reward(session_id, name, [1, 0])
    assert api.read(session_id)["counts"]["learned"] == 4 * len(names)
    assert "traceback" not in service.log().lower()

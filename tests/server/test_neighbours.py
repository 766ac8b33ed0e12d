"""One caller takes all that it can. What the worker keeps stays bounded, and others are served."""

import asyncio
import json
import select
import socket
import sys
from contextlib import suppress
from pathlib import Path

import pytest
import uvloop

from driftfront.api.admission import Turns
from driftfront.api.buffers import MAX_BUFFERED_BYTES, Buffers
from driftfront.errors import OverloadedError
from driftfront.server.http_server import HttpServer
from driftfront.server.shared import Shared
from tests.support.api import Api, read_response
from tests.support.processes import wait_until
from tests.support.service import SERVERS

pytestmark = pytest.mark.slow

MIB = 2**20


@pytest.fixture(scope="module", params=SERVERS)
def service(request, tmp_path_factory, redis_url):
    running = SERVERS[request.param](tmp_path_factory.mktemp("hogged"), "--redis-url", redis_url)
    yield running.start()
    running.close()
    assert "answer_broken_off" not in running.log()


@pytest.fixture
def api(service):
    with Api(service.url) as client:
        yield client


def connected(port, data):
    """A client that has sent this, or as much as was wanted, and reads nothing."""
    client = socket.socket()
    client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    client.settimeout(60)
    client.connect(("127.0.0.1", port))
    with suppress(ConnectionError):
        client.sendall(data)
    return client


def post(path, body, method="POST"):
    head = f"{method} {path} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
    return f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode()


def readable(clients):
    return select.select(clients, [], [], 0)[0]


def peak_mb(service):
    if sys.platform != "linux":
        pytest.skip("It reads /proc")
    status = Path(f"/proc/{service.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1000


def test_batches_that_repeat_a_payload_are_whole_and_cheap_to_leave_unread(
    service, api, session_id, cleanup
):
    payloads = {"a": {"text": 'é"' * 3000, "payload": [1.5, None]}, "b": "x" * 16_000, "c": None}
    api.create(session_id, payloads=payloads, policy="uniform")
    body, before = {"session": session_id, "count": 1000}, peak_mb(service)
    request = post("/select/batch", json.dumps(body | {"eligible": ["b"]}))
    hogs = [cleanup.enter_context(connected(service.port, request)) for _ in range(20)]
    wait_until(lambda: len(readable(hogs)) == len(hogs), "the answers to begin")
    assert peak_mb(service) - before < 100  # They come to 320 MB.

    made = api.insist("POST", "/select/batch", body | {"decision_id": "x"})["decisions"]
    assert {decision["arm"] for decision in made} == set(payloads)
    assert all(decision["payload"] == payloads[decision["arm"]] for decision in made)
    assert made[999] == api.select(session_id, "x.999")


def test_the_slowest_readers_are_dropped_once_answers_fill_the_buffers(
    service, api, session_id, cleanup
):
    payloads = {str(arm): "x" * 16_000 for arm in range(64)}
    api.create(session_id, arms=list(payloads), payloads=payloads, policy="uniform")
    body = {"session": session_id, "count": 1000}
    request = post("/select/batch", json.dumps(body))
    first = cleanup.enter_context(connected(service.port, request))
    wait_until(lambda: readable([first]), "the answer to begin")
    hogs = [cleanup.enter_context(connected(service.port, request)) for _ in range(70)]
    wait_until(lambda: len(readable(hogs)) == len(hogs), "the answers to begin")

    assert len(api.post("/select/batch", json=body).json()["decisions"]) == 1000
    received = 0
    with suppress(ConnectionResetError):
        while data := first.recv(MIB):
            received += len(data)
    assert received < 16_000_000


@pytest.mark.parametrize(("method", "path"), [("POST", "/select"), ("PUT", "/sessions/stalled")])
def test_the_slowest_bodies_are_refused_once_they_fill_the_buffers(
    service, api, session_id, cleanup, method, path
):
    api.create(session_id)
    fitting, request = MAX_BUFFERED_BYTES // MIB, post(path, " " * MIB, method)[:-1]
    hogs = [cleanup.enter_context(connected(service.port, request)) for _ in range(fitting + 20)]
    wait_until(lambda: len(readable(hogs)) >= 20, "the first to be refused")

    status, headers, problem = read_response(hogs[0])
    assert (status, problem["code"], headers["retry-after"]) == (503, "overloaded", "1")
    assert "64 MiB" in problem["detail"]
    large = json.dumps({"session": session_id}) + " " * 900_000
    with connected(service.port, post("/select", large)) as neighbour:
        assert read_response(neighbour)[0] == 200


def run_with_server(scenario, limit=MAX_BUFFERED_BYTES):
    """`scenario(connect, paths)`, beside our own layer; `paths` are those answered so far."""

    async def main():
        paths, writers = [], []

        async def app(scope, receive, send):
            paths.append(scope["path"])
            if scope["path"] == "/slow":
                await asyncio.sleep(0.2)
            await send({"type": "http.response.start", "status": 204, "headers": []})
            await send({"type": "http.response.body"})

        async def connect(data):
            reader, writer = await asyncio.open_connection(*address)
            writers.append(writer)
            writer.write(data)
            return reader, writer

        server = HttpServer(Shared(app, {}, Buffers(limit), idle_timeout_s=60))
        listening = socket.create_server(("127.0.0.1", 0))
        address = listening.getsockname()
        await server.listen(listening)
        try:
            await scenario(connect, paths)
        finally:
            for writer in writers:
                writer.close()
            await server.drain(lambda: False)

    uvloop.run(asyncio.wait_for(main(), 60))


def test_requests_sent_ahead_give_way_and_are_all_answered():
    async def scenario(connect, paths):
        neighbour, asking = await connect(b"")
        ahead = b"GET /ahead HTTP/1.1\r\n\r\n" * 199 + b"GET /last HTTP/1.0\r\n\r\n"
        hogs = [await connect(ahead) for _ in range(100)]
        await hogs[-1][0].readexactly(1)
        before = len(paths)
        asking.write(b"GET /neighbour HTTP/1.1\r\n\r\n")
        await neighbour.readline()
        assert paths.index("/neighbour") - before < 50
        assert [(await reader.read()).count(b" 204 ") for reader, _ in hogs] == [200] * 100

    run_with_server(scenario)


PILES = {
    "an unfinished head": b"GET / HTTP/1.1\r\n" + b"a: b\r\n" * 1500,
    "an unfinished header": b"GET / HTTP/1.1\r\na: " + b"b" * 60_000,
    "requests sent ahead": b"GET /slow HTTP/1.1\r\n\r\n" * 3000,
}


@pytest.mark.parametrize("kind", PILES)
def test_whatever_else_piles_up_in_connections_counts_too(kind):
    async def scenario(connect, paths):
        hogs = [await connect(PILES[kind]) for _ in range(40)]
        answers = await hogs[0][0].read()
        assert json.loads(answers.rpartition(b"\r\n")[2])["code"] == "overloaded"
        neighbour, _ = await connect(b"GET / HTTP/1.1\r\n\r\n")
        assert b" 204 " in await neighbour.readline()

    run_with_server(scenario, limit=MIB)


def test_one_session_cannot_take_every_turn_to_build_an_answer():
    async def main():
        turns, building = Turns(), []

        async def build(session):
            async with turns.of(session):
                building.append(session)
                await asyncio.Event().wait()

        tasks = [asyncio.create_task(build(session)) for session in ["hog"] * 800 + [*range(300)]]
        await asyncio.sleep(0)
        assert (len(building), building.count("hog")) == (32, 4)
        shed = [isinstance(task.exception(), OverloadedError) for task in tasks if task.done()]
        assert shed == [True] * (1100 - 1024)
        assert sum(task.done() for task in tasks[:800]) == 800 - 768

    asyncio.run(main())

"""HTTP as clients really speak it, over raw sockets."""

import asyncio
import json
import socket
import subprocess
from http.client import HTTPResponse

import pytest
import uvloop
from hypothesis import given, settings
from hypothesis import strategies as st

from driftfront.api.buffers import Buffers
from driftfront.server.http import MAX_HEAD_BYTES
from driftfront.server.http_server import HttpServer
from driftfront.server.shared import Shared
from tests.support.api import Api, read_response
from tests.support.processes import require_tool

H2C = "Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAEAAEAAAAIAAAAB\r\n"
HEALTH = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"


@pytest.fixture(scope="module")
def connect(service_url):
    with Api(service_url) as api:
        api.create("raw-http")
    return lambda: socket.create_connection(("127.0.0.1", int(service_url.split(":")[2])), 30)


def select(name, headers="", *, chunked=False, version="1.1", trailers=""):
    """The head and the body of a request."""
    body = json.dumps({"session": "raw-http", "decision_id": name})
    framing = "Transfer-Encoding: chunked" if chunked else f"Content-Length: {len(body)}"
    if chunked:
        body = f"1\r\n{{\r\n{len(body) - 1:x}\r\n{body[1:]}\r\n0\r\n{trailers}\r\n"
    head = f"POST /select HTTP/{version}\r\nHost: localhost\r\nContent-Type: application/json\r\n"
    return f"{head}{headers}{framing}\r\n\r\n".encode(), body.encode()


def answers_until_closed(connection):
    """The status and the JSON body of each."""
    answers = []
    with connection.makefile("rb") as stream:
        while first := stream.readline():
            headers = dict(line.lower().split(b":", 1) for line in iter(stream.readline, b"\r\n"))
            body = stream.read(int(headers[b"content-length"]))
            answers.append((int(first.split()[1]), json.loads(body)))
    return answers


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize("upgrade", [H2C, "Connection: upgrade\r\nUpgrade: websocket\r\n"])
def test_an_offer_to_upgrade_is_declined_and_the_body_is_kept(connect, upgrade, chunked):
    with connect() as client:
        for name in ("first", "second"):
            client.sendall(b"".join(select(name, upgrade, chunked=chunked)))
            status, _, decision = read_response(client)
            assert (status, decision.get("decision_id")) == (200, name)


def test_curl_may_ask_for_http2(service_url, session_id):
    body = json.dumps({"arms": ["a"], "objectives": ["click"]})
    command = [require_tool("curl"), "-sS", "--noproxy", "*", "--http2", "-X", "PUT", "-d", body]
    command += ["-H", "Content-Type: application/json", f"{service_url}/sessions/{session_id}"]
    assert json.loads(subprocess.check_output(command))["id"] == session_id


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    forms=st.lists(st.tuples(st.sampled_from(["", H2C]), st.booleans()), min_size=1, max_size=5),
    piece=st.integers(1, 900),
)
def test_requests_sent_ahead_and_in_any_pieces_are_answered_in_order(connect, forms, piece):
    names = [f"ahead-{number}" for number in range(len(forms))]
    data = b"".join(
        b"".join(select(name, headers, chunked=chunked))
        for name, (headers, chunked) in zip(names, forms, strict=True)
    )
    with connect() as client:
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for start in range(0, len(data), piece):
            client.sendall(data[start : start + piece])
        client.shutdown(socket.SHUT_WR)
        assert [body.get("decision_id") for _, body in answers_until_closed(client)] == names


def test_a_client_that_waits_to_send_its_body_is_told_to_or_is_refused(connect):
    head, body = select("expecting", f"Expect: 100-continue\r\n{H2C}")
    with connect() as client:
        client.sendall(head)
        assert client.recv(100) == b"HTTP/1.1 100 Continue\r\n\r\n"
        client.sendall(body)
        assert read_response(client)[0] == 200
        client.sendall(head.replace(b"application/json", b"text/plain"))
        assert [status for status, _ in answers_until_closed(client)] == [415]


def test_a_request_gets_the_same_headers_whether_or_not_it_arrives_whole(connect):
    head, body = select("twice", "X-Request-Id: r1\r\nExpect: 100-continue\r\n")
    with connect() as client:
        client.sendall(head + body)
        whole = read_response(client)[1]
        client.sendall(head)
        assert client.recv(100) == b"HTTP/1.1 100 Continue\r\n\r\n"
        client.sendall(body)
        in_pieces = read_response(client)[1]
    assert whole["x-content-type-options"] == "nosniff"
    assert dict(whole) | {"date": ""} == dict(in_pieces) | {"date": ""}


def test_http_1_0_closes_unless_it_asks_not_to(connect):
    with connect() as client:
        client.sendall(b"".join(select("old", "Connection: keep-alive\r\n", version="1.0")))
        assert read_response(client)[1]["connection"] == "keep-alive"
        client.sendall(
            b"GET /sessions/raw-http/decisions?format=csv HTTP/1.0\r\nHost: localhost\r\n\r\n"
        )
        with HTTPResponse(client) as response:
            response.begin()
            assert not response.chunked
            assert b"decision_id" in response.read()


def test_a_body_that_was_refused_unread_does_not_spoil_the_next_request(connect):
    head = b"POST /absent HTTP/1.1\r\nHost: localhost\r\nContent-Length: 300000\r\n\r\n"
    with connect() as client:
        client.sendall(head)
        assert read_response(client)[0] == 404
        client.sendall(b"x" * 300_000 + HEALTH)
        assert read_response(client)[0] == 200


def test_a_client_that_sends_far_too_much_still_gets_its_refusal(connect):
    with connect() as client:
        client.sendall(select("x" * 20_000_000)[0] + bytes(20_000_000))
        assert read_response(client)[0] == 413


def test_a_trailer_does_not_pass_for_a_header(connect):
    with connect() as client:
        client.sendall(b"".join(select("trailed", chunked=True, trailers="X-Request-Id: t\r\n")))
        status, headers, _ = read_response(client)
    assert status == 200
    assert headers["x-request-id"] != "t"


FILLER = "X-Filler: " + "x" * MAX_HEAD_BYTES
UNREADABLE = {
    "an endless header": (HEALTH[:-2] + FILLER.encode() * 5, 431),
    "a whole head in one read": (HEALTH[:-2] + FILLER.encode() + b"\r\n\r\n", 431),
    "many small headers": (HEALTH[:-2] + b"a: b\r\n" * 12_000 + b"\r\n", 431),
    "a long URL": (HEALTH.replace(b"z", b"z?" + b"x" * MAX_HEAD_BYTES), 431),
    "long trailers": (b"".join(select("t", chunked=True, trailers=f"{FILLER}\r\n")), 431),
    "a TLS greeting": (b"\x16\x03\x01\x02\x00\x01\x00\x01\xfc\x03\x03", 400),
    "HTTP/2 unasked": (b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n", 400),
    "a tunnel": (b"CONNECT localhost:1 HTTP/1.1\r\nHost: localhost\r\n\r\n", 400),
    "two lengths": (b"".join(select("two", "Content-Length: 3\r\n", chunked=True)), 400),
    "a bad chunk": (select("bad", chunked=True)[0] + b"zz\r\n", 400),
    "a URL that is not text": (HEALTH.replace(b"z", b"\xff"), 400),
}


@pytest.mark.parametrize("kind", UNREADABLE)
def test_an_unreadable_request_is_refused_after_those_before_it(connect, kind):
    data, status = UNREADABLE[kind]
    with connect() as client:
        client.sendall(HEALTH[:-2] + FILLER[:60_000].encode() + b"\r\n\r\n" + data)
        (first, _), (second, problem) = answers_until_closed(client)
    assert (first, second) == (200, status)
    assert problem["code"] == {400: "bad_request", 431: "headers_too_large"}[status]


def test_a_slow_client_is_dropped_and_a_slow_answer_is_not():
    async def main():
        may_answer = asyncio.Event()

        async def app(scope, receive, send):
            await receive()
            await may_answer.wait()
            await send({"type": "http.response.start", "status": 204, "headers": []})
            await send({"type": "http.response.body"})

        server = HttpServer(Shared(app, {}, Buffers(), idle_timeout_s=0.5))
        listening = socket.create_server(("127.0.0.1", 0))
        address = listening.getsockname()
        await server.listen(listening)
        sent = (HEALTH, b"", HEALTH[:10], select("no body")[0])
        patient, *slow = clients = [await asyncio.open_connection(*address) for _ in sent]
        for (_, writer), data in zip(clients, sent, strict=True):
            writer.write(data)
        assert [await reader.read() for reader, _ in slow] == [b""] * 3
        may_answer.set()
        assert b" 204 " in await patient[0].readline()
        for _, writer in clients:
            writer.close()
        await server.drain(lambda: True)

    uvloop.run(asyncio.wait_for(main(), 60))

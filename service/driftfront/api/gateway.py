"""What every request passes through: its id, access, its body, its errors and its metrics.

The routes that decide are called from here, past FastAPI's router and dependency solver, which
cost more than a decision does.
"""

import logging
import os
import re
from collections.abc import Awaitable, Callable, Iterable
from itertools import count
from time import perf_counter
from typing import Any, NamedTuple, get_type_hints

from fastapi.routing import APIRoute
from pydantic import ValidationError
from pydantic_core import from_json, to_json
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from driftfront import metrics
from driftfront.api import problems
from driftfront.api.access import Access
from driftfront.api.bodies import read_json
from driftfront.errors import OverloadedError, ServiceError
from driftfront.logs import log_event

Headers = list[tuple[bytes, bytes]]

_MAX_BYTES_HELD = 32 * 2**20
_REQUEST_ID = re.compile(rb"[\w.:=-]{1,128}")
_OPEN_PATHS = re.compile(r"/(healthz|readyz|docs|openapi\.json|static/.*|docs/static/.*)?")
_JSON = (b"content-type", b"application/json")
_NO_SNIFFING = (b"x-content-type-options", b"nosniff")
_REFUSAL_HEADERS: dict[int, Headers] = {
    401: [(b"www-authenticate", b"Bearer")],
    # The rest of the body is not worth reading.
    413: [(b"connection", b"close")],
    429: [(b"retry-after", b"1")],
    503: [(b"retry-after", b"1")],
}


class _DirectRoute(NamedTuple):
    parse: Callable[[bytes], Any]
    endpoint: Callable[[Any], Awaitable[object]]


class Gateway:
    def __init__(
        self, app: ASGIApp, direct: Iterable[APIRoute], access: Access, *, access_log: bool
    ) -> None:
        self._app = app
        self._access = access
        self._access_log = access_log
        self._direct = {
            route.path: _DirectRoute(
                get_type_hints(route.endpoint)["body"].__pydantic_validator__.validate_json,
                route.endpoint,
            )
            for route in direct
        }
        self._id_format = os.urandom(6).hex().encode() + b"-%x"
        self._request_numbers = count(1)
        self._bytes_held = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started = perf_counter()
        headers = dict(scope["headers"])
        request_id = headers.get(b"x-request-id")
        if request_id is None or not _REQUEST_ID.fullmatch(request_id):
            request_id = self._id_format % next(self._request_numbers)
        path, relay = scope["path"], None
        route = self._direct.get(path) if scope["method"] == "POST" else None
        try:
            self._access.check_host(headers.get(b"host", b""), headers.get(b"origin"))
            if route is None:
                relay = _Relay(send, request_id)
                await self._pass_on(scope, headers, receive, relay)
                status = relay.status
            else:
                grant = self._access.grant(headers.get(b"authorization"))
                data = await read_json(receive, headers)
                self._bytes_held += len(data)
                try:
                    if self._bytes_held > _MAX_BYTES_HELD:
                        raise OverloadedError("The request found too many large ones waiting")
                    body = route.parse(data)
                    grant.require_deciding(body.session)
                    status, answer = 200, to_json(await route.endpoint(body))
                finally:
                    self._bytes_held -= len(data)
                await _respond(send, status, [_JSON, (b"x-request-id", request_id)], answer)
        except ClientDisconnect:
            return
        except Exception as error:
            if relay and relay.status:
                raise  # The answer has begun, so only a broken connection can tell the client.
            status = await _refuse(send, error, request_id)
        seconds = perf_counter() - started
        label = path if route else getattr(scope.get("route"), "path", "other")
        metrics.time_request(label, status, seconds)
        if self._access_log:
            log_event(
                logging.INFO,
                "request",
                request_id=request_id.decode(),
                method=scope["method"],
                path=path,
                status=status,
                duration_ms=round(seconds * 1000, 3),
            )

    async def _pass_on(
        self, scope: Scope, headers: dict[bytes, bytes], receive: Receive, send: Send
    ) -> None:
        method = scope["method"]
        if not _OPEN_PATHS.fullmatch(scope["path"]):
            grant = self._access.grant(headers.get(b"authorization"))
            if method in ("GET", "HEAD"):
                grant.require_reading()
            else:
                grant.require_administering()
        if method in ("PUT", "PATCH") and scope["path"].startswith("/sessions/"):
            body = await read_json(receive, headers)
            _check_json(body)
            receive = _replaying(body, receive)
            scope["headers"] = [_JSON]
        await self._app(scope, receive, send)


class _Relay:
    """A `send` that adds our headers and remembers the status."""

    def __init__(self, send: Send, request_id: bytes) -> None:
        self.status = 0
        self._send = send
        self._request_id = request_id

    async def __call__(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            self.status = message["status"]
            ours = [(b"x-request-id", self._request_id), _NO_SNIFFING]
            message["headers"] = [*message.get("headers", ()), *ours]
        await self._send(message)


def _check_json(body: bytes) -> None:
    """FastAPI's own parser would let deep nesting and lone surrogates through."""
    try:
        from_json(body)
    except ValueError as error:
        fault = {"type": "json_invalid", "loc": (), "ctx": {"error": str(error)}}
        raise problems.invalid_request([fault]) from None


def _replaying(body: bytes, receive: Receive) -> Receive:
    unread = [{"type": "http.request", "body": body}]

    async def replay() -> Message:
        return unread.pop() if unread else await receive()

    return replay


async def _respond(send: Send, status: int, headers: Headers, body: bytes) -> None:
    headers.append((b"content-length", b"%d" % len(body)))
    await send({"type": "http.response.start", "status": status, "headers": headers})
    await send({"type": "http.response.body", "body": body})


async def _refuse(send: Send, error: Exception, request_id: bytes) -> int:
    if isinstance(error, ValidationError):
        error = problems.invalid_request(error.errors(include_url=False))
    elif not isinstance(error, ServiceError):
        error = ServiceError("The service failed. Its log has the cause under this request_id.")
    if error.status == 500:
        log_event(logging.ERROR, error.code, exc_info=True, request_id=request_id.decode())
    elif isinstance(error, OverloadedError):
        metrics.shed_requests.inc()
    headers = [
        (b"content-type", problems.MEDIA_TYPE.encode()),
        (b"x-request-id", request_id),
        _NO_SNIFFING,
        *_REFUSAL_HEADERS.get(error.status, ()),
        *error.headers,
    ]
    await _respond(
        send, error.status, headers, to_json(problems.problem(error, request_id.decode()))
    )
    return error.status

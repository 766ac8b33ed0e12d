"""What every request passes through: its id, access, its body, its errors and its metrics."""

import logging
import os
import re
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from itertools import count
from time import perf_counter

from fastapi import Response
from pydantic_core import from_json, to_json
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from driftfront import metrics
from driftfront.api import problems
from driftfront.api.access import Access
from driftfront.api.admission import Allowance
from driftfront.api.bodies import plain_json, read_json
from driftfront.api.buffers import Buffers
from driftfront.api.keys import Grant
from driftfront.api.routing import DirectRoute, DirectRoutes
from driftfront.api.sending import NO_SNIFFING, Relay
from driftfront.errors import OverloadedError
from driftfront.logs import log_event

Headers = list[tuple[bytes, bytes]]
Shortcut = Callable[[Headers, bytes], Awaitable[tuple[bytes, bytes] | ASGIApp]]
"""From a request's headers and body: the header lines and body of a 200, or any other answer."""

_MAX_BYTES_HELD = 32 * 2**20
# These are not counted: `max_queued` bounds them, and large ones must not shut them out.
_SMALL_BODY_BYTES = 2048
_REQUEST_ID = re.compile(rb"[\w.:=-]{1,128}")
_OPEN_PATHS = re.compile(r"/(healthz|readyz|docs|openapi\.json|static/.*|docs/static/.*)?")
_JSON = (b"content-type", b"application/json")
_JSON_FIELDS = b"%b: %b\r\n%b: %b\r\nx-request-id: %%b\r\n" % (*_JSON, *NO_SNIFFING)
_REFUSAL_HEADERS: dict[int, Headers] = {
    401: [(b"www-authenticate", b"Bearer")],
    # The rest of the body is not worth reading.
    413: [(b"connection", b"close")],
    429: [(b"retry-after", b"1")],
    503: [(b"retry-after", b"1")],
}


class Gateway:
    """An ASGI application that calls the direct routes itself, and passes the rest on to `app`."""

    def __init__(
        self, app: ASGIApp, direct: DirectRoutes, access: Access, *, access_log: bool
    ) -> None:
        self._app = app
        self._access = access
        self._access_log = access_log
        self._direct = direct
        self._id_format = os.urandom(6).hex().encode() + b"-%x"
        self._request_numbers = count(1)
        self._bodies = Allowance(_MAX_BYTES_HELD, "large ones")
        self.buffers = Buffers()

    def shortcuts(self) -> dict[bytes, Shortcut]:
        """By URL, what a server may call in place of the application for a POST that is whole."""
        routes = self._direct.fixed.values()
        return {route.path.encode(): partial(self._answer_whole, route) for route in routes}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started, headers = perf_counter(), dict(scope["headers"])
        method, path, request_id = scope["method"], scope["path"], self._request_id(headers)
        route, in_path = self._direct.find(path) if method == "POST" else (None, {})
        relay = Relay(send, request_id, self.buffers, method)
        try:
            self._access.check_source(method, headers)
            if route is None:
                # A copy, since the server must go on knowing a HEAD for what it is.
                scope = {**scope, "method": "GET" if method == "HEAD" else method}
                await self._pass_on(scope, headers, receive, relay)
            else:
                grant = self._access.grant(headers)
                data = await read_json(receive, headers, self.buffers, route.options.max_values)
                answer = await self._call(route, in_path, grant, data)
                if not isinstance(answer, Response):
                    answer = Response(to_json(answer), media_type="application/json")
                await answer(scope, receive, relay)
        except ClientDisconnect:
            if not relay.status:
                return
        except Exception as error:
            if relay.status:
                raise  # The answer has begun, so only a broken connection can tell the client.
            await _refusal(error, request_id.decode(), route, in_path)(scope, receive, relay)
        label = route.path if route else getattr(scope.get("route"), "path", "other")
        self._note(request_id, method, path, label, relay.status, perf_counter() - started)

    async def _answer_whole(
        self, route: DirectRoute, fields: Headers, body: bytes
    ) -> tuple[bytes, bytes] | ASGIApp:
        started, headers = perf_counter(), dict(fields)
        request_id = self._request_id(headers)
        whole: tuple[bytes, bytes] | Response
        try:
            self._access.check_source("POST", headers)
            grant = self._access.grant(headers)
            data = plain_json(body, headers, route.options.max_values)
            answer = await self._call(route, {}, grant, data)
            if isinstance(answer, Response):
                whole = answer
            else:
                whole = _JSON_FIELDS % request_id, to_json(answer)
        except Exception as error:
            whole = _refusal(error, request_id.decode(), route, {})
        status = whole.status_code if isinstance(whole, Response) else 200
        self._note(request_id, "POST", route.path, route.path, status, perf_counter() - started)
        return partial(self._relay, whole, request_id) if isinstance(whole, Response) else whole

    async def _relay(
        self, answer: Response, request_id: bytes, scope: Scope, receive: Receive, send: Send
    ) -> None:
        with suppress(ClientDisconnect):
            await answer(scope, receive, Relay(send, request_id, self.buffers, "POST"))

    def _request_id(self, headers: dict[bytes, bytes]) -> bytes:
        given = headers.get(b"x-request-id")
        if given is None or not _REQUEST_ID.fullmatch(given):
            return self._id_format % next(self._request_numbers)
        return given

    def _note(
        self, request_id: bytes, method: str, path: str, label: str, status: int, seconds: float
    ) -> None:
        metrics.time_request(label, status, seconds)
        if self._access_log:
            log_event(
                logging.INFO,
                "request",
                request_id=request_id.decode(),
                method=method,
                path=path,
                status=status,
                duration_ms=round(seconds * 1000, 3),
            )

    async def _call(
        self, route: DirectRoute, in_path: dict[str, str], grant: Grant, data: bytes
    ) -> object:
        if is_large := len(data) > _SMALL_BODY_BYTES:
            self._bodies.require_room(len(data))  # Before the work of parsing it.
        arguments = dict(route.parse_path(in_path)) if in_path else {}
        body = route.parse_body(data)
        if not (grant.administers or (grant.reads and route.options.changes_nothing)):
            grant.require_deciding(_session_of(arguments, body))
        if not is_large:
            return await route.endpoint(body=body, **arguments)
        with self._bodies.taken(_session_of(arguments, body), len(data)):
            return await route.endpoint(body=body, **arguments)

    async def _pass_on(
        self, scope: Scope, headers: dict[bytes, bytes], receive: Receive, send: Send
    ) -> None:
        method, path = scope["method"], scope["path"]
        if not _OPEN_PATHS.fullmatch(path):
            grant = scope["grant"] = self._access.grant(headers)
            if method == "GET":
                grant.require_reading()
            else:
                grant.require_administering()
        if method in ("PUT", "PATCH") and path.startswith("/sessions/"):
            body = await read_json(receive, headers, self.buffers)
            counted = len(body) if len(body) > _SMALL_BODY_BYTES else 0
            with self._bodies.taken(path.removeprefix("/sessions/"), counted):
                _check_json(body)
                scope["headers"] = [_JSON]
                await self._app(scope, _replaying(body, receive), send)
        else:
            await self._app(scope, receive, send)


def _session_of(arguments: dict[str, str], body: object) -> str | None:
    return arguments.get("session") or getattr(body, "session", None)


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


def _refusal(
    cause: Exception, request_id: str, route: DirectRoute | None, in_path: dict[str, str]
) -> Response:
    error = problems.as_service_error(cause)
    if error.status == 500:
        log_event(logging.ERROR, error.code, exc_info=True, request_id=request_id)
    elif isinstance(error, OverloadedError):
        metrics.shed_requests.inc()
    if route and route.options.refusal:
        response = route.options.refusal(error, in_path)
    else:
        document = to_json(problems.problem(error, request_id))
        response = Response(document, error.status, media_type=problems.MEDIA_TYPE)
    response.raw_headers += [*_REFUSAL_HEADERS.get(error.status, ()), *error.headers]
    return response

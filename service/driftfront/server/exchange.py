"""One HTTP request and its answer, as an ASGI application sees them."""

import asyncio
from http import HTTPStatus
from typing import Protocol
from urllib.parse import unquote

import httptools
from starlette.types import Message, Scope

from driftfront.api.gateway import Headers, Shortcut
from driftfront.server.shared import Shared

_STATUS_LINES = {
    status.value: f"HTTP/1.1 {status.value} {status.phrase}\r\n".encode() for status in HTTPStatus
}
_UNREAD_BODY_BYTES = 64 * 1024
_ASGI = {"version": "3.0", "spec_version": "2.3"}
_WHOLE_ANSWER = _STATUS_LINES[200] + b"%b%bcontent-length: %d\r\n%b\r\n%b"


def split_url(url: bytes) -> tuple[str, bytes, bytes]:
    """The path, the same as it was sent, and the query."""
    parts = httptools.parse_url(url)
    raw_path = parts.path or b"/"
    return unquote(raw_path.decode()), raw_path, parts.query or b""


class Connection(Protocol):
    """What an exchange needs of the connection that it came by."""

    shared: Shared
    writable: "asyncio.Future[None] | None"

    def write(self, data: bytes) -> None: ...
    def adjust_reading(self) -> None: ...
    def begin_unframed_answer(self) -> None: ...
    def answered(self, exchange: "Exchange") -> None: ...


class Exchange:
    """The connection feeds it the request's body; the application calls `receive` and `send`."""

    # Defaults on the class, so that the usual request sets few of them.
    is_read = False
    """The whole request has arrived."""
    has_begun = False
    """Part of the answer has been written."""
    is_over = False
    """The answer is complete, or nobody is left to take it."""
    awaits_continue = False
    """The client holds its body back until it is told to send it."""
    shortcut: Shortcut | None = None
    head_bytes = 0
    unread: bytes | bytearray = b""
    _is_passed_on = False
    _head = b""
    _is_chunked = False
    _news: "asyncio.Future[None] | None" = None

    def __init__(
        self,
        connection: Connection,
        method: bytes,
        url: bytes,
        version: str,
        headers: Headers,
        keep_alive: bool,
    ) -> None:
        self.headers = headers
        self.keep_alive = keep_alive
        self._connection = connection
        self._method = method
        self._url = url
        self._version = version

    def scope(self) -> Scope:
        """Call it before `receive` and `send`. A request that takes a shortcut needs none."""
        expected = dict(self.headers).get(b"expect", b"")
        self.awaits_continue = expected.lower() == b"100-continue" and self._version == "1.1"
        path, raw_path, query = split_url(self._url)
        return {
            "type": "http",
            "asgi": _ASGI,
            "http_version": self._version,
            "method": self._method.decode(),
            "path": path,
            "raw_path": raw_path,
            "query_string": query,
            "headers": self.headers,
        }

    @property
    def is_full(self) -> bool:
        """The application should take what has arrived before more is read."""
        return len(self.unread) > _UNREAD_BODY_BYTES and not self.is_over

    def feed(self, body: bytes, *, is_last: bool) -> None:
        if body and not self.is_over:
            if self.unread and isinstance(self.unread, bytes):
                self.unread = bytearray(self.unread)
            self.unread += body
        self.is_read = is_last
        if self._news is not None:
            self._wake()

    def end(self) -> None:
        """From now on the application is told that the client has gone."""
        self.is_over, self.unread = True, b""
        if self._news is not None:
            self._wake()

    def take_body(self) -> bytes:
        """What has arrived since the last call."""
        body, self.unread, self._is_passed_on = self.unread, b"", self.is_read
        return bytes(body)

    def send_whole(self, fields: bytes, body: bytes) -> None:
        """Answer 200, with these header lines."""
        if not self.is_over:
            connection, persistence = self._connection, self._persistence()
            date = connection.shared.date_header
            connection.write(_WHOLE_ANSWER % (date, fields, len(body), persistence, body))
            self.end()
            connection.answered(self)

    async def receive(self) -> Message:
        while not self.is_over:
            if self.unread or (self.is_read and not self._is_passed_on):
                body = self.take_body()
                self._connection.adjust_reading()
                return {"type": "http.request", "body": body, "more_body": not self.is_read}
            if self.awaits_continue and not self.has_begun:
                self.awaits_continue = False
                self._connection.write(b"HTTP/1.1 100 Continue\r\n\r\n")
            self._connection.adjust_reading()
            self._news = asyncio.get_running_loop().create_future()
            await self._news
        return {"type": "http.disconnect"}

    async def send(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            # Kept for the body: a write to a socket costs more than a decision.
            self._head = self._head_of(message["status"], message["headers"])
            return
        connection = self._connection
        if connection.writable is not None:
            await asyncio.shield(connection.writable)
        if self.is_over:
            await asyncio.sleep(0)  # So that a stream hears that it can stop.
            return
        body, is_last = message.get("body", b""), not message.get("more_body")
        if self._is_chunked:
            body = b"%x\r\n%b\r\n" % (len(body), body) if body else b""
            body += b"0\r\n\r\n" if is_last else b""
        connection.write(self._head + body)
        self._head, self.has_begun = b"", True
        if is_last:
            self.end()
            connection.answered(self)

    def _head_of(self, status: int, headers: list[tuple[bytes, bytes]]) -> bytes:
        fields = b"".join([b"%b: %b\r\n" % header for header in headers])
        if not fields.count(b"\r") == fields.count(b"\n") == len(headers):
            raise ValueError("A header of the answer holds a line break.")
        named = dict(headers)
        has_body = status not in (204, 304) and self._method != b"HEAD"
        if has_body and b"content-length" not in named:
            if self._version == "1.0":
                self.keep_alive = False  # Only the connection's end can mark the body's.
                self._connection.begin_unframed_answer()
            else:
                self._is_chunked = True
                fields += b"transfer-encoding: chunked\r\n"
        if named.get(b"connection") == b"close":
            self.keep_alive = False
        else:
            fields += self._persistence()
        return b"%b%b%b\r\n" % (_STATUS_LINES[status], self._connection.shared.date_header, fields)

    def _persistence(self) -> bytes:
        """Settle whether the connection stays open, and give the header that says so, if any."""
        if self._connection.shared.is_stopping or (self.awaits_continue and not self.is_read):
            self.keep_alive = False
        if not self.keep_alive:
            return b"connection: close\r\n"
        return b"connection: keep-alive\r\n" if self._version == "1.0" else b""

    def _wake(self) -> None:
        news, self._news = self._news, None
        if news is not None and not news.done():
            news.set_result(None)

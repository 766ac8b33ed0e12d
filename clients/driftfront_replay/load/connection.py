"""A keep-alive connection that only posts JSON.

The SDK spends more time on a request than the service does, and hides failures by retrying. A load
test can afford neither, so its timed requests go straight to httptools.
"""

import asyncio
import json
import ssl
from typing import Any, cast

import httptools
import httpx

_encode = json.JSONEncoder(separators=(",", ":")).encode


class RequestError(Exception):
    """A request failed. `kind` is what it is counted under."""

    def __init__(self, kind: str, *, may_have_landed: bool) -> None:
        super().__init__(kind)
        self.kind = kind
        self.may_have_landed = may_have_landed


class Target:
    """Where requests go. The SDK has already checked the URL and the key."""

    def __init__(self, url: str, key: str | None, timeout_s: float) -> None:
        base = httpx.URL(url)
        self.tls: ssl.SSLContext | None = (
            httpx.create_ssl_context() if base.scheme == "https" else None
        )
        self.host = base.raw_host.decode()
        self.port = base.port or (443 if self.tls else 80)
        self.timeout_s = timeout_s
        self._prefix = base.raw_path.rstrip(b"/")
        self._headers = b"host: %s\r\ncontent-type: application/json\r\n" % base.netloc
        if key:
            self._headers += b"authorization: Bearer %s\r\n" % key.strip().encode()

    def request(self, route: bytes, document: dict[str, Any]) -> bytes:
        body = _encode(document).encode()
        form = b"POST %s%s HTTP/1.1\r\n%scontent-length: %d\r\n\r\n%s"
        return form % (self._prefix, route, self._headers, len(body), body)


class Connection:
    """One request at a time. It connects again whenever it has to."""

    def __init__(self, target: Target) -> None:
        self._target = target
        self._stream: _Stream | None = None

    async def open(self) -> "_Stream":
        if self._stream is None or self._stream.transport.is_closing():
            target, loop = self._target, asyncio.get_running_loop()
            try:
                async with asyncio.timeout(target.timeout_s):
                    _, self._stream = await loop.create_connection(
                        _Stream, target.host, target.port, ssl=target.tls
                    )
            except OSError as error:
                raise RequestError("cannot_connect", may_have_landed=False) from error
        return self._stream

    def close(self) -> None:
        if self._stream:
            self._stream.transport.abort()

    async def post(self, route: bytes, document: dict[str, Any], field: str) -> str:
        """The text in one field of the answer. Raises `RequestError`."""
        stream = await self.open()
        request = self._target.request(route, document)
        status, body = await stream.exchange(request, self._target.timeout_s)
        found = _text_field(body, field if status == 200 else "code")
        if status == 200 and found is not None:
            return found
        # Only a refusal by the service itself is sure to have changed nothing.
        refused = found is not None and (status < 500 or found == "overloaded")
        kind = f"{status} {(found or 'unexpected_response')[:64]}"
        raise RequestError(kind, may_have_landed=not refused)


def _text_field(body: bytes, name: str) -> str | None:
    try:
        value = json.loads(body.decode())[name]
    except (ValueError, LookupError, TypeError, RecursionError):
        return None
    return value if isinstance(value, str) else None


class _Stream(asyncio.Protocol):
    def __init__(self) -> None:
        self._parser = httptools.HttpResponseParser(cast(Any, self))
        self._loop = asyncio.get_running_loop()
        self._answer: asyncio.Future[tuple[int, bytes]] | None = None
        self._body = b""

    async def exchange(self, request: bytes, timeout_s: float) -> tuple[int, bytes]:
        self._body = b""
        self._answer = self._loop.create_future()
        timer = self._loop.call_later(timeout_s, self._fail, "timeout")
        self.transport.write(request)
        try:
            return await self._answer
        finally:
            timer.cancel()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._fail("connection_lost")

    def data_received(self, data: bytes) -> None:
        try:
            self._parser.feed_data(data)
        except (httptools.HttpParserError, httptools.HttpParserUpgrade):
            self._fail("unexpected_response")

    def on_body(self, body: bytes) -> None:
        self._body += body

    def on_message_complete(self) -> None:
        if self._answer and not self._answer.done():
            self._answer.set_result((self._parser.get_status_code(), self._body))
        if not self._parser.should_keep_alive():
            self.transport.close()

    def _fail(self, kind: str) -> None:
        self.transport.abort()
        if self._answer and not self._answer.done():
            self._answer.set_exception(RequestError(kind, may_have_landed=True))

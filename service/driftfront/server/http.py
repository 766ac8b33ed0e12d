"""uvicorn's HTTP protocol with two mends: a bound on headers, and one packet for an answer."""

import asyncio
import json
from typing import Any, cast

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

MAX_HEAD_BYTES = 64 * 1024

_PROBLEM = json.dumps(
    {
        "type": "about:blank",
        "title": "Request Header Fields Too Large",
        "status": 431,
        "code": "headers_too_large",
        "detail": f"The request line and headers exceed {MAX_HEAD_BYTES} bytes. Shorten them.",
    }
).encode()
_REFUSAL = (
    b"HTTP/1.1 431 Request Header Fields Too Large\r\n"
    b"content-type: application/problem+json\r\n"
    b"content-length: %d\r\nconnection: close\r\n\r\n%b" % (len(_PROBLEM), _PROBLEM)
)


class _JoiningTransport:
    """Keeps the head of a 200 back for its body. A write to a socket costs more than a decision."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self.is_closing = transport.is_closing
        self._transport = transport
        self._head = b""

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)

    def write(self, data: bytes) -> None:
        if self._head:
            data, self._head = self._head + data, b""
        elif data.startswith(b"HTTP/1.1 200 "):
            self._head = data
            return
        self._transport.write(data)

    def flush(self) -> None:
        if self._head:
            self.write(b"")

    def close(self) -> None:
        self.flush()
        self._transport.close()


class HttpProtocol(HttpToolsProtocol):
    # Read since the parser last passed something on. Trailers count like headers.
    _held_bytes = 0

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self._joining = _JoiningTransport(transport)
        self.transport = cast(asyncio.Transport, self._joining)

    def on_response_complete(self) -> None:
        self._joining.flush()  # The answer to HEAD has no body to wait for.
        super().on_response_complete()

    def data_received(self, data: bytes) -> None:
        cycle = self.cycle
        self._held_bytes += len(data)
        super().data_received(data)
        if self.cycle is not cycle:
            self._held_bytes = 0
        elif self._held_bytes > MAX_HEAD_BYTES and not self.transport.is_closing():
            self.transport.write(_REFUSAL)
            self.transport.close()

    def on_body(self, body: bytes) -> None:
        self._held_bytes = 0
        super().on_body(body)

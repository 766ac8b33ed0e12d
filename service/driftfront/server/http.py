"""uvicorn's HTTP parser, with the bound that it lacks: it buffers headers of any size."""

import json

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


class BoundedHttpProtocol(HttpToolsProtocol):
    # Read since the parser last passed something on. Trailers count like headers.
    _held_bytes = 0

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

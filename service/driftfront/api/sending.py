"""Answers on their way out. A large one goes in slices, at the pace at which its client reads."""

import asyncio

from fastapi import Response
from starlette.requests import ClientDisconnect
from starlette.types import Message, Receive, Scope, Send

from driftfront import metrics
from driftfront.api.buffers import Buffers, DroppedError

SLICE_BYTES = 64 * 1024
NO_SNIFFING = (b"x-content-type-options", b"nosniff")


class PiecedJson(Response):
    """A body that repeats long pieces, and so is never joined. Only a `Relay` can send it."""

    def __init__(self, pieces: list[bytes]) -> None:
        length = str(sum(map(len, pieces)))
        super().__init__(headers={"content-length": length}, media_type="application/json")
        self._pieces = pieces

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await send({"type": "http.response.start", "status": 200, "headers": self.raw_headers})
        await send({"type": "http.response.body", "pieces": self._pieces})


class Relay:
    """A `send` that adds our headers, remembers the status, and leaves out the body of a HEAD."""

    def __init__(self, send: Send, request_id: bytes, buffers: Buffers, method: str) -> None:
        self.status = 0
        self._send = send
        self._request_id = request_id
        self._buffers = buffers
        self._method = method

    async def __call__(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            self.status = message["status"]
            own = (b"x-request-id", self._request_id), NO_SNIFFING
            await self._send({**message, "headers": [*message.get("headers", ()), *own]})
        elif self._method == "HEAD":
            await self._send({"type": "http.response.body"})
            if message.get("more_body"):
                raise ClientDisconnect  # Nobody wants the rest of the stream.
        elif "pieces" in message or len(message.get("body", b"")) > SLICE_BYTES:
            try:
                await self._send_slices(message.get("pieces") or [message["body"]])
            except DroppedError:
                metrics.shed_requests.inc()
                raise ClientDisconnect from None
            if not message.get("more_body"):
                await self._send({"type": "http.response.body"})
        else:
            await self._send(message)

    async def _send_slices(self, pieces: list[bytes]) -> None:
        async with self._buffers.holding(pieces) as hold:
            hold(sum({id(piece): len(piece) for piece in pieces}.values()))
            ready = b""
            for piece in pieces:
                for start in range(0, len(piece), SLICE_BYTES):
                    ready += piece[start : start + SLICE_BYTES]
                    if len(ready) >= SLICE_BYTES:
                        await self._send_slice(ready)
                        ready = b""
            await self._send_slice(ready)

    async def _send_slice(self, body: bytes) -> None:
        await self._send({"type": "http.response.body", "body": body, "more_body": True})
        await asyncio.sleep(0)  # A client that reads quickly must not keep the worker to itself.

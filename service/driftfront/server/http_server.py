"""A worker's HTTP server: its connections, their clock, and how they are drained."""

import asyncio
import socket
import time
from collections.abc import Callable
from email.utils import formatdate
from functools import partial

from driftfront.server.http import HttpConnection
from driftfront.server.listener import BACKLOG
from driftfront.server.shared import Shared

_POLL_S = 0.02
# A connection that looks idle may have a request on its way, which closing it would fail.
_LAST_CALL_S = 0.25


class HttpServer:
    """Serves the application of `shared`."""

    def __init__(self, shared: Shared) -> None:
        self._shared = shared
        self._connections: set[HttpConnection] = set()
        self._listening: asyncio.Server
        self._tick()

    async def listen(self, listening: socket.socket) -> None:
        self._listening = await self._shared.loop.create_server(
            partial(HttpConnection, self._shared, self._connections),
            sock=listening,
            backlog=BACKLOG,
        )

    async def drain(self, has_time: Callable[[], bool]) -> None:
        """Close the port, and finish the requests under way for as long as `has_time()`."""
        self._shared.is_stopping = True
        self._listening.close()
        last_call = time.monotonic() + _LAST_CALL_S
        await asyncio.sleep(_POLL_S)
        while (self._connections or self._shared.tasks) and has_time():
            if time.monotonic() > last_call:
                for connection in [each for each in self._connections if each.is_idle]:
                    connection.close()
            await asyncio.sleep(_POLL_S)
        for connection in list(self._connections):
            connection.abort()
        self._next_tick.cancel()

    def _tick(self) -> None:
        self._shared.now = time.monotonic()
        self._shared.date_header = b"date: %b\r\n" % formatdate(usegmt=True).encode()
        for connection in list(self._connections):
            connection.check_deadline()
        self._next_tick = self._shared.loop.call_later(1.0, self._tick)

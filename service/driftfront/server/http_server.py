"""A worker's HTTP server: its connections, their clock, and how they are drained."""

import asyncio
import socket
import time
from collections.abc import Callable, Coroutine, Mapping
from email.utils import formatdate
from functools import partial
from typing import Any

from starlette.types import ASGIApp

from driftfront.api.gateway import Shortcut
from driftfront.server.http import HttpConnection
from driftfront.server.listener import BACKLOG

_POLL_S = 0.02
# A connection that looks idle may have a request on its way, which closing it would fail.
_LAST_CALL_S = 0.25


class HttpServer:
    """Serves an ASGI application. Once `is_stopping` is set, each answer closes its connection."""

    def __init__(self, app: ASGIApp, shortcuts: Mapping[bytes, Shortcut] | None = None) -> None:
        self.app = app
        self.shortcuts = shortcuts or {}
        self.is_stopping = False
        self.connections: set[HttpConnection] = set()
        self.tasks: set[asyncio.Task[None] | None] = set()
        # Renewed every second, which spares each request a timer and a look at the clock.
        self.now = 0.0
        self.date_header = b""
        self.loop = asyncio.get_running_loop()
        self._listening: asyncio.Server
        self._tick()

    async def listen(self, listening: socket.socket) -> None:
        self._listening = await self.loop.create_server(
            partial(HttpConnection, self), sock=listening, backlog=BACKLOG
        )

    def start(self, answering: Coroutine[Any, Any, None]) -> None:
        """Run a task, which takes itself out of `tasks` when it ends."""
        self.tasks.add(self.loop.create_task(answering))

    async def drain(self, has_time: Callable[[], bool]) -> None:
        """Close the port, and finish the requests under way for as long as `has_time()`."""
        self.is_stopping = True
        self._listening.close()
        last_call = time.monotonic() + _LAST_CALL_S
        await asyncio.sleep(_POLL_S)
        while (self.connections or self.tasks) and has_time():
            if time.monotonic() > last_call:
                for connection in [each for each in self.connections if each.is_idle]:
                    connection.close()
            await asyncio.sleep(_POLL_S)
        for connection in list(self.connections):
            connection.abort()
        self._next_tick.cancel()

    def _tick(self) -> None:
        self.now = time.monotonic()
        self.date_header = b"date: %b\r\n" % formatdate(usegmt=True).encode()
        for connection in list(self.connections):
            connection.check_deadline()
        self._next_tick = self.loop.call_later(1.0, self._tick)

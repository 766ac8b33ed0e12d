"""One worker: the application, on a socket that is already listening."""

import asyncio
import gc
import logging
import signal
import socket
import sys
import time
from collections.abc import Callable
from types import FrameType

from driftfront.api.app import running_app
from driftfront.api.keys import Keys
from driftfront.logs import log_event
from driftfront.server.http_server import HttpServer
from driftfront.server.shared import Shared
from driftfront.server.signals import handle_stop_signals
from driftfront.settings import Settings

if sys.platform == "win32":
    from asyncio import run
else:
    from uvloop import run

DRAIN_TIMEOUT_S = 15
_POLL_S = 0.05
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


class Worker:
    """Serves until a stop signal, then for `shutdown_delay_s` more, and then drains."""

    def __init__(self, settings: Settings, keys: Keys, shutdown_delay_s: int) -> None:
        self._settings = settings
        self._keys = keys
        self._shutdown_delay_s = shutdown_delay_s
        self._is_stopping = False
        self._is_hurried = False

    def run(self, listening: socket.socket, on_ready: Callable[[], None]) -> None:
        """Its signal handlers outlast it, so that nothing interrupts the rest of the stop."""
        handle_stop_signals(self._stop)
        run(self._serve(listening, on_ready))

    async def _serve(self, listening: socket.socket, on_ready: Callable[[], None]) -> None:
        async with running_app(self._settings, self._keys, lambda: self._is_stopping) as app:
            shared = Shared(app, app.shortcuts(), app.buffers, self._settings.idle_timeout_s)
            server = HttpServer(shared)
            await server.listen(listening)
            # Numba leaves a large heap that never changes; walking it would pause every request.
            gc.freeze()
            # Requests under way are thousands of objects that are about to be freed anyway.
            gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
            on_ready()
            while not self._is_stopping:
                await asyncio.sleep(_POLL_S)
            shared.is_stopping = True
            log_event(logging.INFO, "stopping", delay_s=self._shutdown_delay_s)
            delay_lasts = self._countdown(self._shutdown_delay_s)
            while delay_lasts():
                await asyncio.sleep(_POLL_S)
            await server.drain(self._countdown(DRAIN_TIMEOUT_S))

    def _countdown(self, seconds: float) -> Callable[[], bool]:
        end = time.monotonic() + seconds
        return lambda: time.monotonic() < end and not self._is_hurried

    def _stop(self, number: int, frame: FrameType | None) -> None:
        self._is_hurried |= self._is_stopping and number == signal.SIGINT
        self._is_stopping = True

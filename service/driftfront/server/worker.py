"""One worker: the application under uvicorn, on a socket that is already listening."""

import gc
import signal
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

import uvicorn

from driftfront.api.app import create_app
from driftfront.server.http import HttpProtocol
from driftfront.server.listener import BACKLOG
from driftfront.settings import Settings

# Longer than nginx's and the SDK's, so the client always closes first and no request meets a
# connection that is being closed.
KEEP_ALIVE_S = 75
DRAIN_TIMEOUT_S = 15
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


class Worker(uvicorn.Server):
    def __init__(
        self, settings: Settings, shutdown_delay_s: int, on_ready: Callable[[], None]
    ) -> None:
        # "auto", the default for the loop, is uvloop wherever that exists.
        super().__init__(
            uvicorn.Config(
                create_app(settings),
                http=HttpProtocol,
                ws="none",
                lifespan="on",
                log_config=None,
                access_log=False,
                proxy_headers=False,
                server_header=False,
                backlog=BACKLOG,
                timeout_keep_alive=KEEP_ALIVE_S,
                timeout_lame_duck=shutdown_delay_s,
                timeout_graceful_shutdown=DRAIN_TIMEOUT_S,
            )
        )
        self._on_ready = on_ready

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        # Numba leaves a large heap that never changes; walking it would pause every request.
        gc.freeze()
        # Requests under way are thousands of objects that are about to be freed anyway.
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        self._on_ready()

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Unlike uvicorn's own, does not raise the signal again: a clean stop exits with 0."""
        for number in (signal.SIGINT, signal.SIGTERM):
            if signal.getsignal(number) is not signal.SIG_IGN:
                signal.signal(number, self._drain)
        yield

    def _drain(self, number: int, frame: FrameType | None) -> None:
        self.force_exit = self.should_exit and number == signal.SIGINT
        self.should_exit = True

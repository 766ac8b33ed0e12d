"""What the connections of one worker have in common."""

import asyncio
from collections import deque
from collections.abc import Callable, Coroutine, Mapping
from typing import Any

from starlette.types import ASGIApp

from driftfront.api.buffers import Buffers
from driftfront.api.gateway import Shortcut

# Of requests that were sent ahead, this many start in each turn of the loop, whoever sent them.
_AHEAD_PER_TURN = 8


class Shared:
    """Once `is_stopping` is set, each answer closes its connection."""

    def __init__(
        self,
        app: ASGIApp,
        shortcuts: Mapping[bytes, Shortcut],
        buffers: Buffers,
        idle_timeout_s: float,
    ) -> None:
        self.app = app
        self.shortcuts = shortcuts
        self.buffers = buffers
        self.idle_timeout_s = idle_timeout_s
        self.is_stopping = False
        self.tasks: set[asyncio.Task[None] | None] = set()
        # Renewed every second, which spares each request a timer and a look at the clock.
        self.now = 0.0
        self.date_header = b""
        self.loop = asyncio.get_running_loop()
        self._ahead: deque[Callable[[], None]] = deque()

    def start(self, answering: Coroutine[Any, Any, None]) -> None:
        """Run a task, which takes itself out of `tasks` when it ends."""
        self.tasks.add(self.loop.create_task(answering))

    def in_turn(self, go_on: Callable[[], None]) -> None:
        """For a request that was sent ahead: it gives way to those of clients that waited."""
        if not self._ahead:
            self.loop.call_soon(self._take_turn)
        self._ahead.append(go_on)

    def _take_turn(self) -> None:
        due = [self._ahead.popleft() for _ in range(min(_AHEAD_PER_TURN, len(self._ahead)))]
        if self._ahead:
            self.loop.call_soon(self._take_turn)
        for go_on in due:
            go_on()

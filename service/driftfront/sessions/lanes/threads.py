"""Costly work, kept off the event loop without letting one session's work hold up another's.

Work starts at once, in a thread of its own. Many busy threads would crowd the event loop out of the
interpreter, so work that lasts longer than a slice goes on in turns: it calls `pause` between its
steps, and waits there while the others have theirs.
"""

import asyncio
import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from time import monotonic
from typing import TypeVar

T = TypeVar("T")

SLICE_S = 0.01
"""The longest that one session should keep the event loop, or the interpreter, from the others."""

# A lane uses one at a time, and they are made only when needed.
_pool = ThreadPoolExecutor(256, "session")


class _Turn(threading.local):
    ends_at = math.inf
    is_over: threading.Event | None = None


class _Turns:
    def __init__(self) -> None:
        self._own = _Turn()
        self._first_in_line = threading.Lock()
        self._latest: threading.Event | None = None

    def run(self, work: Callable[..., T], *arguments: object) -> T:
        self._own.ends_at = monotonic() + SLICE_S
        try:
            return work(*arguments)
        finally:
            self._end_turn()

    def pause(self) -> None:
        """Wait for the next turn, if this one is over. On the event loop it does nothing."""
        own = self._own
        if monotonic() < own.ends_at:
            return
        self._end_turn()
        with self._first_in_line:
            if self._latest:
                # A step that cannot pause, such as compiling, is not waited for.
                self._latest.wait(2 * SLICE_S)
            self._latest = own.is_over = threading.Event()
        own.ends_at = monotonic() + SLICE_S

    def _end_turn(self) -> None:
        if self._own.is_over:
            self._own.is_over.set()


_turns = _Turns()
pause = _turns.pause


async def in_thread(work: Callable[..., T], *arguments: object) -> T:
    """The result of work that is too long for the event loop."""
    return await asyncio.get_running_loop().run_in_executor(_pool, _turns.run, work, *arguments)

"""A bound on the bytes that a worker keeps for clients that are slow to send or to read."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from time import monotonic

from driftfront.errors import OverloadedError

MAX_BUFFERED_BYTES = 64 * 2**20

Drop = Callable[[], None]


class DroppedError(OverloadedError):
    headers = ((b"connection", b"close"),)

    def __init__(self) -> None:
        super().__init__(
            f"Slow clients fill this worker's {MAX_BUFFERED_BYTES // 2**20} MiB of buffers, and "
            "this request was among the slowest to arrive"
        )


class Buffers:
    """Past the limit, those go who have held most for longest.

    Refusing newcomers instead would let a few stalled connections shut everybody else out.
    """

    def __init__(self, limit: int = MAX_BUFFERED_BYTES) -> None:
        self._limit = limit
        self._total = 0
        self._held: dict[Drop, tuple[int, float]] = {}

    def hold(self, drop: Drop, size: int) -> None:
        """Note what a holder has now. `drop` must free that, and may be called at once."""
        before, since = self._held.get(drop) or (0, monotonic())
        self._held[drop] = size, since
        self._total += size - before
        if self._total > self._limit:
            self._make_room()

    def release(self, drop: Drop) -> None:
        self._total -= self._held.pop(drop, (0, 0))[0]

    @asynccontextmanager
    async def holding(self, pieces: list[bytes]) -> AsyncIterator[Callable[[int], None]]:
        """Gives a function to state their size. Empties them and raises DroppedError if dropped."""

        def drop() -> None:
            pieces.clear()
            if not interruption.expired():
                interruption.reschedule(0)

        try:
            async with asyncio.timeout(None) as interruption:
                yield lambda size: self.hold(drop, size)
        except TimeoutError:
            raise DroppedError from None
        finally:
            self.release(drop)
        if interruption.when() is not None:  # The block ended before it could be interrupted.
            raise DroppedError

    def _make_room(self) -> None:
        now = monotonic()
        burdens = {drop: size * (now - since) for drop, (size, since) in self._held.items()}
        for drop in sorted(burdens, key=burdens.__getitem__, reverse=True):
            # Well below the limit, so that sorting is rare.
            if self._total <= self._limit * 7 // 8:
                return
            self.release(drop)
            drop()

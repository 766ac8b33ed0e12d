"""A worker's lanes, with a bound on the memory that they cache and on the jobs that they queue."""

import asyncio
import time
from collections import OrderedDict
from typing import Any, TypeVar

from driftfront.errors import OverloadedError
from driftfront.sessions.lanes.jobs import Job
from driftfront.sessions.lanes.lane import Lane, Upgrade
from driftfront.store.session_store import SessionStore

T = TypeVar("T")

# With this many other jobs under way, some of their replies came in the same round trip.
_CROWD = 4


class Lanes:
    """The sessions used longest ago are dropped first. Redis has all that they held."""

    def __init__(
        self, store: SessionStore, upgrade: Upgrade, *, cache_bytes: int, max_queued: int
    ) -> None:
        self._upgrade = upgrade
        self.cached_bytes = 0
        self._store = store
        self._cache_bytes = cache_bytes
        self._max_queued = max_queued
        # One busy session leaves room for the others.
        self._max_queued_in_lane = max(1, max_queued * 3 // 4)
        self._queued = 0
        self._draining: set[asyncio.Task[None]] = set()
        self._lanes: OrderedDict[str, Lane] = OrderedDict()

    async def run(self, session: str, job: Job[T]) -> T:
        """The job's result, once it is stored. Raises its refusal, or OverloadedError."""
        if self._queued >= self._max_queued:
            raise OverloadedError("The request found this worker's queue full")
        lane = self._lanes.get(session)
        if lane is None:
            lane = self._lanes[session] = Lane(
                session, self._store, self._upgrade, self._after_round
            )
        if lane.is_quiet and not lane.is_busy:
            self._queued += 1
            lane.jobs_in_flight += 1
            try:
                await lane.serve_alone(job)
            finally:
                if lane.is_busy:
                    self._start_draining(lane)
            if self._queued >= _CROWD:
                # Let them fold before any answer is written. With writes to sockets between the
                # folds, the whole worker is slower by about a seventh.
                await asyncio.sleep(0)
        else:
            await self._enqueue(lane, job)
        if job.refusal:
            raise job.refusal
        return job.answer()

    async def close(self) -> None:
        """Wait for the exchanges under way."""
        await asyncio.gather(*self._draining)

    def _enqueue(self, lane: Lane, job: Job[Any]) -> "asyncio.Future[None]":
        if lane.jobs_in_flight >= self._max_queued_in_lane:
            raise OverloadedError("The request found this session's queue full")
        if lane.is_busy and lane.state:
            job.work_ahead(lane.state.scale)
        job.future, job.queued_at = asyncio.Future(), time.monotonic()
        lane.backlog.add(job, lane.state if lane.is_busy else None)
        if not lane.is_busy:
            lane.is_busy = True
            self._start_draining(lane)
        self._queued += 1
        lane.jobs_in_flight += 1
        return job.future

    def _start_draining(self, lane: Lane) -> None:
        task = asyncio.get_running_loop().create_task(lane.drain())
        self._draining.add(task)
        task.add_done_callback(self._draining.discard)

    def _after_round(self, lane: Lane, served: int) -> None:
        self._queued -= served
        lane.jobs_in_flight -= served
        size = lane.state.nbytes if lane.state else 0
        self.cached_bytes += size - lane.counted_bytes
        lane.counted_bytes = size
        self._lanes.move_to_end(lane.session)
        if lane.state is None and not lane.is_busy:
            del self._lanes[lane.session]
        # The session just used stays even if it alone is over the bound.
        while self.cached_bytes > self._cache_bytes and (idle := self._oldest_idle(lane)):
            self.cached_bytes -= idle.counted_bytes
            del self._lanes[idle.session]

    def _oldest_idle(self, spared: Lane) -> Lane | None:
        idle = (lane for lane in self._lanes.values() if not (lane.is_busy or lane is spared))
        return next(idle, None)

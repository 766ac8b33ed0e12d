"""One session in one worker: its cached state, and the queue of jobs that wait for it.

One exchange is under way at a time. Whatever arrives meanwhile leaves together in the next, and
a lone job leaves at once. Only the lane touches the state, so it needs no lock.
"""

import asyncio
import math
import time
from collections import deque
from collections.abc import Awaitable, Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

from driftfront.errors import OverloadedError, ServiceError, StoreUnavailableError
from driftfront.sessions.lanes.catch_up import catch_up, fold_own, starting_point
from driftfront.sessions.lanes.jobs import Job
from driftfront.sessions.lanes.overlap import WORTH_OVERLAPPING, Overlap
from driftfront.sessions.lanes.round import Round, first_jobs
from driftfront.sessions.state import snapshot
from driftfront.sessions.state.fold import SessionState
from driftfront.store.exchange import Reply, new_stamp
from driftfront.store.index import LEASE_MS
from driftfront.store.keys import session_keys
from driftfront.store.records import amends
from driftfront.store.session_store import OlderFormatError, SessionStore

MAX_WAIT_S = 5.0
# Two are enough unless the session is amended between them, again and again.
_MAX_EXCHANGES = 16
# A cold start that folded more entries than this saves the next one the trouble.
_LONG_TAIL = 32
# Below these sizes, waiting for a thread takes longer than the work.
_LARGE_START, _LARGE_STATE, _LARGE_ENTRIES = 4096, 64 * 1024, 128 * 1024

# Apart from the other threads, so that sessions waiting for the compiler cannot take them all.
_compiler = ThreadPoolExecutor(1, "compiler")

Upgrade = Callable[[SessionStore, str], Awaitable[None]]
"""Brings a session of an earlier format to the current one."""


class Lane:
    """Whoever adds to `queue` sets `is_busy` and starts `drain`, unless it is busy already.

    After each round, `on_round` is told how many jobs have left.
    """

    def __init__(
        self,
        session: str,
        store: SessionStore,
        upgrade: Upgrade,
        on_round: Callable[["Lane", int], None],
    ) -> None:
        self._upgrade = upgrade
        self.session = session
        self.state: SessionState | None = None
        self.queue: deque[Job[Any]] = deque()
        self.is_busy = False
        self.is_quiet = False
        """Its last exchange served one job, so the next job will probably have no company."""
        self.counted_bytes = 0
        self._store = store
        self._keys = session_keys(session)
        self._on_round = on_round
        self._overlap: Overlap | None = None
        self._prepared: Round | None = None
        # Chores, which wait until the callers have been answered.
        self._visit_in_ms: float | None = None
        self._wants_snapshot = False

    async def serve_alone(self, job: Job[Any]) -> None:
        """Serve a job in its caller's task, which spares two turns of the loop.

        The lane must be idle. If it is busy afterwards, the caller must start `drain`.
        """
        self.is_busy, state, failed = True, self.state, 0
        try:
            if state is None or state.is_heavy or (request := job.alone(state)) is None:
                return await self._serve(Round([job]))
            head, stamp = state.packed_head, new_stamp()
            try:
                reply = await self._store.exchange_alone(self._keys, head, stamp, request)
            except OlderFormatError:
                return await self._serve(Round([job]))
            if isinstance(reply, Reply):
                await self._absorb(round_ := Round([job]), stamp, reply)
                await self._serve(round_)
            else:
                fold_own(self.session, state, *reply)
                job.succeed()
        except BaseException as error:
            failed = self._recover(error)
            raise
        finally:
            self._end_round(1 + failed)

    async def drain(self) -> None:
        """Serve the queue until it is empty. Every job gets a result or an error."""
        while self.is_busy:
            round_ = self._next_round()
            served = len(round_.waiting)
            try:
                if served:
                    self.is_quiet = served == 1
                    if time.monotonic() - round_.waiting[-1].queued_at > MAX_WAIT_S:
                        if overlap := self._take_overlap():
                            overlap.fold()
                        raise OverloadedError(f"The request waited {MAX_WAIT_S:g} s behind others")
                    await self._serve(round_, self._deliver)
                await self._do_chores()
            except Exception as error:
                _fail(round_.waiting, error)
                served += self._recover(error)
            self._end_round(served)

    def _recover(self, error: BaseException) -> int:
        """Clear up after a round that failed, and return how many queued jobs failed with it."""
        if isinstance(error, StoreUnavailableError):
            # Those behind would each wait out another timeout.
            _fail(self.queue, error)
            failed = len(self.queue)
            self.queue.clear()
            return failed
        if not isinstance(error, OverloadedError):
            self.state = self._overlap = None
        return 0

    def _end_round(self, served: int) -> None:
        self.is_busy = bool(self.queue) or self._has_chores()
        self._on_round(self, served)

    def _next_round(self) -> Round:
        round_, self._prepared = self._prepared or Round(first_jobs(self.queue)), None
        for _ in round_.waiting:
            self.queue.popleft()
        return round_

    def _take_overlap(self) -> Overlap | None:
        overlap, self._overlap = self._overlap, None
        return overlap

    async def _serve(self, round_: Round, deliver: Callable[[Round], None] | None = None) -> None:
        for _ in range(_MAX_EXCHANGES):
            if not round_.waiting:
                return
            state = self.state
            if state and (state.is_heavy or round_.is_heavy):
                request = await asyncio.to_thread(round_.prepare, state)
            else:
                request = round_.prepare(state)
            overlap, meanwhile = self._take_overlap(), None
            if overlap and state:
                meanwhile = asyncio.create_task(overlap.work(state, self.queue, request))
            try:
                reply = await self._store.exchange(self._keys, request)
            except OlderFormatError:
                await self._upgrade(self._store, self.session)
                continue
            finally:
                if meanwhile:
                    await meanwhile
            if deliver and state and self._can_fold_later(round_, reply):
                state.packed_head = reply.packed_head
                fold = partial(catch_up, self.session, state, reply, request.stamp)
                round_.finish(state, reply)
                self._overlap = Overlap(fold)
                if overlap and not round_.waiting:
                    self._prepared = overlap.next_round
            else:
                await self._absorb(round_, request.stamp, reply)
            if request.amendment:
                self._visit_in_ms = 0
            if deliver:
                deliver(round_)
        if round_.waiting:
            raise OverloadedError("The session is being changed faster than it can be used")

    async def _absorb(self, round_: Round, stamp: bytes, reply: Reply) -> None:
        """Bring the state up to date, finish what jobs can be, and note the chores that follow."""
        if self.state is None or reply.snapshot is not None:
            self.state = await self._start_from(reply)
        state = self.state

        def absorb() -> None:
            catch_up(self.session, state, reply, stamp)
            round_.finish(state, reply)

        if state.is_heavy or round_.is_heavy or _is_much_to_fold(reply):
            await asyncio.to_thread(absorb)
        else:
            absorb()
        if reply.snapshot_due or (reply.snapshot is not None and len(reply.entries) > _LONG_TAIL):
            self._wants_snapshot = True
        if reply.closes_sooner and reply.selected and _has_short_window(state):
            wait_ms, asked = reply.head.next_close_ms - reply.head.clock_ms, self._visit_in_ms
            self._visit_in_ms = wait_ms if asked is None else min(wait_ms, asked)

    def _can_fold_later(self, round_: Round, reply: Reply) -> bool:
        """Whether the next exchange may leave before this one's entry is folded."""
        return (
            reply.selected + reply.learned >= WORTH_OVERLAPPING
            and reply.is_plain
            and bool(self.queue)
            and not (self.queue[0].goes_alone or round_.is_heavy or _is_much_to_fold(reply))
            and not (self.state and self.state.is_heavy)
            and not (reply.snapshot_due or reply.closes_sooner or self._has_chores())
            and not any(job.needs_fold for job in round_.waiting)
        )

    def _has_chores(self) -> bool:
        return self._wants_snapshot or self._visit_in_ms is not None

    def _deliver(self, round_: Round) -> None:
        if self.queue or round_.waiting:
            # A turn later, so that Redis works on the next exchange while these are answered.
            asyncio.get_running_loop().call_soon(_answer, round_.finished)
        else:
            _answer(round_.finished)

    async def _do_chores(self) -> None:
        wait_ms, self._visit_in_ms = self._visit_in_ms, None
        wants_snapshot, self._wants_snapshot = self._wants_snapshot, False
        if wait_ms is not None:
            await self._ask_for_visit(wait_ms)
        if wants_snapshot and self.state:
            await self._save_snapshot(self.state)

    async def _start_from(self, reply: Reply) -> SessionState:
        arguments = (self.session, reply.snapshot, reply.entries)
        if sum(map(len, [reply.snapshot] if reply.snapshot else reply.entries[:1])) > _LARGE_START:
            state = await asyncio.to_thread(starting_point, *arguments)
        else:
            state = starting_point(*arguments)
        if not state.policy.is_compiled:
            await in_compiler_thread(state.policy.compile)
        return state

    async def _ask_for_visit(self, wait_ms: float) -> None:
        """Should the call fail, the visit comes late, and any request does its work meanwhile."""
        with suppress(ServiceError):
            await self._store.index.add(self.session, math.ceil(wait_ms))

    async def _save_snapshot(self, state: SessionState) -> None:
        is_large = state.nbytes > _LARGE_STATE
        data = await asyncio.to_thread(snapshot.dump, state) if is_large else snapshot.dump(state)
        # The store asks again later, and the next exchange meets the same fault if it lasts.
        with suppress(ServiceError):
            await self._store.save_snapshot(self._keys, state.packed_head, data)


def in_compiler_thread(work: Callable[..., None], *arguments: object) -> Awaitable[None]:
    """Do what may have to wait for the compiler."""
    return asyncio.get_running_loop().run_in_executor(_compiler, work, *arguments)


def _has_short_window(state: SessionState) -> bool:
    return state.config.reward_window_s * 1000 < LEASE_MS


def _is_much_to_fold(reply: Reply) -> bool:
    """An amendment counts as much, since it may bring a policy that has to be compiled."""
    entries = reply.entries
    if not reply.same_revision and any(map(amends, entries)):
        return True
    if len(entries) == 1:
        return len(entries[0]) > _LARGE_ENTRIES
    return len(entries) > _LONG_TAIL or sum(map(len, entries)) > _LARGE_ENTRIES


def _answer(jobs: Iterable[Job[Any]]) -> None:
    for job in jobs:
        if not job.future.done():
            job.future.set_result(None)


def _fail(jobs: Iterable[Job[Any]], error: Exception) -> None:
    for job in jobs:
        if not job.future.done():
            job.future.set_exception(error)

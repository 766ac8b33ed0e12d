"""One session in one worker: its cached state, and the queue of jobs that wait for it.

One exchange is under way at a time. Whatever arrives meanwhile leaves together in the next, and
a lone job leaves at once. Only the lane touches the state, so it needs no lock.
"""

import asyncio
import logging
import math
from collections.abc import Awaitable, Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from time import monotonic
from typing import Any

from driftfront.errors import (
    CorruptSessionError,
    OverloadedError,
    ServiceError,
    StoreUnavailableError,
)
from driftfront.logs import log_event
from driftfront.sessions.lanes.backlog import Backlog, fail
from driftfront.sessions.lanes.catch_up import announce_notices, catch_up, fold_own, starting_point
from driftfront.sessions.lanes.effort import LONG_TAIL, is_much_to_fold
from driftfront.sessions.lanes.jobs import Job, Relearning
from driftfront.sessions.lanes.overlap import WORTH_OVERLAPPING, Overlap
from driftfront.sessions.lanes.round import Round
from driftfront.sessions.lanes.saving import try_to_save
from driftfront.sessions.lanes.threads import in_thread
from driftfront.sessions.state.fold import SessionState
from driftfront.store.exchange import Reply, new_stamp
from driftfront.store.index import LEASE_MS
from driftfront.store.keys import session_keys
from driftfront.store.session_store import OlderFormatError, SessionStore

# Two are enough unless the session is amended between them, again and again.
_MAX_EXCHANGES = 16
# Below this size, waiting for a thread takes longer than loading.
_LARGE_START = 4096

# Any number of sessions may be waiting for the compiler, which does one thing at a time.
_compiler = ThreadPoolExecutor(1, "compiler")

Upgrade = Callable[[SessionStore, str], Awaitable[None]]
"""Brings a session of an earlier format to the current one."""


class Lane:
    """Whoever adds to `backlog` sets `is_busy` and starts `drain`, unless it is busy already.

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
        self.backlog = Backlog()
        self.is_busy = False
        self.is_quiet = False
        """Its last exchange served one job, so the next job will probably have no company."""
        self.counted_bytes = self.jobs_in_flight = 0
        self._store = store
        self._keys = session_keys(session)
        self._on_round = on_round
        self._overlap: Overlap | None = None
        self._prepared: Round | None = None
        # Chores, which wait until the callers have been answered.
        self._visit_in_ms: float | None = None
        self._wants_snapshot = self._doubts_policy = False

    async def serve_alone(self, job: Job[Any]) -> None:
        """Serve a job in its caller's task, which spares two turns of the loop.

        The lane must be idle. If it is busy afterwards, the caller must start `drain`.
        """
        self.is_busy, state = True, self.state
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
            self._recover(error)
            raise
        finally:
            self._end_round(1)

    async def drain(self) -> None:
        """Serve the queue until it is empty. Every job gets a result or an error."""
        while self.is_busy:
            if self._doubts_policy:
                await self._check_policy()
            round_, self._prepared = self._prepared or self.backlog.next_round(self.state), None
            self.backlog.take(round_)
            served = len(round_.waiting)
            try:
                if served:
                    self.is_quiet = served == 1
                    await self._serve(round_, self._deliver)
                elif overlap := self._take_overlap():
                    overlap.fold()
                await self._do_chores()
            except Exception as error:
                fail(round_.waiting, error)
                self._recover(error)
            self._end_round(served)

    def _recover(self, error: BaseException) -> None:
        """Clear up after a round that failed."""
        if isinstance(error, StoreUnavailableError):
            # Those behind would each wait out another timeout.
            self.backlog.fail_all(error)
        elif not isinstance(error, OverloadedError):
            self.state = self._overlap = self._prepared = None
            if isinstance(error, Exception) and not isinstance(error, ServiceError):
                self._doubts_policy = True

    async def _check_policy(self) -> None:
        """Something failed that should not have. If the policy is to blame, it is replaced."""
        try:
            await self._serve(Round([job := Relearning()]))
            if job.result:
                await self._save_snapshot()
        except Exception as error:
            log_event(logging.ERROR, "policy_not_checked", exc_info=True, session=self.session)
            self._recover(error)
        self._doubts_policy = False

    def _end_round(self, served: int) -> None:
        self.is_busy = bool(self.backlog.jobs or self._overlap) or self._has_chores()
        self._on_round(self, served + self.backlog.count_failed())

    def _take_overlap(self) -> Overlap | None:
        overlap, self._overlap = self._overlap, None
        return overlap

    async def _serve(self, round_: Round, deliver: Callable[[Round], None] | None = None) -> None:
        for _ in range(_MAX_EXCHANGES):
            if not round_.waiting:
                return
            state, started = self.state, monotonic()
            if state:
                self.backlog.weigh(round_, state)
            if state and (state.is_heavy or round_.is_heavy):
                request = await in_thread(round_.prepare, state)
            else:
                request = round_.prepare(state)
            took_s = monotonic() - started
            overlap, meanwhile = self._take_overlap(), None
            if overlap and state:
                meanwhile = asyncio.create_task(overlap.work(state, self.backlog, request))
            try:
                reply = await self._store.exchange(self._keys, request)
            except OlderFormatError:
                await self._upgrade(self._store, self.session)
                continue
            finally:
                if meanwhile:
                    await meanwhile
            if deliver and state and self._can_fold_later(state, round_, reply):
                state.packed_head = reply.packed_head
                fold = partial(catch_up, self.session, state, reply, request.stamp)
                round_.finish(state, reply)
                self._overlap = Overlap(fold)
                if overlap and not round_.waiting:
                    self._prepared = overlap.next_round
            else:
                took_s += await self._absorb(round_, request.stamp, reply)
            self.backlog.note(round_, took_s)
            if request.amendment:
                self._visit_in_ms = 0
            if request.resets and reply.same_revision:
                # Before the answer, so that no worker needs what was stored earlier.
                await self._save_snapshot()
            if deliver:
                deliver(round_)
        if round_.waiting:
            raise OverloadedError("The session is being changed faster than it can be used")

    async def _absorb(self, round_: Round, stamp: bytes, reply: Reply) -> float:
        """Bring the state up to date, finish what jobs can be, and note the chores that follow.

        Returns the seconds that finishing the jobs took.
        """
        if self.state is None or reply.snapshot is not None:
            self.state = await self._start_from(reply)
            self.backlog.waits_from = monotonic()
            self.backlog.weigh(round_, self.state)
        state, policy = self.state, self.state.policy

        def absorb() -> float:
            catch_up(self.session, state, reply, stamp)
            started = monotonic()
            round_.finish(state, reply)
            return monotonic() - started

        if state.is_heavy or round_.is_heavy or is_much_to_fold(reply, state):
            took_s = await in_thread(absorb)
        else:
            took_s = absorb()
        if type(state.policy) is not type(policy):
            self.backlog.waits_from = monotonic()
        # A cold start that folded many entries saves the next one the trouble.
        if reply.snapshot_due or (reply.snapshot is not None and len(reply.entries) > LONG_TAIL):
            self._wants_snapshot = True
        if reply.closes_sooner and reply.selected and _has_short_window(state):
            wait_ms, asked = reply.head.next_close_ms - reply.head.clock_ms, self._visit_in_ms
            self._visit_in_ms = wait_ms if asked is None else min(wait_ms, asked)
        return took_s

    def _can_fold_later(self, state: SessionState, round_: Round, reply: Reply) -> bool:
        """Whether the next exchange may leave before this one's entry is folded."""
        return (
            reply.selected + reply.learned >= WORTH_OVERLAPPING
            and reply.is_plain
            and bool(self.backlog.jobs)
            and not (self.backlog.jobs[0].goes_alone or round_.is_heavy or state.is_heavy)
            and not is_much_to_fold(reply, state)
            and not (reply.snapshot_due or reply.closes_sooner or self._has_chores())
            and not any(job.needs_fold for job in round_.waiting)
        )

    def _has_chores(self) -> bool:
        return self._wants_snapshot or self._doubts_policy or self._visit_in_ms is not None

    def _deliver(self, round_: Round) -> None:
        if self.backlog.jobs or round_.waiting:
            # A turn later, so that Redis works on the next exchange while these are answered.
            asyncio.get_running_loop().call_soon(_answer, round_.finished)
        else:
            _answer(round_.finished)

    async def _do_chores(self) -> None:
        wait_ms, self._visit_in_ms = self._visit_in_ms, None
        wants_snapshot, self._wants_snapshot = self._wants_snapshot, False
        if wait_ms is not None:
            await self._ask_for_visit(wait_ms)
        if wants_snapshot:
            await self._save_snapshot()

    async def _start_from(self, reply: Reply) -> SessionState:
        arguments = (self.session, reply.snapshot, reply.entries)
        size = sum(map(len, [reply.snapshot] if reply.snapshot else reply.entries[:1]))
        load = partial(starting_point, *arguments, may_relearn=False)
        try:
            state = await in_thread(load) if size > _LARGE_START else load()
        except CorruptSessionError:
            if not reply.snapshot:
                raise
            state = await in_thread(starting_point, *arguments)
            announce_notices(self.session, state.notices[-1:])
            self._wants_snapshot = True
        if not state.policy.is_compiled:
            await in_compiler_thread(state.policy.compile)
        return state

    async def _ask_for_visit(self, wait_ms: float) -> None:
        """Should the call fail, the visit comes late, and any request does its work meanwhile."""
        with suppress(ServiceError):
            await self._store.index.add(self.session, math.ceil(wait_ms))

    async def _save_snapshot(self) -> None:
        if self.state and not await try_to_save(self._store, self.session, self.state):
            self._doubts_policy = True


def in_compiler_thread(work: Callable[..., None], *arguments: object) -> Awaitable[None]:
    """Do what may have to wait for the compiler."""
    return asyncio.get_running_loop().run_in_executor(_compiler, work, *arguments)


def _has_short_window(state: SessionState) -> bool:
    return state.config.reward_window_s * 1000 < LEASE_MS


def _answer(jobs: Iterable[Job[Any]]) -> None:
    for job in jobs:
        if not job.future.done():
            job.future.set_result(None)

"""Runs a load test: every decision is one /select, then one /reward or /cancel."""

import asyncio
import secrets
import sys
from collections.abc import Callable
from contextlib import suppress
from time import perf_counter, process_time
from typing import Any

from driftfront_client import AsyncClient, DriftfrontError, Session
from driftfront_replay.load.connection import Connection, RequestError, Target
from driftfront_replay.load.ledger import CountCheck, Ledger, LooseEnd
from driftfront_replay.load.measurements import Measurements
from driftfront_replay.load.schedule import Plan, Schedule
from driftfront_replay.load.traffic import Traffic

if sys.platform == "win32":
    from asyncio import run as _run_loop
else:
    from uvloop import run as _run_loop

_HEARTBEAT_S = 0.02
_PAUSE_AFTER_ERROR_S = 0.05
_TIDY_EVERY_S = 0.5
_MOST_LOOSE_ENDS = 100_000
_PATIENCE_S = 15.0


def run_load(
    url: str,
    key: str | None,
    sessions: list[Session],
    traffic: Traffic,
    plan: Plan,
    *,
    on_progress: Callable[[float], object] = lambda share: None,
    should_stop: Callable[[], bool] = lambda: False,
) -> tuple[Measurements, CountCheck]:
    """Spread the plan's decisions over the sessions. `on_progress` is told each further share."""

    async def run() -> tuple[Measurements, CountCheck]:
        async with AsyncClient(url, key=key, deadline_s=_PATIENCE_S) as client:
            ledger = Ledger(client, sessions)
            test = _LoadTest(Target(client.url, key, plan.timeout_s), ledger, traffic, plan)
            return await test.run(on_progress, should_stop), await ledger.check()

    return _run_loop(run())


class _LoadTest:
    def __init__(self, target: Target, ledger: Ledger, traffic: Traffic, plan: Plan) -> None:
        self._connections = [Connection(target) for _ in range(plan.concurrency)]
        self._ledger = ledger
        self._sessions = list(ledger.counts)
        self._traffic = traffic
        self._plan = plan
        self._id_prefix = secrets.token_hex(4)
        self._measured = Measurements()

    async def run(
        self, on_progress: Callable[[float], object], should_stop: Callable[[], bool]
    ) -> Measurements:
        measured, loose_ends = self._measured, self._ledger.loose_ends
        # A connection that fails here is tried again, and counted, with its first request.
        await asyncio.gather(*(each.open() for each in self._connections), return_exceptions=True)
        schedule = Schedule(self._plan, lambda: should_stop() or len(loose_ends) > _MOST_LOOSE_ENDS)
        cpu_at_start = process_time()
        chores = asyncio.gather(self._heartbeat(schedule, on_progress), self._tidy())
        try:
            await asyncio.gather(*(self._work(each, schedule) for each in self._connections))
            measured.seconds = schedule.elapsed_s
            measured.cpu_share = (process_time() - cpu_at_start) / measured.seconds
        finally:
            for connection in self._connections:
                connection.close()
            chores.cancel()
            with suppress(asyncio.CancelledError):
                await chores
        if schedule.missed:
            measured.errors["not_sent"] = schedule.missed
        return measured

    async def _work(self, connection: Connection, schedule: Schedule) -> None:
        while due := await schedule.next():
            try:
                await self._decide(connection, *due)
            except RequestError as error:
                self._measured.errors[error.kind] += 1
                if self._plan.rate is None:
                    await asyncio.sleep(_PAUSE_AFTER_ERROR_S)

    async def _decide(self, connection: Connection, number: int, planned: float) -> None:
        session = self._sessions[number % len(self._sessions)]
        decision_id = f"{self._id_prefix}-{number}"
        decision: dict[str, Any] = {"session": session, "decision_id": decision_id}
        eligible = self._traffic.eligible()
        try:
            offer = decision if eligible is None else {**decision, "eligible": eligible}
            arm = await connection.post(b"/select", offer, "arm")
        except RequestError as error:
            if error.may_have_landed:
                self._ledger.loose_ends.append(LooseEnd(session, decision_id, acknowledged=False))
            raise
        self._measured.select.add(perf_counter() - planned)
        counts = self._ledger.counts[session]
        counts["selected"] += 1

        reward = self._traffic.reward(session, arm)
        sent = perf_counter()
        try:
            if reward is None:
                await connection.post(b"/cancel", decision, "status")
            else:
                await connection.post(b"/reward", {**decision, "reward": reward}, "status")
        except RequestError:
            self._ledger.loose_ends.append(LooseEnd(session, decision_id, True, reward))
            raise
        self._measured.report.add(perf_counter() - sent)
        counts["cancelled" if reward is None else "learned"] += 1

    async def _heartbeat(self, schedule: Schedule, on_progress: Callable[[float], object]) -> None:
        shown = 0.0
        while True:
            due = perf_counter() + _HEARTBEAT_S
            await asyncio.sleep(_HEARTBEAT_S)
            self._measured.lag.add(max(0.0, perf_counter() - due))
            done = schedule.share_done
            on_progress(done - shown)
            shown = done

    async def _tidy(self) -> None:
        """Loose ends cannot wait for the end of a long test: their windows would close."""
        while True:
            await asyncio.sleep(_TIDY_EVERY_S)
            with suppress(DriftfrontError):
                await self._ledger.tie_up()

"""Costly work: where it runs, what passes it, and how much of it may wait."""

import asyncio
import threading

import pytest

from driftfront.bandit import Policy
from driftfront.errors import OverloadedError
from driftfront.sessions.lanes import backlog
from driftfront.sessions.lanes.threads import in_thread, pause
from driftfront.sessions.schema.patch import SessionPatch
from driftfront.sessions.state.circumstances import NO_PREFERENCES
from tests.support.workers import as_reports

WIDE = {"arms": list(range(500)), "objectives": ["click"]}
COSTLY = {
    "slates": lambda s, name: [s.select(name, 49, ranked=True) for _ in range(20)],
    "contexts": lambda s, name: [s.select(name, 40, contexts=[{"a": 1}] * 40) for _ in range(25)],
    "eligible": lambda s, name: [s.select(name, eligible=[str(n), "499"]) for n in range(499)],
    "predictions": lambda s, name: [s.predict(name, NO_PREFERENCES, None) for _ in range(200)],
    "holdout": lambda s, name: [s.select(name, 1000)],
}


def slates(worker, count):
    select = worker.sessions.select
    return [asyncio.ensure_future(select(worker.session, 49, ranked=True)) for _ in range(count)]


@pytest.fixture
def calls_on_the_loop(monkeypatch):
    """For each call to a policy, whether the event loop made it."""
    calls, arguments = [], Policy.arguments

    def spy(*given):
        calls.append(threading.current_thread() is threading.main_thread())
        return arguments(*given)

    monkeypatch.setattr(Policy, "arguments", spy)
    return calls


@pytest.mark.parametrize("kind", COSTLY)
def test_costly_work_leaves_the_event_loop(worker, calls_on_the_loop, kind):
    worker.create(**WIDE, holdout={"share": 0.5} if kind == "holdout" else None)
    calls_on_the_loop.clear()
    results = worker.together(*COSTLY[kind](worker.sessions, worker.session))
    assert not [each for each in results if isinstance(each, Exception)]
    assert len(calls_on_the_loop) >= 200
    assert sum(calls_on_the_loop) < 100


def test_rewards_and_edits_pass_a_long_queue_of_draws(worker, monkeypatch):
    monkeypatch.setattr(backlog, "MAX_WORK_S", 1e9)
    monkeypatch.setattr(backlog, "MAX_WAIT_S", 1e9)
    worker.create(**WIDE)
    worker.select(ids=["open"])

    async def race():
        queued = slates(worker, 1000)
        await queued[0]
        reward = await worker.sessions.report(worker.session, as_reports(("open", [1])))
        await worker.sessions.update(worker.session, SessionPatch(log_size=5))
        served = sum(each.done() for each in queued)
        monkeypatch.setattr(backlog, "MAX_WAIT_S", 0)
        await asyncio.gather(*queued, return_exceptions=True)
        return reward, served

    reward, served = worker.run(race())
    assert reward == ["learned"]
    assert served < 500


def test_work_past_the_bound_is_refused_and_not_done(worker, monkeypatch):
    monkeypatch.setattr(backlog, "MAX_WORK_S", 0.1)
    worker.create(**WIDE)

    async def flood():
        queued = slates(worker, 2000)
        await asyncio.wait(queued[-1:])
        served_by_then = sum(each.done() and not each.exception() for each in queued)
        return served_by_then, await asyncio.gather(*queued, return_exceptions=True)

    served_by_then, results = worker.run(flood())
    refused = [each for each in results if isinstance(each, OverloadedError)]
    assert "work waiting for this session" in str(results[-1])
    assert served_by_then < len(results) - len(refused) < 1000
    assert worker.read()["counts"]["selected"] == 49 * (len(results) - len(refused))
    assert worker.sessions._lanes._queued == 0


@pytest.mark.parametrize(("callers", "refused"), [(1, 0), (3, 3)])
def test_only_a_crowd_is_refused_for_waiting(worker, monkeypatch, callers, refused):
    worker.create()
    monkeypatch.setattr(backlog, "MAX_WAIT_S", 0)
    exchange, under_way = worker.sessions.store.exchange, asyncio.Event()

    async def slow(*arguments):
        under_way.set()
        await asyncio.sleep(0.12)
        return await exchange(*arguments)

    async def behind():
        await under_way.wait()
        return await worker.sessions.select(worker.session, 2)

    monkeypatch.setattr(worker.sessions.store, "exchange", slow)
    first = worker.sessions.read(worker.session, lambda _: None)
    results = worker.together(first, *(behind() for _ in range(callers)))
    assert sum(isinstance(each, OverloadedError) for each in results) == refused


def test_one_session_cannot_take_every_place_in_a_worker(new_worker):
    worker = new_worker(max_queued=8)
    worker.create()
    worker.select()
    results = worker.together(*(worker.sessions.select(worker.session) for _ in range(8)))
    assert sum(isinstance(each, OverloadedError) for each in results) == 2


@pytest.mark.slow
def test_long_work_and_stuck_work_leave_threads_for_the_rest():
    may_end = threading.Event()

    def endless():
        while not may_end.wait(0.001):
            pause()

    def stuck():
        may_end.wait(0.02)
        pause()
        may_end.wait()

    def three_turns():
        for _ in range(3):
            may_end.wait(0.011)
            pause()
        return "done"

    async def race():
        others = asyncio.gather(*map(in_thread, [endless] * 36 + [stuck] * 4))
        await asyncio.sleep(0)
        try:
            return await asyncio.wait_for(in_thread(three_turns), 60)
        finally:
            may_end.set()
            await others

    assert asyncio.run(race()) == "done"

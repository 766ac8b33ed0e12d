"""A worker with a long queue of batches, which folds and prepares while Redis runs an exchange."""

import asyncio
from itertools import count

import pytest

from driftfront.errors import StoreUnavailableError
from driftfront.sessions.lanes.round import Round
from driftfront.sessions.lanes.selection import Selecting
from driftfront.sessions.schema.patch import SessionPatch
from driftfront.sessions.state import snapshot
from driftfront.sessions.state.tally import SAMPLES
from tests.support.workers import as_reports

CALLERS, TURNS, BATCH = 40, 3, 100
TOTAL = CALLERS * TURNS * BATCH


@pytest.fixture(autouse=True)
def _must_overlap(monkeypatch):
    rounds, prepare_ahead = [], Round.prepare_ahead
    monkeypatch.setattr(
        Round, "prepare_ahead", lambda *args: rounds.append(1) or prepare_ahead(*args)
    )
    yield
    assert len(rounds) > 5


async def retried(call):
    while True:
        try:
            return await call()
        except StoreUnavailableError:
            continue


def callers(worker, before_select=lambda ids: None, after_reward=lambda made: None):
    sessions, session = worker.sessions, worker.session

    async def caller(number):
        for turn in range(TURNS):
            ids = [f"{number}.{turn}.{at}" for at in range(BATCH)]
            before_select(ids)
            made = await retried(lambda ids=ids: sessions.select(session, BATCH, ids))
            assert [each["decision_id"] for each in made] == ids
            reports = as_reports(*((e["decision_id"], [e["arm"] == "a", 0.5]) for e in made))
            statuses = await retried(lambda reports=reports: sessions.report(session, reports))
            assert set(statuses) <= {"learned", "duplicate"}
            after_reward(made)

    return [caller(number) for number in range(CALLERS)]


def assert_all_learned_once(worker, cold):
    counts = worker.read()["counts"]
    assert (counts["selected"], counts["learned"]) == (TOTAL, TOTAL)
    warm, fresh = (w.run(w.sessions.read(w.session, snapshot.dump)) for w in (worker, cold))
    assert warm == fresh


def test_a_select_has_seen_every_reward_acknowledged_before_it(worker, new_worker, monkeypatch):
    worker.create()
    acknowledged, owed, seen, take = [], {}, {}, Selecting.take

    def spy(job, state, request, drawn):
        take(job, state, request, drawn)
        seen[request.choice_ids[-1]] = state.counts[SAMPLES].sum()

    def note_owed(ids):
        owed[ids[-1]] = len(acknowledged)

    monkeypatch.setattr(Selecting, "take", spy)
    assert not any(worker.together(*callers(worker, note_owed, acknowledged.extend)))
    assert max(owed.values()) > TOTAL / 2
    assert [name for name in owed if seen[name] < owed[name]] == []
    assert_all_learned_once(worker, new_worker())


def test_no_draw_is_used_twice_or_skipped(worker, new_worker, session_id):
    options = {"arms": list(range(500)), "policy": "uniform", "seed": 3}
    worker.create(**options)
    calls = (worker.sessions.select(worker.session, BATCH) for _ in range(100))
    overlapped = [made["arm"] for batch in worker.together(*calls) for made in batch]
    calm = new_worker(session=f"{session_id}-calm")
    calm.create(**options)
    assert overlapped == [made["arm"] for _ in range(10) for made in calm.select(1000)]


@pytest.mark.parametrize("by_another", [False, True])
def test_an_arm_retired_meanwhile_is_not_chosen_afterwards(worker, new_worker, by_another):
    worker.create(policy="uniform")
    editor, rewarded, asked_after = new_worker() if by_another else worker, [], set()
    retired = asyncio.Event()

    async def retire():
        while len(rewarded) < TOTAL / 10:
            await asyncio.sleep(0)
        await editor.sessions.update(worker.session, SessionPatch(retire_arms=["c"]))
        retired.set()

    def note_if_after(ids):
        asked_after.update(ids if retired.is_set() else ())

    assert not any(worker.together(retire(), *callers(worker, note_if_after, rewarded.extend)))
    assert {each["arm"] for each in rewarded if each["decision_id"] in asked_after} == {"a", "b"}
    assert_all_learned_once(worker, new_worker())


@pytest.mark.parametrize("has_run", [False, True])
def test_an_exchange_that_fails_loses_no_entry(worker, new_worker, monkeypatch, has_run):
    worker.create()
    store, numbers = worker.sessions.store, count(1)
    exchange = store.exchange

    async def failing(*arguments):
        fails = next(numbers) in (3, 9, 14)
        reply = await exchange(*arguments) if has_run or not fails else None
        if fails:
            raise StoreUnavailableError("closed the connection")
        return reply

    monkeypatch.setattr(store, "exchange", failing)
    assert not any(worker.together(*callers(worker)))
    assert_all_learned_once(worker, new_worker())

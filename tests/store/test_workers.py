"""Several workers, each with its own cache, on one session."""

import asyncio
import threading

import numpy as np
import pytest

from driftfront.bandit import POLICY_NAMES, make_policy
from driftfront.errors import InvalidRequestError, UnknownSessionError
from driftfront.sessions.state import snapshot
from driftfront.store.keys import session_keys
from driftfront.store.records import HEAD, HEAD_REST
from tests.support.workers import as_reports


def coin_flips(seed):
    rng = np.random.default_rng(seed)
    return lambda arm: (rng.random(2) < (0.7 if arm == "a" else 0.4)).tolist()


def count_exchanges(worker, monkeypatch):
    store, calls = worker.sessions.store, []
    for name in ("exchange", "exchange_alone"):
        real = getattr(store, name)
        monkeypatch.setattr(store, name, lambda *args, real=real: calls.append(1) or real(*args))
    return calls


def test_a_seeded_run_is_the_same_through_one_worker_or_many(new_worker, session_id):
    def run(session, pick):
        pick(session, 0).create(seed=0)
        reward_of = coin_flips(1)
        return [pick(session, step).play(1, reward_of)[0]["arm"] for step in range(60)]

    alone = new_worker(session=f"{session_id}-1")
    trio = [new_worker(session=f"{session_id}-2") for _ in range(3)]
    expected = run(alone.session, lambda *_: alone)
    assert len(set(expected)) == 3
    assert run(trio[0].session, lambda _, step: trio[step % 3]) == expected
    assert run(f"{session_id}-3", lambda session, _: new_worker(session=session)) == expected


def test_seeded_workers_do_not_repeat_each_others_draws(worker, new_worker):
    worker.create(arms=list(range(100)), policy="uniform", seed=7)
    workers = [worker, new_worker(), new_worker()]
    runs = []
    for _ in range(3):
        calls = (each.sessions.select(worker.session, 10, None, None, None) for each in workers)
        runs += [tuple(made["arm"] for made in batch) for batch in worker.together(*calls)]
    assert len(set(runs)) == 9


def test_a_select_takes_one_exchange_when_current_and_two_when_not(worker, new_worker, monkeypatch):
    worker.create()
    cold = new_worker()
    own, others = count_exchanges(worker, monkeypatch), count_exchanges(cold, monkeypatch)
    worker.select()
    assert len(own) == 1
    cold.select()
    worker.select()
    assert (len(own), len(others)) == (3, 2)


def test_concurrent_requests_share_an_exchange_but_not_their_faults(worker, monkeypatch):
    worker.create()
    worker.select(ids=["x"])
    calls, sessions, session = count_exchanges(worker, monkeypatch), worker.sessions, worker.session
    _, only_b, unknown, only_c, twin, same_twin, reported = worker.together(
        sessions.describe(session),  # It finds the lane idle, and leaves at once.
        sessions.select(session, 3, None, ["b"], None),
        sessions.select(session, 1, None, ["nobody"], None),
        sessions.select(session, 2, None, ["c"], None),
        sessions.select(session, 1, ["twin"], ["a"], None),
        sessions.select(session, 1, ["twin"], ["b"], None),
        sessions.report(session, as_reports(("x", [9, 9]), ("x", [1, 1]), ("x", [0, 0]))),
    )
    assert len(calls) == 2
    assert [made["arm"] for made in only_b + only_c] == list("bbbcc")
    assert isinstance(unknown, InvalidRequestError)
    assert twin == same_twin
    outcomes = [getattr(outcome, "code", outcome) for outcome in reported]
    assert outcomes == ["invalid_request", "learned", "reward_conflict"]
    assert worker.read()["counts"]["selected"] == 7


def test_a_worker_sees_what_another_changed_before_it_refuses_or_chooses(worker, new_worker):
    worker.create()
    other = new_worker()
    other.update(add_arms=["new"])
    assert worker.select(eligible=["new"])[0]["arm"] == "new"
    other.update(retire_arms=["a", "b", "c"])
    assert {made["arm"] for made in worker.select(20)} == {"new"}
    other.update(add_arms=["newer"])
    assert worker.observe("newer", [1, 1]) == "learned"
    other.delete()
    with pytest.raises(UnknownSessionError):
        worker.select()


@pytest.mark.parametrize("policy", POLICY_NAMES)
def test_a_cold_worker_reaches_the_same_state_from_a_snapshot(worker, new_worker, stored, policy):
    worker.create(policy=policy, seed=3, log_size=100)
    reward_of = coin_flips(2)
    for step in range(10):
        worker.play(1000, reward_of if step < 6 else lambda _: [0.1, 0.9])
        if step == 3:
            worker.update(add_arms=["d"], retire_arms=["b"])
    worker.select(7)
    assert stored.redis.hexists(stored.keys["meta"], "snapshot")
    cold = new_worker()
    assert cold.read() == worker.read()
    histories = [each.run(each.sessions.history(each.session)) for each in (worker, cold)]
    assert histories[0] == histories[1]
    assert sum(bucket["selected"] for bucket in histories[0]["buckets"]) == 10_007


def test_the_log_is_trimmed_and_a_worker_left_behind_recovers(worker, new_worker, stored):
    worker.create(log_size=1500)
    behind = new_worker()
    behind.read()
    for _ in range(40):
        worker.play(1000, lambda _: [1, 0])
    assert sum(stored.redis.xlen(stored.keys[part]) for part in ("settled", "recent")) < 2 * 25
    assert behind.read() == worker.read()
    assert [row["number"] for row in behind.log(limit=400)] == list(range(38_501, 40_001))


def test_an_older_snapshot_does_not_replace_a_newer_one(worker, stored):
    def capture(state):
        return state.packed_head, snapshot.dump(state)

    worker.create()
    taken = []
    for _ in range(2):
        worker.play(1, lambda _: [1, 1])
        taken.append(worker.run(worker.sessions.read(worker.session, capture)))
    save, keys = worker.sessions.store.save_snapshot, session_keys(worker.session)
    assert [worker.run(save(keys, *each)) for each in reversed(taken)] == [True, False]
    worker.delete()
    worker.create()
    worker.play(1, lambda _: [1, 1])
    assert not worker.run(save(keys, *taken[0]))


def test_the_cache_is_bounded_and_eviction_loses_nothing(new_worker, session_id):
    worker = new_worker(cache_mb=1)
    for number in range(150):
        worker.session = f"{session_id}-{number}"
        worker.create()
        worker.select(ids=["x"])
    assert 2**19 < worker.sessions._lanes.cached_bytes <= 2**20
    worker.session = f"{session_id}-0"
    assert worker.report(("x", [1, 1])) == ["learned"]


def test_deleting_leaves_no_key(worker, stored):
    worker.create()
    worker.select()
    worker.observe("a", [1, 1], "row")
    assert len(stored.existing_keys()) == 4
    worker.delete()
    assert stored.existing_keys() == []
    assert stored.redis.zscore("driftfront:{-index}:names", worker.session) is None
    assert stored.redis.zscore("driftfront:{-index}:due", worker.session) is None


@pytest.mark.parametrize("look", ["read", "select", "tidy"])
def test_an_idle_session_goes_whole_and_reads_do_not_renew(worker, stored, look):
    worker.create(idle_ttl_s=7200)
    stored.pass_time(7000)
    worker.select(unit="ann")
    stored.pass_time(7000)
    worker.read()
    stored.pass_time(201)
    with pytest.raises(UnknownSessionError):
        getattr(worker, look)()
    assert stored.existing_keys() == []


def test_a_session_that_has_idled_out_can_be_created_anew(worker, stored):
    worker.create(idle_ttl_s=60)
    stored.pass_time(61)
    assert worker.create(arms=["x"])["config"].arms == ["x"]


def test_a_queued_reward_is_read_by_the_objectives_of_a_session_made_anew(worker, new_worker):
    worker.create()
    other = new_worker()
    other.delete()
    other.create(objectives=["x", "y", "z"])
    other.select(2, ids=["long", "short"])
    _, (long, short) = worker.together(
        worker.sessions.describe(worker.session),
        worker.sessions.report(worker.session, as_reports(("long", [1, 0, 1]), ("short", [1, 0]))),
    )
    assert long == "learned"
    assert "needs 3" in str(short)
    assert [made["reward"] for made in worker.log()] == [{"x": 1, "y": 0, "z": 1}]


def test_a_large_state_is_saved_less_often(worker, stored):
    def work_until_the_next_snapshot(size):
        worker.play(1, lambda _: [1, 1])
        head = stored.redis.hget(stored.keys["meta"], "head")
        assert worker.run(save(session_keys(worker.session), head, bytes(size)))
        head = stored.redis.hget(stored.keys["meta"], "head")
        _, _, work, due_at, _ = HEAD_REST.unpack_from(head, HEAD.size)
        return due_at - work

    worker.create()
    save = worker.sessions.store.save_snapshot
    assert [work_until_the_next_snapshot(size) for size in (1000, 2**21)] == [16_384, 2**17]


def test_a_policy_that_is_compiling_holds_up_no_other_session(worker, new_worker, monkeypatch):
    worker.create(policy="uniform")
    cold, other = new_worker(), f"{worker.session}-other"
    new_worker(session=other).create()
    kind, may_finish = type(make_policy("uniform", {}, arms=1, optimised=[True])), threading.Event()
    monkeypatch.setattr(kind, "is_compiled", property(lambda _: may_finish.is_set()))
    monkeypatch.setattr(kind, "compile", lambda _: may_finish.wait(60))

    async def race():
        waiting = asyncio.ensure_future(cold.sessions.select(cold.session))
        for _ in range(5):
            await cold.sessions.select(other)
        was_waiting = not waiting.done()
        may_finish.set()
        return was_waiting, len(await waiting)

    assert cold.run(race()) == (True, 1)


def test_a_caller_that_gives_up_in_mid_exchange_holds_up_nobody(worker):
    worker.create()
    worker.select(ids=["first"])
    sessions, session = worker.sessions, worker.session

    async def give_up():
        leader = asyncio.create_task(sessions.select(session, 1, ["abandoned"]))
        follower = asyncio.create_task(sessions.select(session, 1, ["behind"]))
        await asyncio.sleep(0)
        leader.cancel()
        return await asyncio.wait_for(follower, 30)

    (made,) = worker.together(give_up())
    assert made[0]["decision_id"] == "behind"
    worker.select(ids=["abandoned"])
    assert worker.together(sessions.describe(session))[0]["counts"]["selected"] == 3
    assert sessions._lanes._queued == 0

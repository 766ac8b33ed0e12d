"""Lone requests and large batches take quicker paths, which must give what the general one does."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from driftfront.errors import InvalidRequestError
from driftfront.sessions.lanes.reporting import CANCEL, Reporting
from driftfront.sessions.lanes.selection import Selecting
from driftfront.sessions.schema.config import Objective
from driftfront.sessions.state.scale import Scale
from driftfront.store.records import HEAD, HEAD_REST
from tests.support.workers import StoredSession, as_reports


def lone_calls(worker, stored, click):
    """The answers to one seeded mix of usual and unusual calls, and what they leave behind."""
    worker.create(objectives=[{"name": "click"} | click, "income"], seed=1, reward_window_s=60)
    rng, answers = np.random.default_rng(0), []
    options = [{}, {}, {"eligible": ["a", "c"]}, {"context": {"n": 2}}, {"weights": {"click": 1}}]
    rewards = [[1, 0], [0, 0.5], [True, 1], {"click": 1}, [2, 0], CANCEL]
    for step in range(300):
        chosen = options[rng.integers(len(options))]
        answers += worker.select(ids=[str(step - rng.integers(2))], **chosen)
        report = str(step - rng.integers(3)), rewards[rng.integers(len(rewards))]
        for _ in range(1 + (step % 10 == 9)):
            answers += worker.report((*report, None, f"event-{step // 4}" if step % 2 else None))
        if step % 50 == 49:
            stored.pass_time(40)
    log = [{key: row[key] for key in row if key != "time"} for row in worker.log()]
    document = worker.read()
    # Stamps and times differ from run to run, but not their sizes.
    fields = {name: len(value) for name, value in stored.fields(b"").items() if name != b"snapshot"}
    _, _, work, *_ = HEAD_REST.unpack_from(stored.fields(b"head")[b"head"], HEAD.size)
    return answers, log, document["counts"], document["arms"], fields, stored.head()[3:11], work


@pytest.mark.parametrize(
    ("click", "usual"),
    [({}, "learned"), ({"default": 0}, "pending"), ({"combine": "max"}, "pending")],
)
def test_a_lone_request_does_what_a_round_would(
    new_worker, store_url, session_id, monkeypatch, click, usual
):
    def run(name):
        worker, stored = new_worker(session=name), StoredSession(store_url, name)
        with stored.redis:
            return lone_calls(worker, stored, click)

    quick = []
    for job in (Selecting, Reporting):
        real = job.succeed
        monkeypatch.setattr(
            job, "succeed", lambda self, real=real: quick.append(self) or real(self)
        )
    alone = run(f"{session_id}-1")
    assert len(quick) > 200
    assert sum(isinstance(job, Reporting) and job.result == [usual] for job in quick) > 40
    assert {usual, "cancelled", "duplicate", "reward_conflict"} < {
        answer for answer in alone[0] if isinstance(answer, str)
    }
    for job in (Selecting, Reporting):
        monkeypatch.setattr(job, "alone", lambda self, state: None)
    assert run(f"{session_id}-2") == alone


def test_the_script_serves_the_usual_lone_request_with_one_read_after_the_head(worker, stored):
    def reads(call):
        stored.redis.config_resetstat()
        call()
        calls = stored.redis.info("commandstats")
        return sum(calls.get(f"cmdstat_{name}", {}).get("calls", 0) for name in ("hmget", "hget"))

    worker.create()
    worker.select()
    assert reads(lambda: worker.select(ids=["x"])) == 2
    assert reads(lambda: worker.report(("x", [1, 0], None, "event"))) == 2


USUAL = st.sampled_from([0, 1, 0.25, True, False, -0.0])
ANY = st.one_of(USUAL, st.sampled_from([2, -1, math.nan, math.inf, 10**400, "yes", None, [1]]))


def rewards_of(values):
    shapes = (
        values,
        st.lists(values, min_size=1, max_size=1),
        st.lists(values, min_size=2, max_size=2),
        st.fixed_dictionaries({"x": values}),
        st.fixed_dictionaries({"y": values, "x": values}),
        st.dictionaries(st.sampled_from("xyz"), values),
    )
    return st.one_of(*(st.lists(s, min_size=1, max_size=4) for s in (*shapes, st.one_of(shapes))))


@settings(max_examples=500)
@given(st.sampled_from(["x", "xy"]), st.one_of(rewards_of(USUAL), rewards_of(ANY)))
def test_rewards_packed_together_are_packed_as_each_would_be(names, rewards):
    scale = Scale([Objective(name=name) for name in names])
    try:
        each = b"".join(map(scale.pack, rewards))
    except InvalidRequestError:
        each = None
    assert scale.pack_plain(rewards) in (None, each)
    assert scale.pack_plain([[1] * len(names)] * 2) == scale.pack([1] * len(names)) * 2


@pytest.mark.parametrize("odd", ["é", "日本", "\0", "c12", "\U0001f600" * 250, "ÿ"])
def test_ids_of_any_width_keep_apart_in_a_batch(worker, odd):
    worker.create()
    ids = [name for at in range(10) for name in (str(at), f"{odd}{at}")]
    assert [made["decision_id"] for made in worker.select(len(ids), ids)] == ids
    assert worker.report(*((name, [1, at / 20]) for at, name in enumerate(ids))) == ["learned"] * 20
    logged = [(row["decision_id"], row["reward"]["income"]) for row in worker.log()]
    assert logged == [(name, at / 20) for at, name in enumerate(ids)]


def test_a_decision_opened_and_reported_twice_in_one_exchange_is_learned_once(worker):
    worker.create()
    sessions, ids = worker.sessions, [str(at) for at in range(20)]
    reports = as_reports(*((name, [1, 1]) for name in ids))
    _, _, first, second = worker.together(
        sessions.describe(worker.session),
        sessions.select(worker.session, 20, ids),
        sessions.report(worker.session, reports),
        sessions.report(worker.session, reports),
    )
    assert (first, second) == (["learned"] * 20, ["duplicate"] * 20)
    assert worker.read()["counts"]["learned"] == 20

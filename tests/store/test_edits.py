"""Changes to a session that is running."""

import pytest

from driftfront.bandit import POLICY_NAMES, PolicyError, make_policy
from driftfront.errors import InvalidRequestError, SessionExistsError
from driftfront.sessions.state import edits
from driftfront.sessions.state.tally import SAMPLES


def test_pending_decisions_keep_their_deadlines_whatever_the_window_becomes(worker, stored):
    worker.create(reward_window_s=1000)
    for window in (1000, 100, 5000, 300, 1000):
        worker.update(reward_window_s=window)
        worker.select(20)
    closed = []
    for seconds in (90, 20, 200, 700, 3900, 100):
        stored.pass_time(seconds)
        closed.append(worker.read()["counts"]["expired"])
    assert closed == [0, 20, 40, 80, 80, 100]
    assert not stored.fields(b"windows")


@pytest.mark.parametrize("policy", POLICY_NAMES)
def test_a_new_range_keeps_the_means_and_the_log(worker, new_worker, policy):
    cost = {"name": "cost", "goal": "min", "range": [0, 10], "clip": True}
    worker.create(arms=["a"], objectives=[cost], policy=policy)
    worker.play(20, lambda _: 12)
    worker.select(ids=["x"])
    after = worker.update(ranges={"cost": [-10, 100]})
    assert after["arms"][0]["mean"]["cost"] == pytest.approx(10)
    assert worker.report(("x", 12)) == ["learned"]
    assert [row["reward"]["cost"] for row in worker.log()] == [10] * 20 + [12]
    assert new_worker().read() == worker.read()


@pytest.mark.parametrize("policy", POLICY_NAMES)
def test_a_new_policy_starts_from_what_the_old_one_believed(worker, new_worker, policy):
    worker.create(policy="pareto-ucb1" if policy == "uniform" else "uniform")
    worker.observe_batch([{"arm": "a", "reward": [0.1, 0.1], "count": 400}])
    worker.observe_batch([{"arm": "b", "reward": [0.5, 0.25], "count": 200}])
    worker.select(ids=["x"], eligible=["b"])
    after = worker.update(policy=policy, add_arms=["d"], retire_arms=["a"])
    assert [arm["samples"] for arm in after["arms"]] == pytest.approx([200, 0, 0], rel=0.1)
    assert after["arms"][0]["mean"] == pytest.approx({"click": 0.5, "income": 0.25}, abs=0.01)
    assert worker.report(("x", [1, 1])) == ["learned"]
    assert new_worker().read() == worker.read()


def test_a_renamed_arm_keeps_all_that_it_had(worker):
    worker.create(holdout={"share": 0.1, "arm": "a"}, payloads={"a": 1, "b": 2}, sticky_s=60)
    worker.observe("a", [0.5, 0.5])
    worker.select(ids=["x"], eligible=["a"], unit="ann")
    after = worker.update(rename_arms={"a": "z"}, retire_arms=["b"])
    assert worker.update(rename_arms={"a": "z"}, retire_arms=["b"]) == after
    config = after["config"]
    assert (config.arms, config.holdout.arm, config.payloads) == (["z", "c"], "z", {"z": 1})
    assert worker.report(("x", [0.5, 0.5])) == ["learned"]
    assert (worker.arms()["z"]["samples"], worker.log()[0]["arm"]) == (2, "z")
    for options in ({"unit": "ann"}, {"eligible": ["a"]}):
        assert worker.select(**options)[0]["payload"] == 1


@pytest.mark.parametrize(
    ("patch", "cause"),
    [
        ({"rename_arms": {"b": "c"}}, "'c' would name two arms"),
        ({"rename_arms": {"nobody": "x"}}, "'nobody' is not an arm"),
        ({"retire_arms": ["a"]}, "is the holdout's arm"),
        ({"add_arms": ["d", "e"]}, "min_share: 5 arms cannot"),
        ({"payloads": {"nobody": 1}}, "payloads: 'nobody'"),
        ({"ranges": {"click": [1, 0]}}, "low below high"),
        ({"ranges": {"click": [0.6, 1]}}, "constraints: 0.5 is outside"),
        ({"ranges": {"click": [0, 1e50]}}, "times wider"),
        ({"ranges": {"clicks": [0, 2]}}, "'clicks' is not an objective"),
        ({"policy": "uniform"}, "cannot honour constraints"),
        ({"policy": "pareto-ucb1", "features": {"zip": "ignore"}}, "cannot honour features"),
        ({"weights": {"click": 1}, "worth": {"click": 1}}, "only one"),
    ],
)
def test_an_edit_that_does_not_fit_changes_nothing(worker, patch, cause):
    floor = [{"objective": "click", "at_least": 0.5}]
    before = worker.create(holdout={"share": 0.1, "arm": "a"}, min_share=0.2, constraints=floor)
    with pytest.raises(InvalidRequestError, match=cause):
        worker.update(**patch)
    assert worker.read() == before


def test_a_configuration_that_the_session_has_had_is_no_conflict(worker, new_worker):
    worker.create(arms=["a", "b"])
    worker.update(add_arms=["c"])
    worker.create(arms=["a", "b", "c"])
    worker.update(weights={"click": 1})
    worker.update(rename_arms={"c": "d"}, payloads={"a": 1})
    for _ in range(18):
        worker.play(1000, lambda _: [1, 0])
    cold = new_worker()
    for arms in (["c", "b", "a"], ["a", "b"]):
        assert cold.create(arms=arms, reward_window_s=600)["config"].weights == {"click": 1}
    with pytest.raises(SessionExistsError, match="other payloads"):
        cold.create(arms=["a", "b", "d"], weights={"click": 1}, payloads={"a": True})


def test_worth_is_by_the_unit_whatever_the_ranges(worker):
    cost = {"name": "cost", "goal": "min", "range": [0, 1000]}
    worker.create(
        arms=["dear", "cheap"], objectives=["click", cost], worth={"click": 30, "cost": 1}
    )
    plays = [{"arm": "dear", "reward": [0.9, 50]}, {"arm": "cheap", "reward": [0.1, 1]}]
    worker.observe_batch([play | {"count": 10**8} for play in plays])

    def favourite(**options):
        arms = [made["arm"] for made in worker.select(101, **options)]
        return max(arms, key=arms.count)

    assert favourite() == favourite(worth={"click": 30, "cost": -1}) == "cheap"
    assert favourite(worth={"click": 100, "cost": 1}) == "dear"
    assert worker.update(weights={"click": 30, "cost": 1})["config"].worth is None
    assert favourite() == "dear"


def test_a_state_that_outgrew_its_limit_after_the_check_still_folds(worker, monkeypatch):
    def too_large(*_):
        raise PolicyError("too large")

    worker.create(policy="pareto-ucb1")
    worker.observe("b", [1, 0])
    kind = type(make_policy("pareto-ucb1", {}, arms=1, optimised=[True]))
    monkeypatch.setattr(kind, "change_arms", too_large)
    after = worker.update(add_arms=["d"], retire_arms=["a"])
    assert [(arm["name"], arm["samples"]) for arm in after["arms"]] == [
        ("b", 1),
        ("c", 0),
        ("d", 0),
    ]


def test_the_log_keeps_its_values_through_more_edits_of_a_range_than_are_remembered(
    worker, monkeypatch
):
    monkeypatch.setattr(edits, "MAX_FORMER_RANGES", 2)
    worker.create(objectives=[{"name": "income", "range": [0, 100]}])
    worker.play(1, lambda _: 90)
    for high in (50, 40, 30, 20):
        worker.update(ranges={"income": [0, high]})
    assert [row["reward"] for row in worker.log()] == [{"income": 90}]


def test_a_total_mean_stays_right_when_its_count_is_full(worker):
    worker.create(policy="uniform")

    def fill(state):
        state.counts[SAMPLES, 0], state.sums[0] = 2**62, 2**61

    worker.run(worker.sessions.read(worker.session, fill))
    worker.observe_batch([{"arm": "a", "reward": [0.5, 0.5], "count": 10**12}] * 1000)
    assert worker.arms()["a"]["total_mean"] == pytest.approx({"click": 0.5, "income": 0.5})

"""The doubly robust estimate, and policies that depend on a feature."""

import tracemalloc
from collections import Counter

import numpy as np
import pytest

from driftfront_replay.evaluation import (
    Condition,
    Entry,
    EvaluationError,
    Rule,
    Scope,
    cautions_about,
    collect,
    evaluate,
)
from driftfront_replay.evaluation.features import features_of

ARMS = ["a", "b"]
RATES = {"phone": {"a": 0.05, "b": 0.25}, "desk": {"a": 0.95, "b": 0.75}}
ON_PHONES_B = Rule([(Condition.parse("device=phone"), "b")], "a")


def visits(count, seed=0):
    """The logging policy favours each device's better arm. Ids and noise come along."""
    random = np.random.default_rng(seed)
    for number in range(count):
        device = "phone" if number % 4 < 2 else "desk"
        chances = dict(zip(ARMS, (0.2, 0.8) if device == "phone" else (0.8, 0.2), strict=True))
        arm = "a" if random.random() < chances["a"] else "b"
        context = {"device": device, "id": f"v{number}", "noise": 10 ** random.uniform(0, 300)}
        click = float(random.random() < RATES[device][arm])
        yield Entry("learned", arm, chances[arm], ARMS, {"click": click}, context)


def test_a_case_worked_by_hand():
    plays = [("a", 0.8, 10), ("a", 0.2, 20), ("b", 0.5, 40), ("b", 0.5, 30)]
    log = collect(Entry("learned", arm, chance, ARMS, {"x": x}) for arm, chance, x in plays)
    # Each row is predicted from the other fold, with one more sample at the overall mean of 25.
    first, second = (20 + 25) / 2, (10 + 25) / 2
    expected = (2 * first + 2 * second + (10 - first) / 0.8 + (20 - second) / 0.2) / 4
    assert evaluate(log).arms["a"].doubly_robust["x"].mean == pytest.approx(expected)


def test_the_estimates_agree_with_the_open_bandit_pipeline():
    """The figures are those of obp 0.5.7 on this log, given the same predictions."""
    result = evaluate(collect(visits(5000), rule=ON_PHONES_B))
    for candidate, self_normalised, doubly_robust in (
        (result.uniform, 0.5004334365325077, 0.49810349742739474),
        (result.arms["a"], 0.5041825095057035, 0.5049475416209936),
        (result.arms["b"], 0.4968523002421307, 0.49125945323379583),
        (result.rule, 0.5939622641509433, 0.5972152170047377),
    ):
        assert candidate.reward["click"].mean == pytest.approx(self_normalised, abs=1e-9)
        assert candidate.doubly_robust["click"].mean == pytest.approx(doubly_robust, abs=1e-9)


@pytest.mark.slow
def test_features_make_the_doubly_robust_estimate_steadier_without_bias():
    results = [evaluate(collect(visits(1000, seed), rule=ON_PHONES_B)) for seed in range(100)]
    errors = {}
    for name, truth, candidates in (
        ("a", 0.5, [result.arms["a"] for result in results]),
        ("rule", 0.6, [result.rule for result in results]),
    ):
        for estimator in ("reward", "doubly_robust"):
            estimates = [getattr(each, estimator)["click"] for each in candidates]
            errors[name, estimator] = np.array([each.mean - truth for each in estimates])
            assert abs(errors[name, estimator].mean()) < 0.35 * errors[name, estimator].std()
            assert sum(each.low <= truth <= each.high for each in estimates) >= 90
    assert errors["a", "doubly_robust"].std() < 0.7 * errors["a", "reward"].std()


def test_a_log_that_was_sorted_gives_much_the_same():
    entries = list(visits(6000))
    first = evaluate(collect(entries)).arms["a"]
    entries.sort(key=lambda entry: (entry.arm, entry.reward["click"]))
    again = evaluate(collect(entries)).arms["a"]
    assert again.reward["click"].mean == pytest.approx(first.reward["click"].mean)
    assert again.doubly_robust["click"].mean == pytest.approx(0.5, abs=0.02)


def test_lost_rewards_of_one_arm_do_not_bias_the_doubly_robust_estimate():
    entries = [
        entry._replace(
            context=None, outcome="expired" if entry.arm == "a" and at % 3 else "learned"
        )
        for at, entry in enumerate(visits(12_000))
    ]
    estimate = evaluate(collect(entries)).arms["a"].doubly_robust["click"]
    assert estimate.mean == pytest.approx(0.5, abs=0.05)


def test_a_scope_keeps_the_decisions_of_one_context():
    log = collect(visits(4000), Scope(where=[Condition.parse("device != desk")]))
    assert (log.decisions, log.left_out) == (2000, Counter(other_contexts=2000))
    means = {name: arm.reward["click"].mean for name, arm in evaluate(log).arms.items()}
    assert means == pytest.approx(RATES["phone"], abs=0.03)


def test_a_rule_is_judged_only_where_its_arm_was_eligible():
    only_a = Entry("learned", "a", 1.0, ["a"], {"click": 1.0}, {"device": "phone"})
    log = collect([*visits(1000), *[only_a] * 1000], rule=ON_PHONES_B)
    result = evaluate(log)
    assert result.rule.eligible_share == 0.5
    assert result.rule.reward["click"].mean == pytest.approx(0.6, abs=0.05)
    assert "partly_eligible" in [each.code for each in cautions_about(log, result) if each.rule]


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("user.age>=30", True),
        ("user.age < 30", False),
        ("user.age==30.0", True),
        ("basket>9", True),
        ("new=true", True),
        ("tags=x", True),
        ("tags!=y", True),
        ("absent<1", False),
        ("absent!=1", True),
    ],
)
def test_conditions(text, holds):
    context = {"user": {"age": 30}, "basket": "31.5", "new": True, "tags": ["x"], "absent": None}
    assert Condition.parse(text).holds(features_of(context)) == holds


@pytest.mark.parametrize(
    ("condition", "arm", "message"),
    [
        ("devise=phone", "b", "the feature 'devise'"),
        ("device=Phone", "b", "has 'device=Phone'"),
        ("device=phone", "c", "no arm 'c'"),
    ],
)
def test_a_slip_in_a_rule_is_refused(condition, arm, message):
    with pytest.raises(EvaluationError, match=message):
        collect(visits(10), rule=Rule([(Condition.parse(condition), arm)], "a"))


def test_memory_does_not_grow_with_the_log():
    def peak(count):
        entry = Entry("learned", "a", 0.5, ARMS, {"click": 1.0})
        tracemalloc.start()
        try:
            assert evaluate(collect(entry for _ in range(count))).session.samples == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(60_000) < 1.2 * peak(10_000)

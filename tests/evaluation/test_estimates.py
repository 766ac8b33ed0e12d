import numpy as np
import pytest
from scipy.stats import beta

from driftfront_replay.evaluation import Entry, EvaluationError, cautions_about, collect, evaluate

BOTH = ["a", "b"]


def plays(arm, probability, values, eligible=BOTH, outcome="learned"):
    return [Entry(outcome, arm, probability, eligible, {"value": value}) for value in values]


def fair(pairs=100):
    return plays("a", 0.5, [0, 1] * (pairs // 2)) + plays("b", 0.5, [0, 1] * (pairs // 2))


def cautions(entries):
    log = collect(entries)
    return {found.code: (found.arms, found.uniform) for found in cautions_about(log, evaluate(log))}


def test_a_case_worked_by_hand():
    entries = [
        *plays("a", 0.8, [10]),
        *plays("a", 0.2, [20]),
        *plays("b", 0.5, [40]),
        *plays("b", 1.0, [60], eligible=["b"]),
        *plays("a", 0.5, [99], outcome="expired"),
    ]
    result = evaluate(collect(entries))
    a, b = result.arms.values()
    assert result.session.reward["value"].mean == pytest.approx(32.5)
    assert a.reward["value"].mean == pytest.approx((1.25 * 10 + 5 * 20) / 6.25)
    assert b.reward["value"].mean == pytest.approx((2 * 40 + 60) / 3)
    assert result.uniform.reward["value"].mean == pytest.approx((6.25 + 50 + 40 + 60) / 5.125)
    assert a.effective_samples == pytest.approx(6.25**2 / (1.25**2 + 5**2))
    assert (a.samples, a.eligible_share, b.eligible_share) == (2, 0.8, 1)


@pytest.mark.parametrize("clicks", [0, 1, 7, 199])
def test_with_equal_weights_the_interval_is_that_of_jeffreys(clicks):
    entries = plays("a", 0.5, [1] * clicks + [0] * (200 - clicks)) + plays("b", 0.5, [0] * 200)
    estimate = evaluate(collect(entries)).arms["a"].reward["value"]
    low, high = beta.interval(0.95, clicks + 0.5, 200 - clicks + 0.5)
    assert (estimate.low, estimate.high) == pytest.approx((low if clicks else 0, high))


def test_weights_undo_the_bias_of_a_policy_that_follows_the_rewards():
    random = np.random.default_rng(3)
    entries = []
    for chance, rate in ((0.9, 0.8), (0.1, 0.2)):
        shown = random.binomial(20_000, chance)
        entries += plays("a", chance, random.random(shown) < rate)
        entries += plays("b", 1 - chance, random.random(20_000 - shown) < 0.5)
    assert np.mean([entry.reward["value"] for entry in entries if entry.arm == "a"]) > 0.7
    assert evaluate(collect(entries)).arms["a"].reward["value"].mean == pytest.approx(0.5, abs=0.02)


def test_a_sound_log_has_no_warning():
    assert cautions(fair()) == {}


def test_an_arm_that_was_never_chosen_has_no_estimate():
    entries = plays("a", 1.0, [0, 1] * 50)
    assert evaluate(collect(entries)).arms["b"].reward == {"value": None}
    assert cautions(entries) == {"no_samples": (["b"], False), "no_support": ([], True)}


@pytest.mark.parametrize("probability", [1.0, 0.99999])
def test_an_arm_that_lost_its_chance_is_unsupported(probability):
    entries = fair() + plays("a", probability, [1] * 400)
    assert cautions(entries) == {"no_support": (["b"], True)}
    # For two thirds of the log, "b" could have earned anything.
    estimate = evaluate(collect(entries)).arms["b"].reward["value"]
    assert (estimate.low < 0.2, estimate.mean, estimate.high > 0.8) == (
        True,
        pytest.approx(0.5),
        True,
    )


def test_few_effective_samples_are_told_from_few_samples():
    entries = fair() + plays("a", 0.999, [1] * 999) + plays("b", 0.001, [1])
    assert cautions(entries) == {"few_effective_samples": (["b"], True)}


@pytest.mark.parametrize("outcome", ["expired", "cancelled"])
def test_many_unlearned_decisions_are_reported(outcome):
    lost = [entry for arm in BOTH for entry in plays(arm, 0.5, [None] * 20, outcome=outcome)]
    assert list(cautions(fair() + lost)) == [f"many_{outcome}"]


def test_an_arm_that_was_often_ineligible_is_reported():
    entries = fair() + plays("a", 1.0, [1] * 100, eligible=["a"])
    assert cautions(entries) == {"partly_eligible": (["b"], False)}


def test_a_log_that_was_filtered_to_one_arm_is_noticed():
    assert cautions(plays("a", 0.5, [0, 1] * 50))["inconsistent_probabilities"] == (["a"], False)


def test_a_log_without_a_click_cannot_rank_the_arms():
    assert list(cautions(plays("a", 0.5, [0] * 50) + plays("b", 0.5, [0] * 50))) == [
        "constant_reward"
    ]


def test_a_log_with_nothing_learned_is_refused():
    with pytest.raises(EvaluationError, match="is empty"):
        collect([])
    with pytest.raises(EvaluationError, match="None of the log's 2 decisions"):
        collect(plays("a", 0.5, [None, None], outcome="expired"))

"""With COVERAGE_LOGS=1000 and `-s`, this prints the tables of docs/evaluation.md."""

import os
from functools import partial

import numpy as np
import pytest

from driftfront_replay.evaluation import cautions_about, evaluate
from tests.evaluation.simulated_logs import World, simulate, simulate_policy

pytestmark = pytest.mark.slow

LOGS = int(os.environ.get("COVERAGE_LOGS", 400))
WORLDS = {
    "common clicks": World([[0.2, 0.3, 0.4, 0.5, 0.6]], 2_000),
    "rare clicks": World([[0.002, 0.004, 0.005, 0.006, 0.01]], 10_000),
    "the best arm changes": World([[0.1, 0.3, 0.5, 0.7, 0.9], [0.9, 0.7, 0.5, 0.3, 0.1]], 4_000),
    "little exploration": World([[0.02, 0.03, 0.04, 0.05, 0.08]], 10_000, exploration=0.03),
    "latency": World([[80, 90, 100, 110, 120]], 2_000, "latency"),
    "rare revenue": World([[0.5, 0.8, 1.0, 1.2, 1.5]], 10_000, "revenue"),
}


def coverage(world, confidence, simulate=simulate, logs=LOGS):
    """How often each estimator's intervals held, for arms and the uniform split; and alarms."""
    random = np.random.default_rng(7)
    held, alarms = [], []
    for _ in range(logs):
        log, truth = simulate(world, random)
        result = evaluate(log, confidence)
        held.append([_held(result, estimator, truth) for estimator in ("reward", "doubly_robust")])
        codes = {caution.code for caution in cautions_about(log, result)}
        alarms.append(bool(codes & {"no_support", "inconsistent_probabilities"}))
    return np.mean(held, axis=0), np.mean(alarms)


def _held(result, estimator, truth):
    def holds(candidate, value):
        estimate = getattr(candidate, estimator)["value"]
        return estimate.low <= value <= estimate.high

    arms = list(map(holds, result.arms.values(), truth))
    return np.mean(arms), holds(result.uniform, truth.mean())


def print_row(labels, held, alarms):
    print(
        "\n| " + " | ".join([*labels, *(f"{share:.1%}" for share in (*held.flat, alarms))]) + " |"
    )


@pytest.mark.parametrize("name", WORLDS)
def test_intervals_cover_the_truth_about_as_often_as_they_claim(name):
    held, alarms = coverage(WORLDS[name], 0.95)
    print_row([name, f"{WORLDS[name].decisions:,}"], held, alarms)
    for arms, uniform in held:
        assert 0.93 <= arms <= 0.985
        assert 0.9 <= uniform <= 0.985  # One interval a log, not five, so chance moves it more.
    assert alarms <= 0.02


@pytest.mark.parametrize("name", ["adaptive", "rbocpd-klucb"])
def test_intervals_hold_where_a_real_policy_starved_an_arm(name):
    world = WORLDS["the best arm changes"]
    held, alarms = coverage(world, 0.95, partial(simulate_policy, name), LOGS // 2)
    print_row([f"`{name}`"], held, alarms)
    assert held.min() >= 0.93
    assert alarms >= {"adaptive": 0.3, "rbocpd-klucb": 0.5}[name]


def test_a_lower_confidence_covers_less_often():
    for arms, uniform in coverage(WORLDS["common clicks"], 0.8)[0]:
        assert arms == pytest.approx(0.8, abs=0.04)
        assert uniform == pytest.approx(0.8, abs=0.06)

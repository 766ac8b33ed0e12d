"""With COVERAGE_LOGS=4000 and `-s`, this prints the tables of docs/evaluation.md."""

import os
from functools import partial

import numpy as np
import pytest

from driftfront_replay.evaluation import cautions_about, evaluate
from tests.evaluation.simulated_logs import World, simulate, simulate_policy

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
    random = np.random.default_rng(7)
    arms, uniform, alarms = [], [], []
    for _ in range(logs):
        log, truth = simulate(world, random)
        result = evaluate(log, confidence)
        for candidate, value in zip(result.arms.values(), truth, strict=True):
            estimate = candidate.reward["value"]
            arms.append(estimate.low <= value <= estimate.high)
        estimate = result.uniform.reward["value"]
        uniform.append(estimate.low <= truth.mean() <= estimate.high)
        codes = {caution.code for caution in cautions_about(log, result)}
        alarms.append(bool(codes & {"no_support", "inconsistent_probabilities"}))
    return np.mean(arms), np.mean(uniform), np.mean(alarms)


@pytest.mark.parametrize("name", WORLDS)
def test_intervals_cover_the_truth_about_as_often_as_they_claim(name):
    arms, uniform, alarms = coverage(WORLDS[name], 0.95)
    print(f"\n| {name} | {WORLDS[name].decisions:,} | {arms:.1%} | {uniform:.1%} | {alarms:.1%} |")
    assert 0.93 <= arms <= 0.985
    assert 0.9 <= uniform <= 0.985  # One interval a log, not five, so chance moves it more.
    assert alarms <= 0.02


@pytest.mark.parametrize("name", ["adaptive", "rbocpd-klucb"])
def test_intervals_widen_where_a_real_policy_starved_an_arm(name):
    world = WORLDS["the best arm changes"]
    arms, uniform, alarms = coverage(world, 0.95, partial(simulate_policy, name), LOGS // 4)
    print(f"\n| `{name}` | {arms:.1%} | {uniform:.1%} | {alarms:.1%} |")
    assert arms >= 0.88
    assert alarms >= 0.5


def test_a_lower_confidence_covers_less_often():
    arms, uniform, _ = coverage(WORLDS["common clicks"], 0.8)
    assert arms == pytest.approx(0.8, abs=0.04)
    assert uniform == pytest.approx(0.8, abs=0.06)

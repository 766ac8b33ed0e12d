"""The default policy keeps its lead over the paper's. benchmarks/policy_quality.py measures it."""

import numpy as np
import pytest

from driftfront.bandit import DEFAULT_POLICY
from driftfront_replay.scenarios import load_scenario
from driftfront_replay.simulation.comparison import Comparison
from driftfront_replay.simulation.scenario_world import ScenarioWorld

BERNOULLI = [
    "synthetic",
    "jcas-means",
    "global-shifts",
    "local-shifts",
    "sleeper",
    "stationary",
    "news",
]


def regret_over_the_papers(name):
    scenario = load_scenario(name)
    policies = {"ours": {"name": DEFAULT_POLICY}, "paper": {"name": "rbocpd-klucb"}}
    # When a sleeper is found is mostly luck, so it takes more runs.
    runs = 40 if name == "sleeper" else max(3, 100_000 // scenario.steps)
    results = Comparison(ScenarioWorld(scenario), policies, runs=runs, seed=11).run()
    assert results["ours"].scores()["evenness"] > 0.75, name
    return results["ours"].curve[-1] / results["paper"].curve[-1]


@pytest.mark.slow
def test_it_has_far_less_regret_on_coins():
    ratios = {name: regret_over_the_papers(name) for name in BERNOULLI}
    assert np.exp(np.log(list(ratios.values())).mean()) < 0.62, ratios
    assert max(ratios.values()) < 1.1, ratios


def test_it_has_a_fraction_of_the_regret_on_rewards_with_little_noise():
    assert regret_over_the_papers("narrow") < 0.15

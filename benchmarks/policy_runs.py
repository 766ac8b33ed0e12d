"""Plays a policy on a scenario many times, and scores the runs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmarks.policy_family import Problem, generate
from driftfront.bandit import Policy, make_policy, play
from driftfront.bandit.values import Floats
from driftfront_replay.scenarios import Scenario
from driftfront_replay.simulation.scoring import Scorer
from driftfront_replay.simulation.world import ScenarioWorld, reward_chunks

BERNOULLI = (
    "synthetic",
    "jcas-means",
    "global-shifts",
    "local-shifts",
    "sleeper",
    "stationary",
    "news",
)
# The constants of `adaptive` were tuned on problems below this number.
FIRST_UNSEEN_PROBLEM = 1000

Maker = Callable[[Scenario], Policy]


class Score(NamedTuple):
    regret: float
    regret_se: float
    evenness: float
    changes: float


def adaptive(scenario: Scenario) -> Policy:
    return make_policy("adaptive", {}, arms=len(scenario.arms), optimised=every_goal(scenario))


def paper(scenario: Scenario) -> Policy:
    """The paper's proposal, told the true horizon."""
    options, arms = {"horizon": scenario.steps}, len(scenario.arms)
    return make_policy("rbocpd-klucb", options, arms=arms, optimised=every_goal(scenario))


def every_goal(scenario: Scenario) -> list[bool]:
    return [True] * len(scenario.objectives)


def score(maker: Maker, scenario: Scenario, runs: int, seed: int, delay: int = 0) -> Score:
    """Means over the runs. Policies given the same seed meet the same rewards."""
    world = ScenarioWorld(scenario)
    scorer, rows = Scorer(world), []
    for run in range(runs):
        rng = np.random.default_rng([seed, run])
        choice_seed = int(rng.integers(2**63))
        played = play(maker(scenario), reward_chunks(world, rng), choice_seed, delay=delay)
        plays = scorer.plays(played.arms)
        rows.append((scorer.regret_curve(plays)[-1], scorer.evenness(plays), len(played.changes)))
    regret, evenness, changes = np.mean(rows, axis=0)
    error = np.std(rows, axis=0, ddof=1)[0] / runs**0.5 if runs > 1 else np.nan
    return Score(regret, error, evenness, changes)


def unseen_problems(count: int) -> list[Problem]:
    return [generate(FIRST_UNSEEN_PROBLEM + number) for number in range(count)]


def family_scores(maker: Maker, problems: list[Problem], runs: int, seed: int) -> Floats:
    """Each problem's regret and evenness. The regret has 1 added, since it can be 0."""
    scores = [
        score(maker, problem.scenario, runs, seed + number, problem.delay)
        for number, problem in enumerate(problems)
    ]
    return np.array([(result.regret + 1, result.evenness) for result in scores])


def geometric_mean(ratios: Floats | list[float]) -> float:
    return float(np.exp(np.log(ratios).mean()))


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*titles: str) -> None:
    print()
    print_row(*titles)
    print("|" + "---|" * len(titles))

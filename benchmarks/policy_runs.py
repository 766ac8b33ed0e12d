"""Plays a policy on a world many times, in process or over HTTP, and scores the runs."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from benchmarks.policy_family import Problem, generate
from driftfront.bandit import DEFAULT_POLICY, Policy, make_policy
from driftfront.bandit.values import Floats
from driftfront_client import Client
from driftfront_replay.scenarios import Scenario
from driftfront_replay.simulation.comparison import play_run
from driftfront_replay.simulation.replay import open_world, replay
from driftfront_replay.simulation.scenario_world import ScenarioWorld
from driftfront_replay.simulation.scoring import Run, Scorer
from driftfront_replay.simulation.world import World, optimised, stretches

BERNOULLI = (
    "synthetic",
    "jcas-means",
    "global-shifts",
    "local-shifts",
    "sleeper",
    "stationary",
    "news",
)
TRAFFIC = (
    "steady",
    "day-and-night",
    "bot-bursts",
    "sorted-upload",
    "late-zeros",
    "late-arms",
    "latency",
    "latency-wide-range",
    "revenue",
    "revenue-wide-range",
)
# Problems below this number are for tuning, and those from it on for reporting.
FIRST_UNSEEN_PROBLEM = 2000

Maker = Callable[[World], Policy]


class Score(NamedTuple):
    """Means over the runs, but for the last."""

    regret: float
    regret_se: float
    evenness: float
    changes: float
    tail: float
    """The 95th percentile of the regrets."""

    def __str__(self) -> str:
        error = "" if np.isnan(self.regret_se) else f" ± {self.regret_se:,.1f}"
        return f"{self.regret:,.1f}{error}"


def named(name: str, **options: object) -> Maker:
    return lambda world: make_policy(
        name, options, arms=len(world.arms), optimised=optimised(world)
    )


adaptive, thompson = named(DEFAULT_POLICY), named("thompson")


def paper(world: World) -> Policy:
    """The paper's proposal, told the true horizon."""
    return named("rbocpd-klucb", horizon=sum(world.segment_steps))(world)


def score(
    maker: Maker,
    given: Scenario | World,
    runs: int,
    seed: int,
    delay: int = 0,
    *,
    use_context: bool = True,
) -> Score:
    """In process. Policies given the same seed meet the same rewards."""
    world = _world(given)
    scorer, scored = Scorer(world), []
    for run in range(runs):
        rng = np.random.default_rng([seed, run])
        choices, rewards = rng.integers(2**63, size=2).tolist()
        played = stretches(world, np.random.default_rng(rewards))
        arms, changes = play_run(
            maker(world), world, played, choices, rng, delay=delay, use_context=use_context
        )
        scored.append(scorer.score(arms, changes, stretches(world, np.random.default_rng(rewards))))
    return _mean(scorer, scored)


def score_default(
    url: str | None, given: Scenario | World, runs: int, seed: int, *, use_context: bool = True
) -> Score:
    """The default policy: of the service at `url` if there is one, in sessions that are removed."""
    if url is None:
        return score(adaptive, given, runs, seed, use_context=use_context)
    world = _world(given)
    scorer, scored = Scorer(world), []
    with Client(url, deadline_s=120) as client:
        for run in range(runs):
            own = int(np.random.default_rng([seed, run]).integers(2**63))
            session = open_world(client, world, None, prefix="benchmark", seed=own)
            done = replay(client, world, session, seed=own, use_context=use_context)
            client.delete_session(session.id)
            played = stretches(world, np.random.default_rng(done.reward_seed))
            scored.append(scorer.score(done.arms, int(done.changes[-1]), played))
    return _mean(scorer, scored)


def unseen_problems(count: int) -> list[Problem]:
    return [generate(FIRST_UNSEEN_PROBLEM + number) for number in range(count)]


def family_scores(maker: Maker, problems: list[Problem], runs: int, seed: int) -> Floats:
    """Each problem's mean regret, evenness and 95th percentile of regret.

    A regret, which can be 0, has a little added.
    """
    rows = []
    for number, problem in enumerate(problems):
        result = score(maker, problem.scenario, runs, seed + number, problem.delay)
        least = problem.least_regret
        rows.append((result.regret + least, result.evenness, result.tail + least))
    return np.array(rows)


def geometric_mean(ratios: Floats | list[float]) -> float:
    return float(np.exp(np.log(ratios).mean()))


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*titles: str) -> None:
    print()
    print_row(*titles)
    print("|" + "---|" * len(titles))


def print_summary(title: str, ratios: Iterable[float]) -> None:
    values = list(ratios)
    print(f"\n{title}: geometric mean {geometric_mean(values):.2f}, worst {max(values):.2f}")


def print_comparison(title: str, pairs: list[tuple[Score, Score]]) -> None:
    """Each pair is our score and the rival's."""
    print_summary(title, (ours.regret / theirs.regret for ours, theirs in pairs))
    tails = (ours.tail / theirs.tail for ours, theirs in pairs)
    print_summary("The same, at the 95th percentile of runs", tails)


def _world(given: Scenario | World) -> World:
    return ScenarioWorld(given) if isinstance(given, Scenario) else given


def _mean(scorer: Scorer, runs: list[Run]) -> Score:
    rows = np.array([(run.curve[-1], scorer.evenness(run), run.restarts) for run in runs])
    regret, evenness, changes = rows.mean(axis=0)
    error = rows[:, 0].std(ddof=1) / len(runs) ** 0.5 if len(runs) > 1 else np.nan
    return Score(regret, error, evenness, changes, float(np.quantile(rows[:, 0], 0.95)))

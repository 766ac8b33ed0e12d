"""The decisions of `adaptive` against those of `rbocpd-klucb` given the true horizon.

python -m benchmarks.policy_quality [scenarios | family | alarms] [--seed N]
"""

import argparse

import numpy as np

from benchmarks import policy_runs as runs
from benchmarks.policy_family import KINDS, REWARDS
from driftfront_replay.scenarios import Scenario, Segment, load_scenario

_STEPS_A_SCENARIO = 1_200_000
_MOST_RUNS = 400
_PROBLEMS = 112
_QUIET_RUNS, _QUIET_STEPS = 20, 1_000_000


def scenarios(seed: int) -> None:
    runs.print_header(
        "Scenario", "Runs", "`rbocpd-klucb`", "`adaptive`", "Ratio", "Evenness", "Changes reported"
    )
    ratios = {}
    for name in (*runs.BERNOULLI, "narrow"):
        scenario = load_scenario(name)
        count = min(_STEPS_A_SCENARIO // scenario.steps, _MOST_RUNS)
        theirs, ours = (runs.score(m, scenario, count, seed) for m in (runs.paper, runs.adaptive))
        ratios[name] = ours.regret / theirs.regret
        runs.print_row(
            f"`{name}`",
            count,
            *(f"{result.regret:.1f} ± {result.regret_se:.1f}" for result in (theirs, ours)),
            f"{ratios[name]:.2f}",
            f"{ours.evenness:.3f}",
            f"{ours.changes:.1f} of {len(scenario.segments) - 1}",
        )
    bernoulli = [ratios[name] for name in runs.BERNOULLI]
    print(f"\nBernoulli: geometric mean {runs.geometric_mean(bernoulli):.3f}", end=", ")
    print(f"worst {max(bernoulli):.2f}")


def family(seed: int) -> None:
    problems = runs.unseen_problems(_PROBLEMS)
    theirs, ours = (runs.family_scores(m, problems, 1, seed) for m in (runs.paper, runs.adaptive))
    ratios = ours[:, 0] / theirs[:, 0]
    groups = {"all": [True] * len(problems)}
    groups |= {kind: [problem.kind == kind for problem in problems] for kind in KINDS}
    groups |= {f"{sort} rewards": [p.rewards == sort for p in problems] for sort in REWARDS}
    groups["2 to 4 arms"] = [len(problem.scenario.arms) <= 4 for problem in problems]
    groups["24 to 100 arms"] = [len(problem.scenario.arms) >= 24 for problem in problems]
    groups["one objective"] = [len(problem.scenario.objectives) == 1 for problem in problems]
    groups["late rewards"] = [problem.delay > 0 for problem in problems]
    runs.print_header("Problems", "Count", "Ratio", "Lost", "Worst", "Evenness (`rbocpd-klucb`)")
    for name, members in groups.items():
        runs.print_row(
            name,
            sum(members),
            f"{runs.geometric_mean(ratios[members]):.2f}",
            (ratios[members] > 1).sum(),
            f"{ratios[members].max():.2f}",
            f"{ours[members, 1].mean():.2f} ({theirs[members, 1].mean():.2f})",
        )


def alarms(seed: int) -> None:
    counts = []
    for run in range(_QUIET_RUNS):
        means = np.random.default_rng([seed, run, 1]).uniform(0.05, 0.95, (10, 2))
        scenario = Scenario(
            name="quiet",
            arms=tuple("abcdefghij"),
            objectives=("first", "second"),
            segments=(Segment(_QUIET_STEPS, tuple(map(tuple, means.tolist()))),),
        )
        counts.append(runs.score(runs.adaptive, scenario, 1, seed + run).changes)
    print(f"\nFalse alarms in {_QUIET_STEPS:,} decisions, mean of {_QUIET_RUNS} runs:", end=" ")
    print(f"{np.mean(counts):.2f}")


def main() -> None:
    parts = {"scenarios": scenarios, "family": family, "alarms": alarms}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts)
    parser.add_argument("--seed", type=int, default=2026)
    arguments = parser.parse_args()
    for name in [arguments.part] if arguments.part else parts:
        parts[name](arguments.seed)


if __name__ == "__main__":
    main()

"""The decisions of the default policy without context, as Markdown tables.

python -m benchmarks.policy_quality [PART]... [--shapes FOLDER] [--real FOLDER] [--url URL]
    [--effort X] [--seed N]

shapes     plain problems of many shapes and sizes, or those in --shapes, against `thompson`
needles    the runs that never play the best of 100 precise arms
traffic    the ten built-in kinds of traffic, against `thompson`; over HTTP with --url
real       the scenario files in the --real folder, against `thompson`
scenarios  the built-in scenarios of the paper's kind, against `rbocpd-klucb`
family     generated problems, against both
alarms     the changes reported where there are none
ranges     what it costs to declare a range 1,000 times too wide
"""

import argparse
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks import policy_family
from benchmarks import policy_runs as runs
from benchmarks.policy_family import KINDS, REWARDS, TRAFFIC_KINDS
from driftfront.bandit import DEFAULT_POLICY, make_policy, play
from driftfront_replay.scenarios import Scenario, Segment, load_scenario
from driftfront_replay.scenarios.model import Amount

_PROBLEMS, _RUNS_A_PROBLEM = 105, 8
_SIZES = (2, 5, 32, 300)
_NEEDLE_ARMS, _NEEDLE_RUNS, _NEEDLE_STEPS = 100, 100, 3000
_QUIET_RUNS, _QUIET_STEPS = 20, 1_000_000
_WIDER = 1000


@dataclass(frozen=True)
class Settings:
    seed: int
    effort: float
    url: str | None
    real: Path | None
    shapes: Path | None

    def runs(self, scenario: Scenario, steps_in_all: int, most: int = 400) -> int:
        return max(round(min(steps_in_all / scenario.steps, most) * self.effort), 1)


def shapes(settings: Settings) -> None:
    problems = list(policy_family.shapes(settings.seed, _SIZES))
    if settings.shapes:
        problems = list(map(load_scenario, sorted(settings.shapes.glob("*.json"))))
    runs.print_header("Problem", "Runs", "`thompson`", "`adaptive`", "Ratio", "95th percentile")
    pairs = []
    for scenario in problems:
        count = max(round(settings.effort * min(2000 / len(scenario.arms), 60)), 2)
        theirs, ours = (
            runs.score(maker, scenario, count, settings.seed)
            for maker in (runs.thompson, runs.adaptive)
        )
        pairs.append((ours, theirs))
        ratios = f"{ours.regret / theirs.regret:.2f}", f"{ours.tail / theirs.tail:.2f}"
        runs.print_row(f"`{scenario.name}`", count, theirs, ours, *ratios)
    runs.print_comparison("Against `thompson`", pairs)


def needles(settings: Settings) -> None:
    count, missed = max(round(_NEEDLE_RUNS * settings.effort), 1), 0
    for run in range(count):
        rng = np.random.default_rng([settings.seed, run])
        means = rng.permutation(np.repeat([0.9, 0.6, 0.2], [1, 8, _NEEDLE_ARMS - 9]))
        rewards = rng.normal(means, 0.02, (_NEEDLE_STEPS, _NEEDLE_ARMS))[..., None].clip(0, 1)
        policy = make_policy(DEFAULT_POLICY, {}, arms=_NEEDLE_ARMS, optimised=[True])
        missed += means.argmax() not in play(policy, rewards, run).arms
    print(f"\nRuns that never played the best of {_NEEDLE_ARMS} precise arms: {missed} of {count}")


def traffic(settings: Settings) -> None:
    runs.print_header("Traffic", "Runs", "`thompson`", "`adaptive`", "Ratio", "Changes reported")
    pairs = []
    for scenario in map(load_scenario, runs.TRAFFIC):
        count = settings.runs(scenario, 1_500_000, 100)
        theirs = runs.score(runs.thompson, scenario, count, settings.seed)
        ours = runs.score_default(settings.url, scenario, count, settings.seed)
        pairs.append((ours, theirs))
        cells = theirs, ours, f"{ours.regret / theirs.regret:.2f}", f"{ours.changes:.2f}"
        runs.print_row(f"`{scenario.name}`", count, *cells)
    runs.print_comparison("Against `thompson`", pairs)


def real(settings: Settings) -> None:
    if settings.real is None:
        print("\nThe part `real` needs --real FOLDER.")
        return
    runs.print_header("Scenario", "Runs", "`thompson`", "`adaptive`", "Ratio", "Evenness")
    groups = defaultdict(list)
    for scenario in map(load_scenario, sorted(settings.real.glob("*.json"))):
        count = settings.runs(scenario, 600_000)
        theirs, ours = (
            runs.score(maker, scenario, count, settings.seed)
            for maker in (runs.thompson, runs.adaptive)
        )
        ratio = ours.regret / theirs.regret
        groups["change" if len(scenario.segments) > 1 else "stay the same"].append((ours, theirs))
        evenness = f"{ours.evenness:.2f} ({theirs.evenness:.2f})"
        runs.print_row(f"`{scenario.name}`", count, theirs, ours, f"{ratio:.2f}", evenness)
    for verb, pairs in groups.items():
        runs.print_comparison(f"The {len(pairs)} whose rates {verb}", pairs)


def scenarios(settings: Settings) -> None:
    runs.print_header(
        "Scenario", "Runs", "`rbocpd-klucb`", "`adaptive`", "Ratio", "Evenness", "Changes reported"
    )
    pairs, evenness = {}, []
    for scenario in map(load_scenario, (*runs.BERNOULLI, "narrow")):
        count = settings.runs(scenario, 1_200_000)
        theirs, ours = (
            runs.score(maker, scenario, count, settings.seed)
            for maker in (runs.paper, runs.adaptive)
        )
        ratio, pairs[scenario.name] = ours.regret / theirs.regret, (ours, theirs)
        evenness.append(ours.evenness)
        changes = f"{ours.changes:.1f} of {len(scenario.segments) - 1}"
        cells = theirs, ours, f"{ratio:.2f}", f"{ours.evenness:.2f}", changes
        runs.print_row(f"`{scenario.name}`", count, *cells)
    runs.print_comparison("All but `narrow`", [pairs[name] for name in runs.BERNOULLI])
    print(f"Least evenness: {min(evenness):.2f}")


def family(settings: Settings) -> None:
    problems, count = (
        runs.unseen_problems(_PROBLEMS),
        max(round(_RUNS_A_PROBLEM * settings.effort), 1),
    )
    ours, *rivals = (
        runs.family_scores(maker, problems, count, settings.seed)
        for maker in (runs.adaptive, runs.thompson, runs.paper)
    )
    groups = {"all": [True] * len(problems)}
    groups |= {kind: [problem.kind == kind for problem in problems] for kind in KINDS}
    groups |= {f"{sort} rewards": [p.rewards == sort for p in problems] for sort in REWARDS}
    groups |= {f"{sort} traffic": [p.traffic == sort for p in problems] for sort in TRAFFIC_KINDS}
    groups["2 to 4 arms"] = [len(problem.scenario.arms) <= 4 for problem in problems]
    groups["24 to 100 arms"] = [len(problem.scenario.arms) >= 24 for problem in problems]
    groups["one objective"] = [len(problem.scenario.objectives) == 1 for problem in problems]
    versus = (f"Against `{name}` (worst, lost)" for name in ("thompson", "rbocpd-klucb"))
    runs.print_header("Problems", "Count", *versus, "Evenness")
    for name, members in groups.items():
        if any(members):
            cells = [
                f"{runs.geometric_mean(ratios):.2f} ({ratios.max():.1f}, {(ratios > 1).sum()})"
                for ratios in (ours[members, 0] / theirs[members, 0] for theirs in rivals)
            ]
            runs.print_row(name, sum(members), *cells, f"{ours[members, 1].mean():.2f}")
    runs.print_summary("Against `thompson`", ours[:, 0] / rivals[0][:, 0])
    runs.print_summary("The same, at the 95th percentile of runs", ours[:, 2] / rivals[0][:, 2])


def alarms(settings: Settings) -> None:
    counts = []
    for run in range(max(round(_QUIET_RUNS * settings.effort), 1)):
        means = np.random.default_rng([settings.seed, run, 1]).uniform(0.05, 0.95, (10, 2))
        scenario = Scenario(
            name="quiet",
            arms=tuple("abcdefghij"),
            objectives=("first", "second"),
            segments=(Segment(_QUIET_STEPS, tuple(map(tuple, means.tolist()))),),
        )
        counts.append(runs.score(runs.adaptive, scenario, 1, settings.seed + run).changes)
    print(f"\nFalse changes in {_QUIET_STEPS:,} decisions, mean of {len(counts)} runs:", end=" ")
    print(f"{np.mean(counts):.2f}")


def ranges(settings: Settings) -> None:
    runs.print_header("Scenario", "Runs", "Its own range", f"{_WIDER:,} times as wide", "Ratio")
    ratios = []
    for scenario in map(load_scenario, ("latency", "revenue", "steady", "synthetic")):
        # A coin is an amount of 1 that comes or not, which lets its range be widened.
        amounts = scenario.amounts or (Amount(skew=0, typical=1),) * len(scenario.objectives)
        wider = tuple(replace(each, range=(0, each.range[1] * _WIDER)) for each in amounts)
        count = settings.runs(scenario, 1_000_000, 100)
        own, wide = (
            runs.score(runs.adaptive, replace(scenario, amounts=each), count, settings.seed)
            for each in (amounts, wider)
        )
        if len(amounts) > 1:  # Regret is then in shares of the ranges.
            wide = wide._replace(regret=wide.regret * _WIDER, regret_se=wide.regret_se * _WIDER)
        ratios.append(wide.regret / own.regret)
        runs.print_row(f"`{scenario.name}`", count, own, wide, f"{ratios[-1]:.2f}")
    runs.print_summary("Wide against own", ratios)


def main() -> None:
    every: list[Callable[[Settings], None]]
    every = [shapes, needles, traffic, real, scenarios, family, alarms, ranges]
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="default: all")
    parser.add_argument("--real", type=Path, metavar="FOLDER")
    parser.add_argument("--shapes", type=Path, metavar="FOLDER")
    parser.add_argument("--url")
    parser.add_argument("--effort", type=float, default=1, help="multiplies the number of runs")
    parser.add_argument("--seed", type=int, default=2026)
    given = parser.parse_args()
    if unknown := set(given.parts) - set(parts):
        parser.error(f"no part is named {', '.join(unknown)}")
    for name in given.parts or parts:
        parts[name](Settings(given.seed, given.effort, given.url, given.real, given.shapes))


if __name__ == "__main__":
    main()

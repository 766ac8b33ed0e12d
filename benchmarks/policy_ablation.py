"""What each part of `adaptive` earns: the same problems, with one part switched off at a time.

python -m benchmarks.policy_ablation [PART]... [--seed N] [--effort X]

Each cell is the regret without the part over that with it. An asterisk marks a ratio that is more
than two standard errors from 1.
"""

import argparse
from collections.abc import Sequence

import numpy as np

from benchmarks import policy_runs as runs
from benchmarks.policy_family import shapes
from driftfront.bandit import Context, Policy, play
from driftfront.bandit.adaptive import Adaptive
from driftfront.bandit.adaptive.tuning import Tuning
from driftfront_replay.scenarios import load_scenario
from driftfront_replay.simulation.world import World, optimised

# What is switched off, and the scenario for which that part exists.
VARIANTS = {
    "changes of the level": (Tuning(level_hazard=0.0, burst_hazard=0.0), "bot-bursts"),
    "drifts": (Tuning(drift_hazard=0.0), "news"),
    "redraws": (Tuning(redraw_hazard=0.0), "global-shifts"),
    "changes of one arm": (Tuning(one_arm_hazard=0.0), "local-shifts"),
    "forced exploration": (Tuning(forced_exploration=0.0), "sleeper"),
    "trusting the best": (Tuning(trusts_the_best=False), "long-tail-coin-128"),
    "the limit on a prior's worth": (Tuning(worth_per_reward=1e9), "needle-coin-128"),
    "scepticism": (Tuning(scepticism=0.0), "latency"),
    "the check of tastes": (Tuning(taste_check=0.0), "shop-changing"),
    "probing a suspect": (Tuning(probe=0.0), "local-shifts"),
    "the tolerance": (Tuning(tolerance=0.0), "jcas-means"),
    "learning the noise": (Tuning(least_dispersion=1.0), "latency-wide-range"),
    "restoring the order": (Tuning(reorders=False), "sorted-upload"),
    "using rewards that wait": (Tuning(uses_held=False), "late-arms"),
    "counting decisions in flight": (Tuning(in_flight_weight=0.0), "late-arms"),
    "discounting correlated objectives": (Tuning(trusted_correlation=1.0), "stationary"),
}

_STEPS_A_SCENARIO, _MOST_RUNS = 750_000, 50


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help="default: all")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--effort", type=float, default=1, help="multiplies the number of runs")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(VARIANTS):
        parser.error(f"no part is named {', '.join(unknown)}")
    titles = "Scenario", "Regret", "Evenness", "Changes reported"
    runs.print_header("Switched off", *titles)
    generated = {scenario.name: scenario for scenario in shapes(given.seed, [128])}
    for name in given.parts or VARIANTS:
        tuning, scenario_name = VARIANTS[name]
        scenario = generated.get(scenario_name) or load_scenario(scenario_name)
        count = max(round(min(_STEPS_A_SCENARIO / scenario.steps, _MOST_RUNS) * given.effort), 2)
        whole, less = (
            runs.score(_maker(each), scenario, count, given.seed) for each in (Tuning(), tuning)
        )
        is_clear = abs(less.regret - whole.regret) > 2 * np.hypot(less.regret_se, whole.regret_se)
        runs.print_row(
            name,
            f"`{scenario_name}`",
            f"{less.regret / whole.regret:.2f}{'*' * int(is_clear)}",
            f"{whole.evenness:.2f} to {less.evenness:.2f}",
            f"{whole.changes:.1f} to {less.changes:.1f}",
        )
    for title, measure, name in (
        ("False changes on copies", _alarms_on_copies, "discounting correlated objectives"),
        ("A new arm's plays", _plays_of_a_new_arm, "counting decisions in flight"),
    ):
        with_it, without = (measure(each, given.seed) for each in (Tuning(), VARIANTS[name][0]))
        print(f"\n{title}: {with_it}, or {without} without {name}")


def _policy(tuning: Tuning, arms: int, optimised: Sequence[bool]) -> Policy:
    variant: type[Adaptive] = type("Variant", (Adaptive,), {"tuning": tuning})
    return variant({}, arms, optimised)


def _maker(tuning: Tuning) -> runs.Maker:
    def make(world: World) -> Policy:
        return _policy(tuning, len(world.arms), optimised(world))

    return make


def _alarms_on_copies(tuning: Tuning, seed: int) -> int:
    """False alarms in 50,000 steady decisions, where four objectives are one and the same coin."""
    coins = np.random.default_rng(seed).random((50_000, 3, 1)) < [[0.3], [0.5], [0.6]]
    return len(play(_policy(tuning, 3, [True] * 4), np.repeat(coins, 4, axis=2), seed).changes)


def _plays_of_a_new_arm(tuning: Tuning, seed: int) -> int:
    """Of 1,000 decisions made before its first reward, beside three arms that are well known."""
    policy = _policy(tuning, 3, [True])
    play(policy, np.random.default_rng(seed).random((5000, 3, 1)) < [[0.3], [0.5], [0.6]], seed)
    policy.add_arms(1)
    return int((policy.draw(Context(np.zeros(4, np.int64)), seed, 0, 1000) == 3).sum())


if __name__ == "__main__":
    main()

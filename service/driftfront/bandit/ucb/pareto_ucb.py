"""Pareto generic UCB: draw evenly among the arms whose vector of upper bounds is undominated.

With nothing in flight and no weights or constraints, this is the paper's Algorithm 1. Beyond it:

- A decision in flight narrows its arm's bounds as a sample would. An arm that awaits its first
  reward has no bounds, and joins the draw while it has no more than its share in flight.
- Weights turn the vector into one number.
- An arm whose bounds cannot reach a constraint ranks below every arm that comes nearer.
"""

import math

from driftfront.bandit.dominance import dominance
from driftfront.bandit.jit import kernel
from driftfront.bandit.ucb.bounds import UCB1, upper_bound
from driftfront.bandit.ucb.layout import COUNT, DISTANCE, LOG_LOG_WEIGHT, SUM
from driftfront.bandit.values import CEILING, FLOOR, OPTIMISED, WEIGHT, Bools, Floats, Ints

# work[arm, ...]: the bounds that are compared come first, and these count from the end.
_SHORTFALL, _BEATEN_BY, _RANKED, _LEVEL = range(-4, 0)
WORK = 4


@kernel
def assess(
    settings: Floats, table: Floats, aims: Floats, eligible: Bools, in_flight: Ints, work: Floats
) -> None:
    """Bound every arm, and count for each the arms that beat it."""
    level = _exploration_level(settings, table, aims)
    for arm in range(len(table)):
        work[arm, _LEVEL], work[arm, _BEATEN_BY] = level, 0.0
        work[arm, _RANKED] = eligible[arm] and table[arm, 0, COUNT] > 0
        if work[arm, _RANKED]:
            _bound(settings, table, aims, in_flight, work, arm)
            _compare(work, table.shape[1], arm, arm, 1.0)


@kernel
def reassess(
    settings: Floats, table: Floats, aims: Floats, in_flight: Ints, work: Floats, arm: int
) -> None:
    """Follow one more decision in flight, without comparing every pair again."""
    if work[arm, _RANKED]:
        _compare(work, table.shape[1], arm, len(table), -1.0)
        _bound(settings, table, aims, in_flight, work, arm)
        _compare(work, table.shape[1], arm, len(table), 1.0)


@kernel
def share(eligible: Bools, in_flight: Ints, work: Floats, shares: Floats) -> bool:
    """Give 1 to each arm in the draw, and say whether any arm may meet the constraints."""
    candidates = flying = 0
    untried = feasible = False
    for arm in range(len(shares)):
        if eligible[arm]:
            candidates += 1
            flying += in_flight[arm]
            untried |= work[arm, _RANKED] == 0 and in_flight[arm] == 0
            feasible |= work[arm, _RANKED] == 0 or work[arm, _SHORTFALL] == 0
    for arm in range(len(shares)):
        if work[arm, _RANKED]:
            shares[arm] = not untried and work[arm, _BEATEN_BY] == 0
        else:
            shares[arm] = eligible[arm] and in_flight[arm] * candidates <= (
                0 if untried else flying
            )
    return feasible


@kernel
def _exploration_level(settings: Floats, table: Floats, aims: Floats) -> float:
    time = 1.0
    for arm in range(len(table)):
        time += table[arm, 0, COUNT]
    level = math.log(time)
    if settings[DISTANCE] == UCB1:
        objectives = 0.0
        for objective in range(table.shape[1]):
            objectives += aims[OPTIMISED, objective]
        return level + math.log(objectives * len(table)) / 4
    # Below t = e the factor ln(t)^c would shrink the level, to nothing or less.
    return float(level + settings[LOG_LOG_WEIGHT] * math.log(max(level, 1.0)))


@kernel
def _bound(
    settings: Floats, table: Floats, aims: Floats, in_flight: Ints, work: Floats, arm: int
) -> None:
    distance = int(settings[DISTANCE])
    radius = min(work[arm, _LEVEL] / (table[arm, 0, COUNT] + in_flight[arm]), 1e300)
    objectives = table.shape[1]
    shortfall = score = weight = 0.0
    for objective in range(objectives):
        mean = table[arm, objective, SUM] / table[arm, objective, COUNT]
        upper = upper_bound(distance, mean, radius)
        work[arm, objective] = upper * aims[OPTIMISED, objective]
        score += upper * aims[WEIGHT, objective]
        weight += aims[WEIGHT, objective]
        shortfall += max(aims[FLOOR, objective] - upper, 0.0)
        if aims[CEILING, objective] < mean:
            lower = 1 - upper_bound(distance, 1 - mean, radius)
            shortfall += max(lower - aims[CEILING, objective], 0.0)
    work[arm, _SHORTFALL] = shortfall
    if weight > 0:
        for objective in range(objectives):
            work[arm, objective] = score


@kernel
def _compare(work: Floats, objectives: int, arm: int, others: int, sign: float) -> None:
    """Add, or take back, the defeats between an arm and the first `others` arms."""
    for other in range(others):
        if work[other, _RANKED]:
            verdict = work[other, _SHORTFALL] - work[arm, _SHORTFALL]
            if verdict == 0:
                verdict = dominance(work, arm, other, objectives)
            if verdict != 0:
                work[other if verdict > 0 else arm, _BEATEN_BY] += sign

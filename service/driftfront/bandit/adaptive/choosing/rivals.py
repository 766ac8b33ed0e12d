"""How surely each arm is dominated, at a cost linear in the arms.

A request's *criteria* are the objectives that it optimises, or else their one weighted sum.
Evidence is `2 n KL`, which is the square of a distance in standard errors.
"""

import math

from driftfront.bandit.adaptive.models import EDGE, Estimate, coin_variance
from driftfront.bandit.arrays import Record, Table
from driftfront.bandit.dominance import dominance
from driftfront.bandit.jit import kernel
from driftfront.bandit.values import Floats

MOST_RIVALS = 24


class Goal(Record):
    """What a request wants of one objective."""

    weight: float
    """0 if it is no criterion, nor a part of one."""
    tolerance: float
    """The lead that is forgiven."""
    spread: float


@kernel
def variance_towards(mean: float, distance: float, doubt: float) -> float:
    """The variance over which the square of a distance from `mean` is 2 n KL."""
    if abs(distance) < 0.3 * coin_variance(mean):
        # The logarithms would cancel. The divergence is an integral over the means between the
        # two, and its weight lies two thirds of the way along.
        return doubt * coin_variance(mean + distance * 2 / 3) + 1e-300
    start, end = min(max(mean, EDGE), 1 - EDGE), min(max(mean + distance, EDGE), 1 - EDGE)
    divergence = start * math.log(start / end) + (1 - start) * math.log((1 - start) / (1 - end))
    return doubt * distance**2 / max(2 * divergence, distance**2) + 1e-300


@kernel
def shortlist(
    estimates: Table[Estimate],
    goals: Table[Goal],
    is_weighted: bool,
    arms: Floats,
    values: Floats,
) -> int:
    """Move the undominated among `arms` to its start, up to a limit, and return how many."""
    size = 0
    for candidate in range(len(arms)):
        arm, width, place = int(arms[candidate]), 0, 0
        values[arm, 0] = 0.0
        for objective in range(len(goals)):
            value = goals[objective].weight * estimates[arm, objective].expected
            if is_weighted:
                values[arm, 0], width = values[arm, 0] + value, 1
            elif goals[objective].weight > 0:
                values[arm, width], width = value, width + 1
        while place < size:
            verdict = dominance(values, arm, int(arms[place]), width)
            if verdict < 0:
                break
            if verdict > 0:
                size -= 1
                arms[place] = arms[size]
            else:
                place += 1
        if place < size:
            continue
        if size < MOST_RIVALS:
            arms[size] = arm
            size += 1
            continue
        weakest, least = 0, 0.0
        for place in range(size):
            lead = 0.0
            for criterion in range(width):
                lead += values[int(arms[place]), criterion] - values[arm, criterion]
            if lead < least:
                weakest, least = place, lead
        if least < 0:
            arms[weakest] = arm
    return size


@kernel
def behind(
    estimates: Table[Estimate], goals: Table[Goal], is_weighted: bool, arm: int, rivals: Floats
) -> tuple[float, float]:
    """The evidence that its strongest rival leads the arm in every criterion, and the lead in
    spreads. An objective in which both always earn the same is left out, so that the others decide.
    """
    rival = int(rivals[0]) if len(rivals) == 1 else _strongest(estimates, goals, arm, rivals)
    least = nearest = math.inf
    lead = variance = spread = 0.0
    for objective in range(len(goals)):
        goal, own, other = goals[objective], estimates[arm, objective], estimates[rival, objective]
        if goal.weight == 0 or own.constant == other.constant:
            continue
        if not is_weighted:
            lead = variance = spread = 0.0
        distance = other.expected - own.expected - goal.tolerance
        lead, spread = lead + goal.weight * distance, spread + goal.weight * goal.spread + 1e-300
        if lead <= 0 and not is_weighted:
            return 0.0, 0.0
        variance += goal.weight**2 * variance_towards(own.expected, distance, own.doubt)
        if not is_weighted:
            least, nearest = min(least, lead**2 / variance), min(nearest, lead / spread)
    if lead <= 0:
        return 0.0, 0.0
    return (lead**2 / variance, lead / spread) if is_weighted else (least, nearest)


@kernel
def _strongest(estimates: Table[Estimate], goals: Table[Goal], arm: int, rivals: Floats) -> int:
    """The rival whose least lead is the surest, by a measure that is quick to work out."""
    strongest, most = int(rivals[0]), 0.0
    for place in range(len(rivals)):
        rival, least = int(rivals[place]), math.inf
        for objective in range(len(goals)):
            own, other = estimates[arm, objective], estimates[rival, objective]
            if goals[objective].weight > 0 and own.constant != other.constant:
                lead = max(other.expected - own.expected - goals[objective].tolerance, 0.0)
                variance = own.doubt * coin_variance(own.expected + lead * 2 / 3)
                least = min(least, lead**2 / variance)
                if least <= most:
                    break
        if most < least < math.inf:
            strongest, most = rival, least
    return strongest

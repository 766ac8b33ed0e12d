"""By how much an arm misses a request's constraints."""

import math

from driftfront.bandit.adaptive.choosing.rivals import variance_towards
from driftfront.bandit.adaptive.models import Estimate
from driftfront.bandit.arrays import Table
from driftfront.bandit.jit import kernel
from driftfront.bandit.loops import Aims

SURE_BREACH = 2.0
"""In standard errors."""


@kernel
def shortfall(estimates: Table[Estimate], aims: Aims, arm: int) -> tuple[float, float]:
    """The sum of the distances to the bounds that the arm breaks, and its standard error."""
    missed, variance = 0.0, 1e-300
    for objective in range(len(aims.floors)):
        own = estimates[arm, objective]
        allowed = min(max(own.expected, aims.floors[objective]), aims.ceilings[objective])
        distance = allowed - own.expected
        if distance:
            missed += abs(distance)
            doubt = max(own.doubt, own.full_doubt)
            variance += variance_towards(own.expected, distance, doubt)
    return missed, math.sqrt(variance)

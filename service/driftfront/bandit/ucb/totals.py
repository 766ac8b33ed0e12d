"""Counts, sums and sums of squares: all that a UCB policy knows of an arm."""

import math

from driftfront.bandit.jit import kernel
from driftfront.bandit.ucb.layout import COUNT, SQUARES, SUM
from driftfront.bandit.values import Floats


@kernel
def add(table: Floats, arm: int, reward: Floats, weight: float) -> None:
    """Count a sample or, with a weight of -1, take it back."""
    for objective in range(len(reward)):
        totals = table[arm, objective]
        value = reward[objective]
        totals[COUNT] += weight
        # Rounding must not leave a sum outside what its count allows.
        totals[SUM] = min(max(totals[SUM] + weight * value, 0.0), totals[COUNT])
        totals[SQUARES] = min(max(totals[SQUARES] + weight * value * value, 0.0), totals[COUNT])


@kernel
def estimate(table: Floats, samples: Floats, means: Floats, errors: Floats) -> None:
    for arm in range(table.shape[0]):
        count = samples[arm] = table[arm, 0, COUNT]
        if count > 0:
            for objective in range(table.shape[1]):
                mean = means[arm, objective] = table[arm, objective, SUM] / count
                scatter = max(table[arm, objective, SQUARES] - count * mean * mean, 0.0)
                # The 2 stands for samples not seen yet: a run of equal rewards is not certainty.
                errors[arm, objective] = min(math.sqrt(scatter + 2) / count, 0.5)


def is_sound(table: Floats) -> bool:
    counts = table[:, :, COUNT]
    within = (table[:, :, SUM] <= counts) & (table[:, :, SQUARES] <= counts)
    sums = table[:, :, : SQUARES + 1]
    return bool(
        ((sums >= 0) & (sums <= 1e18)).all() and within.all() and (counts == counts[:, :1]).all()
    )

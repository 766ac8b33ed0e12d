"""Sliding-window Pareto UCB (Anquise, 2021): only the latest samples count.

The shared array is a ring. Row 0 holds the next place to write. Each other row holds a sample:
its arm plus one (0 when the row is empty), then its rewards.
"""

import numpy as np

from driftfront.bandit.jit import kernel
from driftfront.bandit.ucb import totals
from driftfront.bandit.ucb.layout import COUNT
from driftfront.bandit.values import Floats, Ints


@kernel
def learn(ring: Floats, table: Floats, arm: int, reward: Floats) -> None:
    place = int(ring[0, 0])
    ring[0, 0] = (place + 1) % (len(ring) - 1)
    sample = ring[place + 1]
    if sample[0] > 0:
        totals.add(table, int(sample[0]) - 1, sample[1:], -1.0)
    sample[0] = arm + 1
    for objective in range(len(reward)):
        sample[objective + 1] = reward[objective]
    totals.add(table, arm, reward, 1.0)


def renumber(ring: Floats, new_rows: Ints) -> None:
    """Follow the arms to their new rows; -1 empties the samples of an arm that has gone."""
    ring[1:, 0] = np.append(0, new_rows + 1)[ring[1:, 0].astype(np.int64)]


def is_sound(ring: Floats, table: Floats) -> bool:
    owners, rewards = ring[1:, 0], ring[1:, 1:]
    if ring[0, 0] not in np.arange(len(owners)) or not np.isin(owners, range(len(table) + 1)).all():
        return False
    counts = np.bincount(owners.astype(np.int64), minlength=len(table) + 1)[1:]
    return bool((counts == table[:, 0, COUNT]).all() and ((rewards >= 0) & (rewards <= 1)).all())

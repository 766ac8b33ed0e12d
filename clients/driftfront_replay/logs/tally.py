"""Running means of rewards, in constant memory."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from driftfront_replay.logs.rows import NO_ARM, Rows


class Tally:
    """The matched rows: how many each arm got, and their rewards' means and standard errors."""

    def __init__(self, objectives: int) -> None:
        self.count = 0
        self.by_arm: Counter[str] = Counter()
        self._sums: dict[str, list[float]] = {}
        self._means = [0.0] * objectives
        self._squares = [0.0] * objectives

    def add(self, arm: str, reward: Sequence[float]) -> None:
        self.count += 1
        self.by_arm[arm] += 1
        sums = self._sums.setdefault(arm, [0.0] * len(reward))
        for at, value in enumerate(reward):
            sums[at] += value
            # Welford's update, which stays exact for values far from zero.
            step = value - self._means[at]
            self._means[at] += step / self.count
            self._squares[at] += step * (value - self._means[at])

    def arm_means(self, arm: str) -> list[float]:
        return [total / self.by_arm[arm] for total in self._sums[arm]]

    def means(self) -> list[float]:
        if not self.count:
            return [math.nan] * len(self._means)
        return [math.fsum(sums) / self.count for sums in zip(*self._sums.values(), strict=True)]

    def standard_errors(self) -> list[float]:
        pairs = self.count * (self.count - 1)
        return [math.sqrt(squares / pairs) if pairs else math.nan for squares in self._squares]


def uniform_means(log: Iterable[Rows], first_rows: int) -> list[float]:
    """What replaying uniform choices would give, on average, over the log's first rows."""
    total, weight = np.zeros(1), 0.0
    for rows in log:
        rewards = rows.rewards[:first_rows][rows.shown[:first_rows] != NO_ARM]
        # A row of a small pool is the likelier to match, so it counts for more.
        total = total + rewards.sum(axis=0) / len(rows.pool)
        weight += len(rewards) / len(rows.pool)
        if (first_rows := first_rows - len(rows.shown)) <= 0:
            break
    return [float(value) / weight if weight else math.nan for value in total]

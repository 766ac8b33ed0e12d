"""Durations in constant memory."""

import math
from collections import Counter

_SHORTEST_S = 1e-6
_BUCKETS_PER_E = 100


class Histogram:
    """Percentiles are at most 1% too high; the mean and the maximum are exact."""

    def __init__(self) -> None:
        self.count = 0
        self._total_s = 0.0
        self._longest_s = 0.0
        self._buckets: Counter[int] = Counter()

    def add(self, seconds: float) -> None:
        self.count += 1
        self._total_s += seconds
        self._longest_s = max(self._longest_s, seconds)
        self._buckets[math.ceil(_BUCKETS_PER_E * math.log(max(seconds, _SHORTEST_S)))] += 1

    @property
    def mean_s(self) -> float:
        return self._total_s / self.count if self.count else math.nan

    def percentile_s(self, percent: float) -> float:
        left = math.ceil(self.count * percent / 100)
        for bucket in sorted(self._buckets):
            if (left := left - self._buckets[bucket]) <= 0:
                return min(math.exp(bucket / _BUCKETS_PER_E), self._longest_s)
        return math.nan

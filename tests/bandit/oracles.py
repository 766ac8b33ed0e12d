"""The maths written out, slow and obvious, to check the kernels against."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import betaln, rel_entr

from driftfront.bandit.values import Bools, Floats

DISTANCES: dict[str, Callable[[float, float], float]] = {
    "kl": lambda p, q: float(rel_entr(p, q) + rel_entr(1 - p, 1 - q)),
    "squared": lambda p, q: 2 * (p - q) ** 2,
    "biquadratic": lambda p, q: 2 * (p - q) ** 2 + 4 / 9 * (p - q) ** 4,
    "hellinger": lambda p, q: (p**0.5 - q**0.5) ** 2 + ((1 - p) ** 0.5 - (1 - q) ** 0.5) ** 2,
}


def front(points: Floats) -> Bools:
    return np.array([not any((points >= x).all(1) & (points > x).any(1)) for x in points])


def upper_bound(distance: str, mean: float, radius: float) -> float:
    def excess(bound: float) -> float:
        return DISTANCES[distance](mean, bound) - radius

    almost_one = 1 - 1e-16
    if mean >= almost_one or excess(almost_one) <= 0:
        return 1.0
    return float(brentq(excess, mean, almost_one, xtol=1e-14, maxiter=500))


def split_log_odds(values: Floats) -> Floats:
    """The log Bayes factor of a change after each sample but the last."""

    def evidence(total: Floats, count: Floats) -> Floats:
        return np.asarray(betaln(total + 1, count - total + 1))

    sums, counts = np.cumsum(values), np.arange(1.0, len(values) + 1)
    after = evidence(sums[-1] - sums[:-1], counts[-1] - counts[:-1])
    return evidence(sums[:-1], counts[:-1]) + after - evidence(sums[-1:], counts[-1:])


class PaperPolicy:
    """The paper's policies as printed: every sample is kept, and everything is worked out anew."""

    def __init__(
        self,
        arms: int,
        objectives: int,
        *,
        distance: str = "kl",
        c: float = 0,
        delta: float | None = None,
        window: int | None = None,
        discount: float = 1,
    ) -> None:
        self.arms, self.distance, self.c = arms, distance, c
        self.delta, self.window, self.discount = delta, window, discount
        self.played, self.rewards = np.empty(0, np.int64), np.empty((0, objectives))

    def learn(self, arm: int, reward: Floats) -> bool:
        """Whether the reward raised an alarm."""
        kept = slice(-self.window if self.window else 0, None)
        self.played = np.append(self.played, arm)[kept]
        self.rewards = np.vstack([self.rewards, reward])[kept]
        if self.delta is None:
            return False
        streams = self.rewards[self.played == arm].T
        strongest = max(split_log_odds(stream).max(initial=-np.inf) for stream in streams)
        alarm = bool(strongest + np.log(self.delta) > 0)
        if alarm:
            self.played, self.rewards = self.played[:0], self.rewards[:0]
        return alarm

    def probabilities(self) -> Floats:
        weights = self.discount ** np.arange(len(self.played))[::-1]
        counts = np.bincount(self.played, weights, self.arms).astype(np.float64)
        drawn = counts == 0
        if not drawn.any():
            sums = np.array([np.bincount(self.played, weights * row) for row in self.rewards.T]).T
            drawn = front(self._bounds(sums / counts[:, None], counts[:, None], counts.sum() + 1))
        return np.asarray(drawn / drawn.sum())

    def _bounds(self, means: Floats, counts: Floats, time: float) -> Floats:
        if self.distance == "ucb1":
            return np.asarray(means + np.sqrt(2 * np.log(time * means.size**0.25) / counts))
        level = np.log(time * np.log(time) ** self.c)
        return np.asarray(np.vectorize(upper_bound)(self.distance, means, level / counts))

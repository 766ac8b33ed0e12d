"""Scores of a run, from the true means (arm by objective, larger is better)."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def pareto_gaps(means: ArrayLike, rivals: ArrayLike | None = None) -> NDArray[np.float64]:
    """The regret of one play of each arm: the lift, in every objective, that no rival dominates.

    The rivals are the arms themselves unless their means are given.
    """
    points = np.asarray(means, dtype=np.float64)
    others = points if rivals is None else np.asarray(rivals, dtype=np.float64)
    return np.array([max(0.0, (others - point).min(axis=1).max()) for point in points])


def evenness(front_pulls: ArrayLike) -> float:
    """Jain's index of the plays of the true front's arms: 1 when equal, 0 when there are none."""
    pulls = np.asarray(front_pulls, dtype=np.float64)
    if not pulls.any():
        return 0.0
    return float(pulls.sum() ** 2 / (pulls.size * (pulls**2).sum()))

"""Pareto dominance: `u` dominates `v` when it is no worse in any objective and better in one."""

import numpy as np

from driftfront.bandit.jit import jit, kernel
from driftfront.bandit.values import Bools, Floats


def pareto_front(values: Floats) -> Bools:
    """Which rows no other row dominates. Equal rows are on the front together.

    >>> pareto_front(np.array([[1.0, 0.0], [0.5, 0.5], [0.5, 0.4]])).tolist()
    [True, True, False]
    """
    return _pareto_front(np.array(values, np.float64, order="C"))


@kernel
def dominance(points: Floats, first: int, second: int, width: int) -> int:
    """1 if row `first` dominates in the first `width` columns, -1 if `second` does, else 0."""
    ahead = behind = False
    for column in range(width):
        ahead |= points[first, column] > points[second, column]
        behind |= points[first, column] < points[second, column]
    return int(ahead) - int(behind)


@kernel
def keep_front(points: Floats, width: int, rows: Floats, count: int) -> int:
    """Move the undominated among the first `count` of `rows` to its start, and count them."""
    size = 0
    for candidate in range(count):
        row = int(rows[candidate])
        place = 0
        while place < size:
            verdict = dominance(points, row, int(rows[place]), width)
            if verdict < 0:
                break
            if verdict > 0:
                size -= 1
                rows[place] = rows[size]
            else:
                place += 1
        if place == size:
            rows[size] = row
            size += 1
    return size


@jit
def _pareto_front(points: Floats) -> Bools:
    count, width = points.shape
    rows = np.empty(count)
    on_front = np.empty(count, np.bool_)
    for row in range(count):
        rows[row] = row
        on_front[row] = False
    for place in range(keep_front(points, width, rows, count)):
        on_front[int(rows[place])] = True
    return on_front

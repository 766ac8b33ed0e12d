"""Gives names to the state that release 1 stored for `uniform` and the paper's policies.

That state was two arrays of float64. `table[arm, objective]` began with a count, a sum and a sum
of squares. Each function raises ValueError if the arrays do not have their layout.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from driftfront.bandit import Policy
from driftfront.bandit.arrays import Arrays

_TOTALS = 3
_HULL_HALVES, _HULL_CAPACITY, _VERTEX_FIELDS = 2, 40, 3
_HALF_WIDTH = 1 + _HULL_CAPACITY * _VERTEX_FIELDS


def is_version_1(state: Arrays) -> bool:
    return set(state) == {"shared", "table"}


def upgraded(policy: Policy, state: Arrays) -> Arrays:
    kind = policy.name.partition("-")[0]
    return (
        _detectors(state)
        if kind == "rbocpd"
        else _window(state)
        if kind == "window"
        else _totals(state)
    )


def _totals(state: Arrays, width: int = _TOTALS) -> dict[str, NDArray[Any]]:
    table = state["table"]
    if table.dtype != np.float64 or table.ndim != 3 or table.shape[2] != width or not table.size:
        raise ValueError(f"table must be float64, arm by objective by {width}")
    if not (table[:, :, 0] == table[:, :1, 0]).all():
        raise ValueError("an arm's objectives have different counts")
    return {"counts": table[:, 0, 0], "sums": table[:, :, 1], "squares": table[:, :, 2]}


def _detectors(state: Arrays) -> dict[str, NDArray[Any]]:
    """After the totals came each half of the hull: its size, then its vertices."""
    named = _totals(state, _TOTALS + _HULL_HALVES * _HALF_WIDTH)
    shape = (*named["sums"].shape, _HULL_HALVES)
    halves = state["table"][:, :, _TOTALS:].reshape(*shape, _HALF_WIDTH)
    vertices = halves[..., 1:].reshape(*shape, _HULL_CAPACITY, _VERTEX_FIELDS)
    return named | {"hull_vertices": vertices, "hull_sizes": _whole(halves[..., 0])}


def _window(state: Arrays) -> dict[str, NDArray[Any]]:
    """`shared` began with the next place to write. Each later row was an arm plus 1 and rewards."""
    ring = state["shared"]
    if ring.ndim != 2 or not ring.size:
        raise ValueError("shared must hold the window's samples")
    return _totals(state) | {
        "ring_arms": _whole(ring[1:, 0]) - 1,
        "ring_rewards": ring[1:, 1:],
        "next_place": _whole(ring[0, :1]),
    }


def _whole(numbers: NDArray[Any]) -> NDArray[np.int64]:
    if not ((abs(numbers) < 2**53) & (numbers == np.floor(numbers))).all():
        raise ValueError("a size or a place is not a whole number")
    return numbers.astype(np.int64)

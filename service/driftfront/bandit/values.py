"""What goes into a policy and what comes out."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

# Kernels get a request's aims as one array: these rows, by objective. No weights is all zeros.
OPTIMISED, WEIGHT, FLOOR, CEILING = range(4)


class PolicyError(ValueError):
    """A policy was given an option, an input or a stored state that it cannot use."""


class Context(NamedTuple):
    """The circumstances of a choice. Bounds are on scaled means, and infinite where absent."""

    in_flight: Ints
    eligible: Bools | None = None
    weights: Floats | None = None
    floors: Floats | None = None
    ceilings: Floats | None = None


class Choices(NamedTuple):
    """Drawn arms, the probability each had, and whether some arm met the constraints."""

    arms: Ints
    probabilities: Floats
    feasible: Bools


class Change(NamedTuple):
    """A detected change of a scaled mean. `row` is the reward that raised the alarm."""

    row: int
    arm: int
    objective: int
    before: float
    after: float

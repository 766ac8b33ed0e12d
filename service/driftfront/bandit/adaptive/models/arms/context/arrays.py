"""The arrays of the regression on context: a stored format."""

from typing import Annotated, NamedTuple

import numpy as np

from driftfront.bandit.arrays import Record, Table, cells
from driftfront.bandit.memory import pattern
from driftfront.bandit.values import Bools, Floats, Ints

# The kinds of group. A number has a LINE, and the CURVE right after it.
CATEGORY, LINE, CURVE, CROSS, POSITION = range(KIND_COUNT := 5)
HATS, CROSS_BINS, KNOTS = 7, 5, 32

# The axes of `sites`, which stays a plain array so that loops over its arms can be vectorised.
# A site is the Gaussian likelihood of a weight: its precision, and that times its mean. After the
# arms come a site of the common part alone, and the sum of all that bears on the common part.
PRECISION, PULL = range(2)
COMMON_SITE, POOLED_SITE = -2, -1

# The last axis of `priors`.
OWN, COMMON = range(2)
NO_VARIANCE = 1e-30
# The prior variances among which each group chooses, in prior units.
VARIANCES = np.array([0.0, *(12 / 3.5 ** np.arange(6, -1, -1))])


class Slot(Record):
    group: float
    bin: float
    """Of its value, in a cross."""
    uses: float
    """This and the next two are fading sums over requests."""
    input_sum: float
    input_squares: float


class Group(Record):
    kind: float
    first_slot: float
    """Unless it is a CATEGORY, its slots follow each other; a POSITION has none."""
    requests: float
    """A fading count of those that had this feature."""
    age: float
    """Requests since it was made."""
    effect: float
    """The variance of what it adds to one arm against another, in prior units."""
    inputs: Annotated[Floats, 2]
    """For a CROSS, its two groups,"""
    shifts: Annotated[Floats, 2]
    """and where the bins of each begin."""
    knot_count: float
    """For a LINE, a sketch of the number's quantiles:"""
    knot_values: Annotated[Floats, KNOTS + 1]
    """some values in order,"""
    knot_weights: Annotated[Floats, KNOTS + 1]
    """and the count of numbers that each stands for."""


class Weights(NamedTuple):
    """Each comment gives an array's axes. "Part" is each arm, and then the common part."""

    slots: Table[Slot]
    sites: Floats  # slot, objective, PRECISION or PULL, arm and two more
    groups: Table[Group]
    priors: Floats  # group, objective, OWN or COMMON
    usual: Floats  # group, objective, part: what the group adds to an average request
    baseline: Floats  # objective, part: the sum of those


class Terms(NamedTuple):
    """One request's inputs that are not 0, and room to work them out."""

    slots: Ints
    inputs: Floats
    places: Floats
    """By group: a number's rank, 2 + a category's bin, or -1 if it is missing."""


def blank(arms: int, objectives: int, slots: int = 0, groups: int = 0) -> Weights:
    return Weights(
        slots=Slot.table(slots),
        sites=np.zeros((slots, objectives, 2, arms + 2)),
        groups=Group.table(groups),
        priors=np.full((groups, objectives, 2), NO_VARIANCE),
        usual=np.zeros((groups, objectives, arms + 1)),
        baseline=np.zeros((objectives, arms + 1)),
    )


PATTERN = pattern(blank(0, 0))


def width(kind: int) -> int:
    """The slots that a group of this kind is made with."""
    return {LINE: 1, CURVE: HATS, CROSS: CROSS_BINS**2}.get(kind, 0)


def owners(weights: Weights) -> Ints:
    """Each slot's group."""
    return np.asarray(weights.slots.group, np.int64)


def new_rows(kept: Bools) -> Ints:
    """Where each row goes when only these are kept; -1 if it does not."""
    return np.where(kept, np.cumsum(kept) - 1, -1)


def is_sound(weights: Weights, arms: int, objectives: int) -> bool:
    """Whether the shapes agree, every stored index fits, and no divisor can be 0."""
    slots, groups = weights.slots, weights.groups
    like = blank(arms, objectives, len(slots), len(groups))
    if any(cells(a).shape != cells(b).shape for a, b in zip(weights, like, strict=True)):
        return False
    kinds, rows = groups.kind, range(len(groups))
    if not (np.isin(kinds, range(KIND_COUNT)).all() and np.isin(slots.group, rows).all()):
        return False
    widths = np.array([width(int(kind)) for kind in kinds])
    unsigned = (
        *(slots.bin, slots.uses, slots.input_squares, weights.sites[:, :, PRECISION]),
        *(groups[name] for name in groups.dtype.names if name != "knot_values"),
    )
    return bool(
        all((abs(cells(array)) < 1e200).all() for array in (slots, weights.sites, *weights[3:]))
        and all((array >= 0).all() for array in unsigned)
        and (slots.bin < CROSS_BINS).all()
        and (weights.priors > 0).all()
        and (groups.first_slot + widths <= len(slots)).all()
        and (np.append(kinds, -1)[1:][kinds == LINE] == CURVE).all()
        and np.isin(groups.inputs, rows).all()
        and (groups.shifts < 1).all()
        and (groups.knot_count <= KNOTS).all()
    )

"""A model learns from plays, and writes what it believes of a request as a `Posterior`."""

from typing import NamedTuple

from driftfront.bandit.arrays import Record, Table
from driftfront.bandit.jit import kernel

EDGE = 1e-15


class Plays(Record):
    """Rewards of one arm in one objective, summed. The *slack* of a reward y is y (1 - y)."""

    count: float
    total: float
    slack: float
    """Negative if only their mean is known."""


class Estimate(Record):
    """Of one arm in one objective. A *doubt* is a variance over that of a coin with this mean."""

    expected: float
    doubt: float
    """Of its difference from the other arms: what they share is left out."""
    full_doubt: float
    worth: float
    """How many rewards of the usual kind this belief is worth: its precision. Above 0."""
    constant: float
    """The reward of an arm whose reward never varies, or else NaN."""


class Scale(Record):
    """Of one objective."""

    spread: float
    """The usual distance between two arms' means, or 0 while it is unknown."""
    information: float
    """The precision that one reward adds, in units of that distance."""


class Component(Record):
    """One part of the posterior, such as "the arms are in the order that they were"."""

    weight: float
    horizon: float
    """The least that the best-known arm counts as worth, where rewards cannot remove the doubt."""


class Changes(Record):
    """What the model knows of changes."""

    hazard: float
    """The chance that a given arm changes alone, between one reward and the next."""
    rounds: float
    """The rewards for each arm since the arms were last reordered."""
    suspect: float
    """An arm that has probably changed, though that is not yet confirmed,"""
    suspect_share: float
    """and the share that it should get to settle the matter. 0 if there is none."""


class Posterior(NamedTuple):
    """A mixture. The first component is the likeliest, and one of weight 0 is not filled in."""

    components: Table[Component]
    estimates: Table[Estimate]  # component, arm, objective
    scales: Table[Scale]  # objective
    changes: Table[Changes]  # one


@kernel
def coin_variance(mean: float) -> float:
    return max(mean * (1 - mean), EDGE)

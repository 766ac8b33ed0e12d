"""Rewards that are one moment, arranged so that the order in which they were sent means nothing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from driftfront.bandit.values import Features, Floats, Ints, Plays, PolicyError

_GOLDEN_RATIO = (5**0.5 - 1) / 2
UNKNOWN_SLACK = -1.0
# Weights are learned as if independent, so a row of many plays must be met several times.
_MOST_PASSES = 16

Circumstances = Sequence[tuple[Features | None, int]]


class Moment(NamedTuple):
    arms: Ints
    means: Floats
    sizes: Floats
    """Each row's count of plays, and then the mean of y (1 - y) in each objective."""
    circumstances: Circumstances
    """Empty if no row has any."""


class Totals(NamedTuple):
    """Each arm's count of samples, and by objective their sum and their sum of squares."""

    counts: Floats
    sums: Floats
    squares: Floats


def checked_moment(
    arm_count: int, arms: Ints, rewards: Floats, plays: Plays
) -> tuple[Ints, Floats, Plays]:
    """The rows of `Policy.learn`, less those of no plays, whose means may be NaN."""
    if plays.counts is not None:
        counts = np.array(plays.counts, np.float64)
        if not (np.isfinite(counts) & (counts >= 0)).all():
            raise PolicyError("counts must be finite, and 0 or more")
        rows = np.flatnonzero(counts).tolist()
        arms, rewards = arms[rows], rewards[rows]
        plays = Plays(
            features=plays.features and [plays.features[row] for row in rows],
            positions=None if plays.positions is None else np.asarray(plays.positions)[rows],
            opened=plays.opened,
            counts=counts[rows],
            at_once=True,
        )
    if not (((arms >= 0) & (arms < arm_count)).all() and (abs(rewards - 0.5) <= 0.5).all()):
        raise PolicyError("arms must be those of the policy, and rewards from 0 to 1")
    return arms, rewards.clip(0, 1), plays


def pooled(arm_count: int, arms: Ints, rewards: Floats, counts: Floats | None) -> Totals:
    """The totals of some rows. A mean of many plays is taken to scatter as much as it could."""
    weights = np.ones((len(arms), 1)) if counts is None else counts[:, None]
    sums, squares = np.zeros((2, arm_count, rewards.shape[1]))
    np.add.at(sums, arms, weights * rewards)
    np.add.at(squares, arms, weights * np.where(weights == 1, rewards**2, rewards))
    return Totals(np.bincount(arms, weights[:, 0], arm_count).astype(np.float64), sums, squares)


def stand_ins(totals: Totals, limit: int) -> tuple[Ints, Floats]:
    """Single rewards with the means of the totals and about their scatter, evenly interleaved.

    Past `limit` rewards, the arms' counts shrink in proportion, but not below one.
    """
    shrink = min(limit / max(totals.counts.sum(), 1), 1)
    sizes = np.maximum(np.floor(totals.counts * shrink + 1e-6), totals.counts > 0).astype(np.int64)
    arms = np.repeat(np.arange(len(sizes)), sizes)
    places = (np.arange(len(arms)) - (np.cumsum(sizes) - sizes)[arms])[:, None]
    counts, size = totals.counts[arms, None], sizes[arms, None]
    means = totals.sums[arms] / counts
    variances = np.maximum(totals.squares[arms] / counts - means**2, 0)
    # Ones, one fraction and then zeros, scattered by the golden ratio and drawn in to their mean.
    scattered = np.lexsort(((places[:, 0] * _GOLDEN_RATIO + 0.5) % 1, arms))
    ranks = np.empty_like(places)
    ranks[scattered] = places
    coins = (means * size - ranks).clip(0, 1)
    widest = np.maximum(means * (1 - means), 1e-300)
    spread = np.sqrt(np.minimum(variances, widest) / widest)
    rewards = (means + spread * (coins - means)).clip(0, 1)
    order = np.argsort(((places + 0.5) / size)[:, 0], kind="stable")
    return arms[order], rewards[order]


def circumstances(plays: Plays, rows: int) -> Circumstances:
    """Each row's features and position."""
    positions = [0] * rows if plays.positions is None else np.asarray(plays.positions).tolist()
    return list(zip(plays.features or [None] * rows, positions, strict=True))


def arranged(arm_count: int, arms: Ints, rewards: Floats, plays: Plays) -> Moment:
    """Rows with no context are summed by arm. Others are shuffled, the same for any order."""
    counts = np.ones(len(arms)) if plays.counts is None else plays.counts
    if not any(plays.features or ()) and not np.any(plays.positions):
        return _summed(arm_count, arms, rewards, counts)
    known = circumstances(plays, len(arms))
    keys = list(
        zip(arms.tolist(), rewards.tolist(), counts.tolist(), map(repr, known), strict=True)
    )
    order = np.array(sorted(range(len(arms)), key=keys.__getitem__))
    order = order[np.argsort(np.arange(len(arms)) * _GOLDEN_RATIO % 1, kind="stable")]
    passes = np.ceil(counts).clip(1, _MOST_PASSES)
    rows = np.concatenate([order[passes[order] > turn] for turn in range(int(passes.max()))])
    slacks = np.where(counts[:, None] == 1, rewards * (1 - rewards), UNKNOWN_SLACK)
    sizes = np.column_stack([counts / passes, slacks])
    return Moment(arms[rows], rewards[rows], sizes[rows], [known[row] for row in rows.tolist()])


def _summed(arm_count: int, arms: Ints, rewards: Floats, counts: Floats) -> Moment:
    """Single rewards show how they scatter, and means of many do not, so they are kept apart."""
    parts = []
    for is_single in (True, False):
        rows = (counts == 1) == is_single
        totals = pooled(arm_count, arms[rows], rewards[rows], counts[rows])
        played = np.flatnonzero(totals.counts)
        size, sums = totals.counts[played, None], totals.sums[played]
        slacks = (sums - totals.squares[played]).clip(0) / size
        if not is_single:
            slacks[...] = UNKNOWN_SLACK
        parts.append((played, (sums / size).clip(0, 1), np.hstack([size, slacks])))
    played, means, sizes = map(np.concatenate, zip(*parts, strict=True))
    return Moment(played, means, sizes, [])

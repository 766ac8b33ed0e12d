"""Which inputs the regression has: the pairs of features that are crossed, so that an effect can
depend on two at once, and what is forgotten, so that the state stays bounded.
"""

import random

import numpy as np

from driftfront.bandit.adaptive.models.arms.context import arrays as at
from driftfront.bandit.adaptive.models.arms.context.arrays import Weights
from driftfront.bandit.adaptive.models.arms.context.vocabulary import MOST_FEATURES, MOST_VALUES
from driftfront.bandit.values import Bools, Floats

MOST_CROSSES = 10
# A cross whose prior variance stays below this, for half of the session's life, makes way.
_USELESS, _SHORTEST_TRIAL, _LONGEST_TRIAL = 0.02, 100, 20_000
# A feature is drawn by the standard deviation of its prior, plus this, and some of its crosses'.
_LEAST_APPEAL, _CREDIT_FOR_CROSSES = 0.05, 0.3
_ATTEMPTS = 4
# Something whose fading count of uses has sunk to this is gone.
_FORGOTTEN = 0.05
# A table that is nearly full is cut back, least used first, to leave room for what is new.
_FULL, _CUT_TO = 0.95, 0.75


def failed_crosses(weights: Weights, units: Floats, requests: float) -> list[int]:
    """Those that have had their chance."""
    groups, trial = weights.groups, _SHORTEST_TRIAL + min(requests / 2, _LONGEST_TRIAL)
    is_due = (groups.kind == at.CROSS) & (groups.age > trial)
    return [*np.flatnonzero(is_due & (_variances(weights, units) < _USELESS)).tolist()]


def draw_pair(
    weights: Weights, inputs: list[int], units: Floats, rng: random.Random
) -> list[int] | None:
    """Two of these groups to cross; None if no pair is new."""
    kinds, appeal = weights.groups.kind, np.sqrt(_variances(weights, units))
    pairs = weights.groups.inputs[kinds == at.CROSS].astype(np.int64)
    np.add.at(appeal, pairs, _CREDIT_FOR_CROSSES * appeal[kinds == at.CROSS, None])
    appeal[np.flatnonzero(kinds == at.LINE)] += appeal[kinds == at.CURVE]
    taken = {frozenset(pair) for pair in pairs.tolist()}
    for _ in range(_ATTEMPTS):
        # The two shortest of some exponential waits are a weighted draw without replacement.
        waits = -np.log1p([-rng.random() for _ in inputs]) / (appeal[inputs] + _LEAST_APPEAL)
        pair = [inputs[place] for place in np.argsort(waits, kind="stable")[:2]]
        # The same numbers can be crossed again with other shifts, for finer cells.
        if frozenset(pair) not in taken or at.LINE in kinds[pair]:
            return pair
    return None


def survivors(weights: Weights, most_slots: int) -> tuple[Bools, Bools]:
    """The groups and the slots to keep."""
    groups, slots = weights.groups, weights.slots
    kinds, owners = groups.kind, at.owners(weights)
    # What has just been made has no uses yet.
    requests = np.where(groups.requests > 0, groups.requests, 1.0)
    uses = np.where(slots.uses > 0, slots.uses, np.minimum(requests[owners], 1))
    is_feature, is_value = kinds <= at.LINE, kinds[owners] == at.CATEGORY
    kept_groups = ~is_feature | (requests > _FORGOTTEN)
    kept_slots = ~is_value | (uses > _FORGOTTEN)

    _cut(kept_groups, is_feature, requests, MOST_FEATURES)
    for group in np.flatnonzero(np.bincount(owners) >= _FULL * MOST_VALUES):
        _cut(kept_slots, owners == group, uses, MOST_VALUES)
    _cut(kept_slots, is_value, uses, most_slots - int(np.count_nonzero(~is_value)))
    inputs = groups.inputs.astype(np.int64)
    while True:
        kept_groups[kinds == at.CURVE] = kept_groups[kinds == at.LINE]
        kept_groups &= (kinds != at.CROSS) | kept_groups[inputs].all(axis=1)
        kept_slots &= kept_groups[owners]
        # Only a session that has gained many arms can still be too large.
        if max(kept_slots.sum(), kept_groups.sum()) <= most_slots:
            return kept_groups, kept_slots
        worth = np.where(kept_groups & (kinds != at.CURVE), requests * (kinds != at.CROSS), np.inf)
        kept_groups[worth.argmin()] = False


def _variances(weights: Weights, units: Floats) -> Floats:
    variances: Floats = (weights.priors[:, :, at.OWN] / units).sum(axis=1)
    return variances


def _cut(kept: Bools, members: Bools, uses: Floats, limit: int) -> None:
    rows = np.flatnonzero(kept & members)
    if len(rows) >= _FULL * limit:
        kept[rows[np.argsort(-uses[rows], kind="stable")[max(int(_CUT_TO * limit), 0) :]]] = False

"""The scale of each objective, taken from its rewards and not from its declared range.

*Dispersion* is a reward's variance over that of a coin with the same mean: 1 for rewards of 0 and
1, and less for any others. It is scatter / (scatter + slack), where scatter is the squared error
of a prediction and slack is y (1 - y).
"""

import math
from typing import NamedTuple

import numpy as np

from driftfront.bandit.adaptive.models import coin_variance
from driftfront.bandit.adaptive.models.arms.state import ENOUGH_REWARDS, Model, Objective, Rewards
from driftfront.bandit.adaptive.tuning import Tuning
from driftfront.bandit.arrays import Table
from driftfront.bandit.jit import kernel
from driftfront.bandit.values import Floats

LEAST_VARIATION = 1e-12
_MEMORY = 1000
# An arm's dispersion begins as that of all arms, with the weight of so many rewards, and of so
# many more rewards that are not 0.
_PRIOR_REWARDS, _PRIOR_EVENTS = 5.0, 2.0
# Priors span about 1 in log-odds, or twice the standard deviation of all rewards if that is less.
_PRIOR_WIDTH = 4.0
# Rewards that never vary within an arm would otherwise make every prior infinitely wide.
_LEAST_SHARE_OF_SCALE = 1e-4
# Keeps a fading sum from sinking into subnormal numbers, which are slow.
_TRACE = 1e-100


class Overall(NamedTuple):
    """Of all the rewards in one objective."""

    arrived: float
    level: float
    whole: float
    """Their dispersion."""
    within: float
    """Their dispersion within arms."""
    repeats: float
    """For each arm tried, the rewards after its first: those show the noise. Coins need none."""


def plain_averages(counts: Floats, rewards: Table[Rewards]) -> tuple[Floats, Floats]:
    """Each arm's means and their standard errors, or NaN."""
    with np.errstate(invalid="ignore", divide="ignore"):
        means = rewards.total / counts
        # A few rewards that are alike may mislead, so some scatter is imagined.
        scatter = np.maximum(rewards.total * (1 - means) - rewards.slack, 0) + 0.25 / (counts + 1)
        dispersions = scatter / (scatter + rewards.slack)
        # Agresti and Coull's imagined samples keep the error of a rare event honest.
        padded = counts + 4 * dispersions
        centres = (rewards.total + 2 * dispersions) / padded
        return means, np.sqrt(dispersions * centres * abs(1 - centres) / padded)


@kernel
def learn(
    tuning: Tuning, own: Rewards, pooled: Objective, count: float, scatter: float, slack: float
) -> None:
    """Take in the summed scatter and slack of `count` rewards."""
    kept, weight = _MEMORY / (_MEMORY + count), _MEMORY / (_MEMORY + count - 1)
    own.recent_scatter = own.recent_scatter * kept + scatter * weight + _TRACE
    own.recent_slack = own.recent_slack * kept + slack * weight + _TRACE**2
    pooled.recent_count = pooled.recent_count * kept + count * weight
    pooled.recent_scatter = pooled.recent_scatter * kept + scatter * weight + _TRACE
    pooled.recent_slack = pooled.recent_slack * kept + slack * weight + _TRACE**2
    if pooled.recent_count >= ENOUGH_REWARDS:
        found = pooled.recent_scatter / (pooled.recent_scatter + pooled.recent_slack)
        pooled.dispersion = _floored(tuning, pooled, found)


@kernel
def dispersion(own: Rewards, pooled: Objective) -> float:
    """An arm's."""
    usual = pooled.dispersion
    if pooled.recent_count < ENOUGH_REWARDS:
        return usual
    each = (pooled.recent_scatter + pooled.recent_slack) / pooled.recent_count
    prior = _PRIOR_REWARDS * each + _PRIOR_EVENTS * usual
    total = own.recent_scatter + own.recent_slack + prior
    return max((own.recent_scatter + prior * usual) / total, usual / 100)


@kernel
def prior_unit(pooled: Objective) -> float:
    """The stored variance that counts as 1 in every prior."""
    return pooled.prior_scale / pooled.dispersion


@kernel
def information(pooled: Objective) -> float:
    """The precision that one reward adds, in prior units."""
    return prior_unit(pooled) * pooled.coin_variance


@kernel
def overall(model: Model, objective: int) -> Overall:
    count = total = slack = within = repeats = tried = 0.0
    for arm in range(len(model.arms)):
        arrived, own = model.arms[arm].arrived, model.rewards[arm, objective]
        if arrived > 0:
            count, total, slack = count + arrived, total + own.total, slack + own.slack
            within += own.total * (1 - own.total / arrived) - own.slack
            repeats, tried = repeats + max(arrived - 1, 0.0), tried + 1
    mean = total / max(count, 1e-300)
    whole = max(mean * (1 - mean) - slack / max(count, 1e-300), 0.0) / coin_variance(mean)
    each = repeats / tried if slack and tried else math.inf
    if repeats < ENOUGH_REWARDS / 2:
        return Overall(count, mean, whole, whole, each)
    scatter = max(within, 0.0) * count / repeats + _TRACE
    return Overall(count, mean, whole, scatter / (scatter + slack), each)


@kernel
def set_scale(tuning: Tuning, pooled: Objective, rewards: Overall) -> None:
    """Size the priors by how much all rewards vary."""
    noise, coin = (
        pooled.dispersion if pooled.started else rewards.within,
        coin_variance(rewards.level),
    )
    width = _PRIOR_WIDTH * max(rewards.whole, noise, tuning.least_dispersion) / coin
    pooled.prior_scale, pooled.coin_variance = width / (1 + width), coin
    pooled.dispersion = _floored(tuning, pooled, noise)


@kernel
def correlate(products: Floats, errors: Floats) -> None:
    """Take in one error of prediction for each objective."""
    for first in range(len(errors)):
        for second in range(first + 1):
            faded = products[first, second] * (1 - 1 / _MEMORY) + _TRACE
            products[first, second] = faded + errors[first] * errors[second]


@kernel
def redundancy(tuning: Tuning, products: Floats, now: float) -> float:
    """How many times over the objectives may tell the same story, less 1.

    The largest absolute row sum of the correlation matrix bounds its largest eigenvalue.
    """
    largest, chance = 0.0, min(tuning.trusted_correlation + 2 / math.sqrt(now + 8), 1.0)
    for first in range(len(products)):
        total = 0.0
        for second in range(len(products)):
            scale = math.sqrt(abs(products[first, first] * products[second, second])) + 1e-40
            product = products[max(first, second), min(first, second)]
            excess = min(abs(product) / scale, 1.0) - chance
            if first != second and excess > 0:
                total += excess / (1 - chance)
        largest = max(largest, total)
    return largest


@kernel
def _floored(tuning: Tuning, pooled: Objective, found: float) -> float:
    least = _LEAST_SHARE_OF_SCALE * pooled.prior_scale * pooled.coin_variance
    return max(found, least, tuning.least_dispersion)

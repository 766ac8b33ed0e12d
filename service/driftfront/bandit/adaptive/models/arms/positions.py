"""What each position of a slate adds to the log-odds, kept apart from the arms that fill it.

An arm that is always second says nothing about the second position, and is known no better than
that position is. So beliefs are conditional: an arm's *exposure* to a position is the share of its
evidence that came from there, and by so much its mean moves against the position's effect.
"""

import math

from driftfront.bandit.adaptive.models.arms import noise
from driftfront.bandit.adaptive.models.arms.filtering import Update
from driftfront.bandit.adaptive.models.arms.state import HYPOTHESES, Model
from driftfront.bandit.arrays import padded
from driftfront.bandit.jit import kernel

LAST_POSITION = 31
# The prior variance of the second position's effect, and what each later one adds, in prior units.
_PRIOR, _PRIOR_STEP = 1.0, 0.5
# The prior mean falls by so many prior standard deviations with the logarithm of the place. Where
# that is too much, lower arms are overrated, so they are moved up and the error soon shows.
_PRIOR_FALL = 0.9
# A position does not move all arms quite alike: this much of the variance is never learned.
_MISFIT = 0.04
_MEMORY = 20_000.0


def with_room(model: Model, position: int) -> Model:
    """The model with a column for each position from 1 to this one."""
    (arms, objectives, columns), wanted = model.exposures.shape, min(position, LAST_POSITION)
    if wanted <= columns:
        return model
    return model._replace(
        positions=padded(model.positions, (objectives, wanted)),
        exposures=padded(model.exposures, (arms, objectives, wanted)),
    )


@kernel
def effect(model: Model, objective: int, position: int) -> float:
    column: int = min(position, model.exposures.shape[2]) - 1
    if column < 0:
        return 0.0
    fall = _PRIOR_FALL * math.sqrt(model.objectives[objective].prior_scale)
    return model.positions[objective, column].shift - fall * math.log(2 + column)


@kernel
def doubt(model: Model, arm: int, objective: int, position: int, misfit: float) -> float:
    """The variance that the positions add to an arm's log-odds in this one.

    A choice leaves the `misfit` out, since no exploring would remove it.
    """
    variance = 0.0
    for column in range(model.exposures.shape[2]):
        novelty = _novelty(model, arm, objective, position, column)
        variance += novelty**2 * (_variance(model, objective, column) + misfit)
    return variance


@kernel
def predict(model: Model, arm: int, objective: int, position: int, update: Update) -> None:
    """Add the position to each hypothesis's log-odds."""
    misfit = _MISFIT * noise.prior_unit(model.objectives[objective])
    offset = effect(model, objective, position)
    variance = doubt(model, arm, objective, position, misfit)
    for place in range(HYPOTHESES):
        update.centre[place] += offset
        update.spread[place] += variance


@kernel
def learn(
    model: Model, arm: int, objective: int, position: int, own: float, update: Update, best: int
) -> None:
    """Take the positions' share of the update. `own` was the variance of the arm's own part."""
    spread, precision = update.spread[best], update.precision[best]
    step, gain = update.shift[best] / spread, own * precision / (1 + own * precision)
    for column in range(model.exposures.shape[2]):
        novelty = _novelty(model, arm, objective, position, column)
        if abs(novelty) < 1e-6:
            continue
        learned, variance = model.positions[objective, column], _variance(model, objective, column)
        move, others = variance * novelty * step, max(spread - novelty**2 * variance, 0.0)
        learned.shift += move
        learned.precision *= 1 - novelty**2 / _MEMORY
        learned.precision += novelty**2 * precision / (1 + precision * others)
        for other in range(len(model.arms)):
            shift, belief = (
                model.exposures[other, objective, column] * move,
                model.beliefs[other, objective],
            )
            for place in range(HYPOTHESES if shift else 0):
                belief.centre[place] -= shift
        model.exposures[arm, objective, column] += gain * novelty


@kernel
def _novelty(model: Model, arm: int, objective: int, position: int, column: int) -> float:
    is_here = column == min(position, model.exposures.shape[2]) - 1
    return float(is_here - model.exposures[arm, objective, column])


@kernel
def _variance(model: Model, objective: int, column: int) -> float:
    prior = (_PRIOR + _PRIOR_STEP * column) * noise.prior_unit(model.objectives[objective])
    return prior / (1 + prior * model.positions[objective, column].precision)

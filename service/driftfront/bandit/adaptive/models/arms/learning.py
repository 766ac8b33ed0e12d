"""What rewards do to the model: they are counted when they arrive, and learned in their turn."""

from typing import NamedTuple

from driftfront.bandit.adaptive.models import Plays, coin_variance
from driftfront.bandit.adaptive.models.arms import alarms, changepoints, filtering, noise, positions
from driftfront.bandit.adaptive.models.arms.context import effects
from driftfront.bandit.adaptive.models.arms.context.arrays import Terms, Weights
from driftfront.bandit.adaptive.models.arms.filtering import Update
from driftfront.bandit.adaptive.models.arms.state import (
    ENOUGH_REWARDS,
    HYPOTHESES,
    Model,
    likeliest,
    logistic,
    logit,
    marginal,
)
from driftfront.bandit.adaptive.tuning import Tuning
from driftfront.bandit.arrays import Table
from driftfront.bandit.jit import kernel
from driftfront.bandit.values import Floats

_LEVEL_PRIOR = 3.0


class Lesson(NamedTuple):
    arm: int
    plays: Table[Plays]  # objective
    codes: Floats
    """Of their context and position."""
    is_evidence: bool
    """Whether they are a fair sample of their moment, and so may reveal a change."""
    row: int


@kernel
def count(model: Model, arm: int, plays: Table[Plays]) -> None:
    """Add rewards to the plain totals, which do not wait."""
    counts, size = model.arms[arm], plays[0].count
    for objective in range(len(plays)):
        own, total, slack = (
            model.rewards[arm, objective],
            plays[objective].total,
            plays[objective].slack,
        )
        if slack < 0:
            slack = total * (1 - total / size) * (1 - model.objectives[objective].dispersion)
        if counts.arrived == 0:
            own.first = total / size
        if total != size * own.first or (size != 1 and slack == 0 and 0 < total < size):
            own.varies = 1
        own.total += total
        own.slack += max(slack, 0.0)
    counts.arrived += size
    counts.samples += size


@kernel
def start(tuning: Tuning, model: Model, is_fair: bool, update: Update) -> None:
    """Give its prior to each objective whose rewards have shown their scale and their noise.

    `is_fair` says whether those that have arrived are a fair sample, even if not yet learned.
    """
    for objective in range(len(model.objectives)):
        pooled, factor = model.objectives[objective], model.factors[objective]
        if pooled.started:
            continue
        arrived = learned = 0.0
        for arm in range(len(model.arms)):
            arrived, learned = arrived + model.arms[arm].arrived, learned + model.arms[arm].learned
        overall = noise.overall(model, objective)
        if not (
            arrived >= ENOUGH_REWARDS
            and (2 * learned >= arrived or is_fair)
            and overall.whole > noise.LEAST_VARIATION
            and overall.repeats >= model.clock.repeats_to_start
        ):
            continue
        noise.set_scale(tuning, pooled, overall)
        pooled.started, level, unit = 1, logit(overall.level), noise.prior_unit(pooled)
        for place in range(HYPOTHESES):
            factor.centre[place], factor.variance[place] = 0.0, _LEVEL_PRIOR * unit
        for arm in range(len(model.arms)):
            belief, own = model.beliefs[arm, objective], model.rewards[arm, objective]
            for place in range(HYPOTHESES):
                belief.centre[place], belief.loading[place] = level, 1.0
                belief.variance[place] = model.hypotheses.arm_spread[place] * unit
            if model.arms[arm].learned > 0:
                filtering.predict(belief, factor, update)
                filtering.update_exactly(update, model.arms[arm].learned, own.early_total)
                filtering.absorb(belief, factor, update)
        best = likeliest(model.hypotheses)
        for arm in range(len(model.arms)):
            belief, own = model.beliefs[arm, objective], model.rewards[arm, objective]
            own.calm_centre, own.calm_variance = marginal(belief, factor, best)


@kernel
def teach(
    tuning: Tuning,
    model: Model,
    weights: Weights,
    lesson: Lesson,
    scratch: tuple[Terms, Update, Floats],
    changes: Floats,
    found: int,
) -> int:
    """Learn under every hypothesis, and weigh the hypotheses. Returns the count of `changes`."""
    (arm, plays, codes, is_evidence, row), (terms, update, errors) = lesson, scratch
    size, has_positions = plays[0].count, model.exposures.shape[2] > 0
    used, position = effects.expand(weights, codes, terms), effects.position(weights, codes)
    effects.count_use(weights, terms, used, codes)
    if is_evidence:
        changepoints.branch(tuning, model, arm, len(weights.slots) > 0)
    best = likeliest(model.hypotheses)
    for place in range(HYPOTHESES):
        update.chance[place], update.log_chance[place] = 1.0, 0.0
    for objective in range(len(plays)):
        own, pooled = model.rewards[arm, objective], model.objectives[objective]
        total, slack, errors[objective] = plays[objective].total, plays[objective].slack, 0.0
        if not pooled.started:
            own.early_total += total
            continue
        belief, factor = model.beliefs[arm, objective], model.factors[objective]
        filtering.predict(belief, factor, update)
        own_spread = update.spread[best]
        if has_positions:
            positions.predict(model, arm, objective, position, update)
        if used:
            dispersion = noise.dispersion(own, pooled)
            outcome = arm, objective, size, total, dispersion
            effects.learn(weights, terms, used, model.hypotheses, outcome, update)
            filtering.update_by_newton(update, size, total, dispersion)
        else:
            filtering.update_exactly(update, size, total)
        filtering.absorb(belief, factor, update)
        if has_positions:
            positions.learn(model, arm, objective, position, own_spread, update, best)

        # As in Welford's method, the errors before and after the update are multiplied.
        mean, predicted = total / size, logistic(update.centre[best])
        error = mean - predicted
        if slack >= 0:
            left = mean - logistic(update.centre[best] + update.shift[best])
            scatter = max(total * (1 - mean) - slack, 0.0) + size * abs(error * left)
            noise.learn(tuning, own, pooled, size, scatter, slack)
        errors[objective] = error * size**0.5
        if is_evidence:
            dispersion, coin = noise.dispersion(own, pooled), coin_variance(predicted)
            filtering.score(update, size, total, dispersion)
            deviation = (dispersion * coin * (1 + size * coin * update.spread[best])) ** 0.5
            changepoints.note_error(model.clock, pooled, errors[objective] / deviation)
    model.arms[arm].learned += size
    if is_evidence:
        noise.correlate(model.error_products, errors)
        filtering.reweigh(model.hypotheses.weight, update, best, size, model.clock.redundancy)
        model.clock.now += size
        found = alarms.confirm(model, weights.baseline, arm, row, changes, found)
    return found

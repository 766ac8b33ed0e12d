"""What the model believes of each arm for one request, context and all.

The hypotheses that agree with the likeliest on the arms' order are one component of the
`Posterior`, and the others are another. Each is reduced to its mean and variance.
"""

import math
from typing import NamedTuple

import numpy as np

from driftfront.bandit.adaptive.models import (
    EDGE,
    Changes,
    Component,
    Estimate,
    Plays,
    Posterior,
    coin_variance,
)
from driftfront.bandit.adaptive.models.arms import alarms, noise, positions
from driftfront.bandit.adaptive.models.arms.context import effects
from driftfront.bandit.adaptive.models.arms.context.arrays import Terms, Weights
from driftfront.bandit.adaptive.models.arms.context.effects import Offset
from driftfront.bandit.adaptive.models.arms.state import (
    ENOUGH_REWARDS,
    HYPOTHESES,
    NO_ARM,
    ONE_ARM,
    Belief,
    ByHypothesis,
    Factor,
    Model,
    likeliest,
    logistic,
)
from driftfront.bandit.adaptive.order import Order
from driftfront.bandit.adaptive.tuning import Tuning
from driftfront.bandit.arrays import Record, Table, empty_table
from driftfront.bandit.jit import allocating_kernel, kernel, summing_kernel
from driftfront.bandit.values import Floats

COMPONENTS = 2
_LEAST_WEIGHT = 1e-6
# When tastes change, every visitor's best arm falls, as if all had. So for some rewards after the
# first common changes of a run, a redraw of the features counts by the square root of its weight.
_CHECK_REWARDS, _MOST_CHECKED = 500.0, 0.1
# A redraw cannot learn the features' new effects until it is confirmed. So its arms gain no worth,
# and each round since counts as so many rewards instead.
_HORIZON_PER_ROUND = 100.0
# What the belief in an arm with no reward is worth.
_NO_REWARD = 1e-3
_REWARDS_TO_SEEM_CONSTANT = 20
# The features' prior variances are themselves estimates, so their effects are less sure than that.
_CONTEXT_DOUBT = 1.5
# A session is taken to have run for so many more rewards, when the hazard is worked out.
_PRIOR_REWARDS = 20_000.0


class Blend(Record):
    weights: ByHypothesis
    dropped: float
    """The weight of the hypotheses that do without the features' effects."""
    anchor: ByHypothesis
    """The log-odds of the best-known arm, from which the others are measured."""
    anchor_loading: ByHypothesis


class Odds(Record):
    """The two sides of an odds ratio."""

    wins: float
    losses: float


class Work(NamedTuple):
    terms: Terms
    offsets: Table[Offset]  # each arm, and then the common part
    held: Table[Odds]  # arm
    blends: Table[Blend]  # component


_OFFSET, _ODDS, _BLEND = Offset.dtype, Odds.dtype, Blend.dtype


@allocating_kernel
def room(arms: int, weights: Weights, codes: Floats) -> Work:
    offsets, held = empty_table(arms + 1, _OFFSET), empty_table(arms, _ODDS)
    return Work(effects.room(weights, codes), offsets, held, empty_table(COMPONENTS, _BLEND))


@kernel
def believe(
    tuning: Tuning,
    model: Model,
    weights: Weights,
    order: Order,
    codes: Floats,
    work: Work,
    posterior: Posterior,
    is_told: bool,
) -> None:
    """Fill in the posterior. Rewards that `order` still holds count in it too.

    People are told of the likeliest hypothesis alone, since a blend of several is none of them.
    """
    best, arms = likeliest(model.hypotheses), len(model.arms)
    _blend(tuning, model, best, is_told, work.blends, posterior.components)
    _describe_changes(tuning, model, weights.baseline, best, posterior.changes[0])
    used, position = effects.expand(weights, codes, work.terms), effects.position(weights, codes)
    for objective in range(len(model.objectives)):
        pooled, scale = model.objectives[objective], posterior.scales[objective]
        scale.spread = math.sqrt(pooled.prior_scale) * pooled.coin_variance * pooled.started
        scale.information = noise.information(pooled) * pooled.started
        if not pooled.started:
            _average(model, objective, posterior.estimates)
            continue
        effects.predict(weights, work.terms, used, objective, work.offsets)
        attention = positions.effect(model, objective, position)
        for arm in range(arms if model.exposures.shape[2] else 0):
            work.offsets[arm].placing = positions.doubt(model, arm, objective, position, 0.0)
        for number in range(COMPONENTS):
            if posterior.components[number].weight > 0:
                estimates = posterior.estimates[number, :, objective]
                blend = work.blends[number]
                _reduce(model, objective, best, blend, work.offsets, estimates)
                _to_means(tuning, model, objective, attention, order, is_told, work.held, estimates)


@kernel
def tell(posterior: Posterior, prediction: Floats) -> None:
    """Write each arm's means and their standard errors, if there is room for them."""
    for arm in range(prediction.shape[1]):
        for objective in range(prediction.shape[2]):
            own = posterior.estimates[0, arm, objective]
            error = math.sqrt(own.full_doubt * coin_variance(own.expected))
            prediction[0, arm, objective] = own.expected
            prediction[1, arm, objective] = min(error, 0.5)


@kernel
def _describe_changes(
    tuning: Tuning, model: Model, baseline: Floats, best: int, changes: Changes
) -> None:
    clock, hypotheses, arms = model.clock, model.hypotheses, len(model.arms)
    expected = tuning.one_arm_hazard + clock.one_arm_changes
    changes.hazard = expected / (clock.now + _PRIOR_REWARDS) / arms
    changes.rounds = (clock.now - hypotheses.reordered[best]) / arms
    moved, suspect, unchanged = int(hypotheses.unconfirmed_arm[best]), 0, 0.0
    if moved != NO_ARM:
        suspect, _, _, _ = alarms.clearest_move(model, baseline, best, moved)
        for place in range(HYPOTHESES):
            if hypotheses.unconfirmed_arm[place] == NO_ARM:
                unchanged += hypotheses.weight[place]
    changes.suspect, changes.suspect_share = suspect, min(tuning.probe * unchanged, _MOST_CHECKED)


@kernel
def _blend(
    tuning: Tuning,
    model: Model,
    best: int,
    is_told: bool,
    blends: Table[Blend],
    components: Table[Component],
) -> None:
    """Give each hypothesis its weight within its component, and each component its own."""
    hypotheses, clock = model.hypotheses, model.clock
    is_checking = 0 < clock.run_length <= alarms.REPORTS_A_RUN
    is_checking &= clock.now - clock.run_end < _CHECK_REWARDS
    for number in range(COMPONENTS):
        blend, total, dropped, age = blends[number], 1e-300, 0.0, 0.0
        for place in range(HYPOTHESES):
            weight = chance = 1.0 * (place == best) if is_told else hypotheses.weight[place]
            reordered, drops = hypotheses.reordered[place], hypotheses.drops_context[place]
            if reordered > hypotheses.reordered[best]:
                weight *= chance / (chance + tuning.scepticism + 1e-300)
            if clock.sure_since:  # Only its kind is open, and each has its say in settling that.
                weight = max(weight, min(tuning.probe * chance, _MOST_CHECKED))
            if is_checking and drops and hypotheses.born[place] <= clock.run_end:
                weight = max(weight, min(tuning.taste_check * math.sqrt(chance), _MOST_CHECKED))
            agrees = reordered == hypotheses.reordered[best]
            agrees &= hypotheses.changes[ONE_ARM, place] == hypotheses.changes[ONE_ARM, best]
            weight = blend.weights[place] = weight * (agrees == (number == 0))
            total, dropped = total + weight, dropped + weight * drops
            age += weight * drops * (clock.now - reordered)
        components[number].weight = total if total > _LEAST_WEIGHT else 0.0
        components[number].horizon = _HORIZON_PER_ROUND * age / total / len(model.arms)
        blend.dropped = min(dropped / total, 1.0)
        for place in range(HYPOTHESES):
            blend.weights[place] /= total


@kernel
def _average(model: Model, objective: int, estimates: Table[Estimate]) -> None:
    """Before an objective has a prior, an arm is its plain average, and all variation is noise."""
    overall = noise.overall(model, objective)
    has_varied = overall.whole > noise.LEAST_VARIATION
    for arm in range(len(model.arms)):
        own, count = estimates[0, arm, objective], model.arms[arm].arrived
        own.expected, own.constant = overall.level, np.nan if has_varied else overall.level
        if count > 0 and has_varied:
            own.expected = min(model.rewards[arm, objective].total / count, 1.0)
        own.worth = count + _NO_REWARD
        own.full_doubt = (overall.whole if has_varied else 1.0) / own.worth
        # The first few rewards suggest an order of the arms, and prove nothing.
        own.doubt = own.full_doubt if overall.arrived >= ENOUGH_REWARDS else 1 / _NO_REWARD
        for number in range(1, COMPONENTS):
            estimates[number, arm, objective] = own


@kernel
def _reduce(
    model: Model,
    objective: int,
    best: int,
    blend: Blend,
    offsets: Table[Offset],
    estimates: Table[Estimate],
) -> None:
    """Write each arm's log-odds, and their true variances. `worth` gets the dispersion."""
    arms, factor, pooled = len(model.arms), model.factors[objective], model.objectives[objective]
    anchor, least = 0, math.inf
    for arm in range(arms):
        if model.beliefs[arm, objective].variance[best] < least:
            anchor, least = arm, model.beliefs[arm, objective].variance[best]
    belief, level = model.beliefs[anchor, objective], 0.0
    for place in range(HYPOTHESES):
        loading = blend.anchor_loading[place] = belief.loading[place]
        blend.anchor[place] = belief.centre[place] + loading * factor.centre[place]
        level += blend.weights[place] * blend.anchor[place]

    common, dropped = offsets[arms], blend.dropped
    for arm in range(arms):
        own, offset = estimates[arm], offsets[arm]
        dispersion = noise.dispersion(model.rewards[arm, objective], pooled)
        lead, between, full_between, within, full_within = _moments(
            model.beliefs[arm, objective], factor, blend, level
        )
        effect = offset.centre - common.centre
        unsure = dropped * (1 - dropped) * effect**2
        added = offset.placing + dropped * common.own_variance
        own.expected = level + lead + common.centre + (1 - dropped) * effect
        within += added + (1 - dropped) * offset.own_variance * _CONTEXT_DOUBT
        full_within += added + (1 - dropped) * offset.full_variance
        own.doubt = between + unsure + dispersion * within
        own.full_doubt = full_between + unsure + dispersion * full_within
        own.worth = dispersion


@summing_kernel
def _moments(
    belief: Belief, factor: Factor, blend: Blend, level: float
) -> tuple[float, float, float, float, float]:
    """An arm's mean lead over the anchor. Then the variances between hypotheses, of that lead and
    of its own log-odds, and those within them.
    """
    lead = within = full_within = between = full_between = 0.0
    for place in range(HYPOTHESES):
        centre = belief.centre[place] + belief.loading[place] * factor.centre[place]
        lead += blend.weights[place] * (centre - blend.anchor[place])
    for place in range(HYPOTHESES):
        weight, loading = blend.weights[place], belief.loading[place]
        centre = belief.centre[place] + loading * factor.centre[place] - lead
        between += weight * (centre - blend.anchor[place]) ** 2
        full_between += weight * (centre - level) ** 2
        apart = (loading - blend.anchor_loading[place]) ** 2
        within += weight * (belief.variance[place] + apart * factor.variance[place])
        full_within += weight * (belief.variance[place] + loading**2 * factor.variance[place])
    return lead, between, full_between, within, full_within


@kernel
def _to_means(
    tuning: Tuning,
    model: Model,
    objective: int,
    attention: float,
    order: Order,
    is_told: bool,
    held: Table[Odds],
    estimates: Table[Estimate],
) -> None:
    """Turn what `_reduce` wrote into estimates, with the held rewards taken in."""
    usual, pooled = attention, model.objectives[objective]
    for arm in range(len(estimates)):
        usual += estimates[arm].expected / len(estimates)
        estimates[arm].expected = logistic(estimates[arm].expected + attention)
        held[arm].wins = held[arm].losses = 0.0
    usual = logistic(usual)
    for number in range(int(order.line.cohorts_in_use) * tuning.uses_held):
        _compare(order.held[:, int(order.cohorts[number].place), objective], estimates, held)
    for arm in range(len(estimates)):
        own, rewards = estimates[arm], model.rewards[arm, objective]
        mean, dispersion, arrived = own.expected, own.worth, model.arms[arm].arrived
        wins = held[arm].wins * own.doubt / dispersion
        losses = held[arm].losses * own.doubt / dispersion
        mean *= (1 + wins) / (mean * (1 + wins) + (1 - mean) * (1 + losses))
        coin, to_usual = coin_variance(mean), coin_variance(mean) / pooled.coin_variance
        coin /= 1 + (wins + losses) / 2
        worth = dispersion / (own.doubt * coin)
        # The arms' true prior has heavier tails than the filter's. So an arm that does better than
        # usual is judged by its own rewards, and the prior speaks for no arm that is hardly tried.
        if tuning.trusts_the_best and not is_told and mean > usual and 0 < arrived < worth:
            mean, worth = min(usual + (mean - usual) * worth / arrived, 1.0), arrived
        worth = min(worth, tuning.worth_per_reward * arrived + _NO_REWARD)
        own.expected, own.doubt, own.full_doubt = mean, dispersion / worth, own.full_doubt * coin
        own.worth = worth * to_usual
        is_constant = arrived >= _REWARDS_TO_SEEM_CONSTANT and not rewards.varies
        own.constant = rewards.first if is_constant else np.nan


@kernel
def _compare(cohort: Table[Plays], estimates: Table[Estimate], odds: Table[Odds]) -> None:
    """Add a cohort to each arm's Mantel-Haenszel odds ratio, against what was expected of it.

    The cohort's own level is left free, since the rewards that came first may be the best.
    """
    count = total = expected = 0.0
    for arm in range(len(cohort)):
        count, total = count + cohort[arm].count, total + cohort[arm].total
        expected += cohort[arm].count * estimates[arm].expected
    if not (0 < total < count and 0 < expected < count):
        return
    level = total / (count - total) * (count - expected) / expected
    level = min(max(level, EDGE), 1 / EDGE)
    for arm in range(len(cohort)):
        plays, mean = cohort[arm], estimates[arm].expected
        others = (1 - plays.count / count) / (mean * level + (1 - mean))
        odds[arm].wins += others * plays.total * (1 - mean)
        odds[arm].losses += others * max(plays.count - plays.total, 0.0) * mean * level

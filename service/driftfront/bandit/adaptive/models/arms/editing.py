"""Carries the beliefs over a change of arms or of range."""

from typing import Any

import numpy as np

from driftfront.bandit.adaptive.models import EDGE
from driftfront.bandit.adaptive.models.arms import noise
from driftfront.bandit.adaptive.models.arms.state import (
    HYPOTHESES,
    LARGEST_LOG_ODDS,
    LARGEST_VARIANCE,
    SMALLEST_VARIANCE,
    Model,
    blank,
    is_unchanged,
)
from driftfront.bandit.adaptive.tuning import Tuning
from driftfront.bandit.arrays import cells
from driftfront.bandit.values import Floats, Ints

# A new arm may differ from the others by as much as they do, and at least by this variance.
_NEW_ARM_VARIANCE = 0.5
_LARGEST_RATIO = 1e12


def follow_arms(model: Model, new_rows: Ints) -> None:
    """Renumber the arms that hypotheses name, and give the arms at the end their priors."""
    hypotheses, kept = model.hypotheses, np.count_nonzero(new_rows >= 0)
    if kept == 0:
        fresh = blank(len(model.arms), len(model.objectives))
        for name in ("factors", "hypotheses", "objectives", "error_products", "clock"):
            cells(getattr(model, name))[...] = cells(getattr(fresh, name))
        cells(model.positions)[...] = 0
        return
    named = hypotheses.unconfirmed_arm.astype(np.int64)
    hypotheses.unconfirmed_arm[:] = np.where(named >= 0, new_rows[named.clip(0)], named)
    if kept < len(new_rows):
        _reopen(model)

    old, new, objectives = model.beliefs[:kept], model.beliefs[kept:], model.objectives[:, None]
    centres = _bounded(old.centre + old.loading * model.factors.centre)
    new.loading = old.loading.mean(axis=0)
    new.centre = centres.mean(axis=0) - new.loading * model.factors.centre
    variances = np.maximum(centres.var(axis=0), _NEW_ARM_VARIANCE * objectives.prior_scale)
    new.variance = variances / objectives.dispersion
    model.rewards.calm_centre[kept:] = model.rewards.calm_centre[:kept].mean(axis=0)
    model.rewards.calm_variance[kept:] = new.variance.max(axis=-1)
    model.arms.last_suspected[kept:] = model.clock.now


def _reopen(model: Model) -> None:
    """The evidence for a change that is not yet confirmed may have gone with an arm."""
    weights = model.hypotheses.weight
    unchanged = [is_unchanged(model.hypotheses, place) for place in range(HYPOTHESES)]
    if 0 < (share := weights[unchanged].sum()) < 0.5:
        weights[unchanged] *= (1 - share) / share
        weights /= weights.sum()
        model.clock.sure_since = 0


def rescale_sums(
    counts: Floats, totals: Floats, slacks: Floats, factor: float, shift: float
) -> None:
    """Make sums of rewards r, and of their slack, into those of factor r + shift."""
    means = totals / np.maximum(counts, 1e-300)
    scatter = _ratio(factor) ** 2 * np.maximum(totals * (1 - means) - slacks, 0)
    means = _moved(means, factor, shift)
    totals[...] = counts * means
    slacks[...] = np.maximum(totals * (1 - means) - scatter, 0)


def rescale(
    tuning: Tuning, model: Model, objective: int, factor: float, shift: float
) -> tuple[float, float]:
    """A reward r is now factor r + shift. Each belief stays worth as many rewards as it was.

    Returns by how much small differences of log-odds have grown, and the information of a reward.
    """
    own, pooled = model.rewards[:, objective], model.objectives[objective : objective + 1]
    level, ratio = np.array(noise.overall(model, objective).level), _ratio(factor)
    information = _ratio(float(_coin(_moved(level, factor, shift)) / _coin(level)))
    rescale_sums(model.arms.arrived, own.total, own.slack, factor, shift)
    rescale_sums(model.arms.learned, own.early_total, np.zeros(len(own)), factor, shift)
    own.first = _moved(own.first, factor, shift)
    for recent in (own, pooled):
        # Neither can exceed the count of rewards, which a fading sum keeps near its memory.
        whole = np.minimum((recent.recent_scatter + recent.recent_slack) * information, 1e6)
        recent.recent_scatter = np.minimum(recent.recent_scatter * ratio**2, whole)
        recent.recent_slack = whole - recent.recent_scatter
    if pooled.lowest_level <= pooled.highest_level:
        levels = np.append(pooled.lowest_level, pooled.highest_level)
        pooled.lowest_level, pooled.highest_level = np.sort(_moved(levels, factor, shift))
    if pooled.started:
        pooled.dispersion = np.minimum(pooled.dispersion * ratio**2 / information, 1.0)
        noise.set_scale(tuning, pooled[0], noise.overall(model, objective))
        _move_beliefs(model.beliefs[:, objective], model.factors[objective], factor, shift)
        own.calm_centre, growth = _moved_log_odds(own.calm_centre, factor, shift)
        own.calm_variance = _bounded_variances(own.calm_variance * growth)
    positions = model.positions[objective, :]
    positions.shift = _bounded(positions.shift * ratio / information)
    positions.precision = np.minimum(positions.precision * information, LARGEST_VARIANCE)
    return ratio / information, information


def _move_beliefs(beliefs: Any, factors: Any, factor: float, shift: float) -> None:
    centres = beliefs.centre + beliefs.loading * factors.centre
    beliefs.centre, growth = _moved_log_odds(centres, factor, shift)
    usual, factors.centre[:] = np.exp(np.log(growth).mean(axis=0)), 0
    beliefs.loading = (beliefs.loading * np.sqrt(growth / usual)).clip(-1e6, 1e6)
    beliefs.variance = _bounded_variances(beliefs.variance * growth)
    factors.variance[:] = _bounded_variances(factors.variance * usual)


def _moved_log_odds(log_odds: Floats, factor: float, shift: float) -> tuple[Floats, Floats]:
    """The new log-odds, and by how much their variances grow."""
    before = 1 / (1 + np.exp(-_bounded(log_odds)))
    after = _moved(before, factor, shift).clip(EDGE, 1 - EDGE)
    return np.log(after / (1 - after)), _coin(before) / _coin(after)


def _moved(means: Floats, factor: float, shift: float) -> Floats:
    with np.errstate(over="ignore"):
        return (factor * means + shift).clip(0, 1)


def _ratio(factor: float) -> float:
    return float(np.copysign(np.clip(abs(factor), 1 / _LARGEST_RATIO, _LARGEST_RATIO), factor))


def _bounded(log_odds: Floats) -> Floats:
    return log_odds.clip(-LARGEST_LOG_ODDS, LARGEST_LOG_ODDS)


def _bounded_variances(variances: Floats) -> Floats:
    return variances.clip(SMALLEST_VARIANCE, LARGEST_VARIANCE)


def _coin(means: Floats) -> Floats:
    return np.maximum(means * (1 - means), EDGE)

"""Confirms a change once "nothing has changed" is all but ruled out, and says which kind it was.

Choices never wait for this. It only decides what people are told, and when features are forgotten.
"""

import math

import numpy as np

from driftfront.bandit.adaptive.models.arms import noise
from driftfront.bandit.adaptive.models.arms.state import (
    ALL,
    HYPOTHESES,
    NO_ARM,
    SEVERAL,
    SOME,
    Model,
    bounded,
    likeliest,
    logistic,
    marginal,
)
from driftfront.bandit.jit import kernel
from driftfront.bandit.loops import COMMON, ONE_ARM, SEVERAL_ARMS, write_change
from driftfront.bandit.values import Floats

# Probabilities of no change: above the first all is calm, and below the others a change is sure.
# Common changes are supposed ten times as often as the rest, so they need the stronger evidence.
_CALM, _SURE_IF_APART, _SURE = 0.7, 2e-3, 1e-4
# To name a kind, the probability that arms moved apart must be above the first or below the second.
_SURELY_APART, _SURELY_TOGETHER = 0.9, 0.03
# The likelier kind is named anyway after so many times as long as it took to be sure of a change.
_PATIENCE = 4.0
# So many more rewards show where the mean has gone.
_LEAST_WAIT = 12.0
# A move of less than so many prior standard deviations is followed, but not reported.
_LEAST_MOVE = 0.03
# A run of common changes, such as a daily swing, is reported this often, and then only when the
# level leaves the span already seen by this share of it. The run ends after so many missed beats.
REPORTS_A_RUN, _SPAN_MARGIN, _MISSED_BEATS = 3, 0.5, 6.0


@kernel
def confirm(
    model: Model, baseline: Floats, played: int, row: int, changes: Floats, found: int
) -> int:
    """Report a change if one is now certain. `baseline` is the context's usual part."""
    hypotheses, clock, best = model.hypotheses, model.clock, likeliest(model.hypotheses)
    unchanged = apart = redrawn = 0.0
    for place in range(HYPOTHESES):
        weight = hypotheses.weight[place]
        if hypotheses.unconfirmed_arm[place] != NO_ARM:
            apart += weight
            redrawn += weight * hypotheses.drops_context[place]
        elif hypotheses.unconfirmed_level[place] == 0:
            unchanged += weight
    if unchanged > (_SURE_IF_APART if apart > _SURELY_APART else _SURE):
        clock.sure_since = 0
        if unchanged > _CALM:
            _note_calm(model, baseline, best, played)
        return found
    clock.sure_since = clock.sure_since or clock.now
    waited, moved = clock.now - clock.sure_since, int(hypotheses.unconfirmed_arm[best])
    patience = _PATIENCE * (clock.sure_since - hypotheses.born[best] + _LEAST_WAIT)
    is_overdue = waited > patience or len(model.arms) == 1
    is_unclear = _SURELY_TOGETHER < apart < _SURELY_APART and not is_overdue
    if waited < _LEAST_WAIT or is_unclear or (moved != NO_ARM) != (apart > 0.5):
        return found

    arm, objective, before, after = clearest_move(model, baseline, best, moved)
    is_notable = (after - before) ** 2 > _LEAST_MOVE**2 * model.objectives[objective].prior_scale
    before, after, clock.sure_since = logistic(before), logistic(after), 0
    # From now on this change is history. One of the level leaves the arms' order in doubt.
    for place in range(HYPOTHESES):
        hypotheses.unconfirmed_level[place] = 0
        if moved != NO_ARM:
            hypotheses.unconfirmed_arm[place], hypotheses.drops_context[place] = NO_ARM, 0
    for each in range(len(model.arms)):
        _note_calm(model, baseline, best, each)
        if is_notable and (moved < 0 or moved == each):
            _discount(model, best, each, objective, moved != NO_ARM)
    if moved != NO_ARM:
        clock.forgets, clock.forgetting_arm = ALL if redrawn > 0.5 else SOME, moved
    if not is_notable or (moved == NO_ARM and not _is_news(model, objective, before, after)):
        return found
    kind = COMMON if moved == NO_ARM else SEVERAL_ARMS if moved == SEVERAL else ONE_ARM
    kind = ONE_ARM if len(model.arms) == 1 else kind
    return write_change(changes, found, row, arm, objective, before, after, kind)


@kernel
def _note_calm(model: Model, baseline: Floats, best: int, arm: int) -> None:
    """Note an arm's belief as the `before` of the next change."""
    for objective in range(len(model.objectives)):
        own = model.rewards[arm, objective]
        centre, spread = marginal(model.beliefs[arm, objective], model.factors[objective], best)
        own.calm_centre, own.calm_variance = centre + baseline[objective, arm], spread


@kernel
def _discount(model: Model, best: int, arm: int, objective: int, has_moved_apart: bool) -> None:
    """The plain average of an arm that moved no longer describes it, nor perhaps does its count."""
    counts = model.arms[arm]
    counts.has_changed = 1
    if has_moved_apart:
        centre, spread = marginal(model.beliefs[arm, objective], model.factors[objective], best)
        # The rewards that it would take to know as much as is still known.
        worth = (2 + 2 * math.cosh(bounded(centre))) / spread
        counts.samples = min(counts.samples, np.ceil(worth))


@kernel
def clearest_move(
    model: Model, baseline: Floats, best: int, moved: int
) -> tuple[int, int, float, float]:
    """The arm and objective that moved by the most standard errors, with the log-odds."""
    clearest, most = (0, 0, 0.0, 0.0), -1.0
    for arm in range(len(model.arms)):
        for objective in range(len(model.objectives)):
            own, pooled = model.rewards[arm, objective], model.objectives[objective]
            if pooled.started and own.varies and (moved < 0 or moved == arm):
                belief, factor = model.beliefs[arm, objective], model.factors[objective]
                after, spread = marginal(belief, factor, best)
                after += baseline[objective, arm]
                variance = (spread + own.calm_variance) * noise.dispersion(own, pooled)
                clarity = (after - own.calm_centre) ** 2 / variance
                if clarity > most:
                    clearest, most = (arm, objective, own.calm_centre, after), clarity
    return clearest


@kernel
def _is_news(model: Model, objective: int, before: float, after: float) -> bool:
    """Whether a common change is worth a report, given the run that it belongs to."""
    clock, now = model.clock, model.clock.now
    beat = (clock.run_end - clock.run_start) / max(clock.run_length - 1, 1.0)
    has_ended = clock.run_length >= REPORTS_A_RUN and now - clock.run_end > _MISSED_BEATS * beat
    if clock.run_length == 0 or has_ended:
        clock.run_start, clock.run_length = now, 0
        for other in range(len(model.objectives)):
            model.objectives[other].lowest_level, model.objectives[other].highest_level = 1, 0
    clock.run_end = now
    clock.run_length += 1
    seen = model.objectives[objective]
    low, high = seen.lowest_level, seen.highest_level
    seen.lowest_level, seen.highest_level = min(low, before, after), max(high, before, after)
    margin = _SPAN_MARGIN * (high - low)
    return clock.run_length <= REPORTS_A_RUN or not low - margin <= after <= high + margin

"""Bayesian online change-point detection, with a bounded set of hypotheses.

Now and then the likeliest one gets a child for each kind of change, in place of the least
promising. All variances here are in prior units (see `noise`).
"""

from driftfront.bandit.adaptive.models.arms import noise
from driftfront.bandit.adaptive.models.arms.state import (
    BURST,
    HYPOTHESES,
    KINDS,
    LARGEST_VARIANCE,
    NO_ARM,
    ONE_ARM,
    REDRAW,
    SEVERAL,
    Clock,
    Hypotheses,
    Model,
    Objective,
    bounded,
    is_unchanged,
    likeliest,
)
from driftfront.bandit.adaptive.tuning import Tuning
from driftfront.bandit.jit import kernel

# By kind: the variance that a change adds to the common level, and to each arm that it moves.
_LEVEL_VARIANCE = (0.45, 4.0, 0.5, 0.1, 0.0)
_ARM_VARIANCE = (0.0, 0.0, 0.2, 1.0, 2.8)

# The hazard of a kind is (its prior count + those seen) / (the rewards so far + this). The last
# term grows with this power of how little one reward tells, since short spells cannot be seen then.
_HAZARD_REWARDS, _RARITY_POWER = 950.0, 0.4
# Changes to one arm are the dearest to look for, so those seen count only so much.
_ONE_ARM_MEMORY = 0.3
# Rewards between two branchings: at least so many, and more as the likeliest hypothesis ages.
_SHORTEST_INTERVAL, _AGE_PER_INTERVAL = 20.0, 60.0
_LONGEST_INTERVAL = 300.0
# Errors that lean one way by three standard errors, over about so many rewards, bring one forward.
_LEAN_REWARDS, _SURPRISED_INTERVAL = 16.0, 4.0
_INTERVALS_PER_SUSPICION = 2.5
# A branching copies every arm, so with many arms it must come less often.
_ARMS_PER_REWARD, _ARMS_PER_SUSPICION = 4.0, 16.0
_LARGEST_PRIOR_ODDS = 0.3
# A hypothesis has had little chance to win weight while it is young, or is about one poor arm.
_YOUTH, _ONE_ARM_PROTECTION = 600.0, 30.0


@kernel
def note_error(clock: Clock, pooled: Objective, error: float) -> None:
    """Take in an error of prediction, in standard deviations. One freak is no surprise."""
    pooled.lean += (min(max(error, -2.0), 2.0) - pooled.lean) / _LEAN_REWARDS
    if pooled.lean**2 * (2 * _LEAN_REWARDS - 1) > 9:
        clock.is_surprised, pooled.lean = 1, 0


@kernel
def branch(tuning: Tuning, model: Model, arm: int, has_context: bool) -> None:
    """Add the hypotheses that are due, just before a reward of this arm is learned."""
    hypotheses, clock, arm_count = model.hypotheses, model.clock, len(model.arms)
    parent, now = likeliest(hypotheses), clock.now
    information = 1e-9
    for objective in range(len(model.objectives)):
        information += noise.information(model.objectives[objective])
    rarity = min(max(0.25 / information, 1.0), 100.0)
    interval = (now - hypotheses.born[parent]) / _AGE_PER_INTERVAL
    interval = min(interval, _LONGEST_INTERVAL * rarity)
    interval += max(_SHORTEST_INTERVAL, arm_count / _ARMS_PER_REWARD)
    if clock.is_surprised:
        interval = max(_SURPRISED_INTERVAL, arm_count / _ARMS_PER_REWARD)
    elapsed, unsuspected = now - clock.last_branching, now - model.arms[arm].last_suspected
    is_due = elapsed >= interval
    # A change to one arm cannot show until that arm is played, so it is supposed only then.
    suspects_arm = (
        unsuspected >= interval * _INTERVALS_PER_SUSPICION
        and now - clock.last_suspicion + 1 >= arm_count / _ARMS_PER_SUSPICION
    )
    if is_due:
        clock.last_branching, clock.is_surprised = now, 0
        clock.redundancy = noise.redundancy(tuning, model.error_products, now)
        for objective in range(len(model.objectives)):
            pooled = model.objectives[objective]
            if pooled.started:
                noise.set_scale(tuning, pooled, noise.overall(model, objective))
    if suspects_arm:
        clock.last_suspicion = model.arms[arm].last_suspected = now
    if not (is_due or suspects_arm):
        return

    hazards = (
        tuning.level_hazard,
        tuning.burst_hazard,
        tuning.drift_hazard,
        tuning.redraw_hazard,
        tuning.one_arm_hazard,
    )
    span = now + _HAZARD_REWARDS * rarity**_RARITY_POWER
    for kind in range(KINDS):
        seen = 0.0
        for place in range(HYPOTHESES):
            seen += hypotheses.weight[place] * hypotheses.changes[kind, place]
        if kind == ONE_ARM:
            clock.one_arm_changes = seen * _ONE_ARM_MEMORY
            hazard = (hazards[kind] + clock.one_arm_changes) / span
            odds = hazard * unsuspected / arm_count * suspects_arm
        else:
            odds = (hazards[kind] + seen) / span * elapsed * is_due
        if odds > 0:
            child = _least_promising(hypotheses, parent, now)
            _suppose(hypotheses, parent, child, kind, arm, now)
            hypotheses.weight[child] = hypotheses.weight[parent] * min(odds, _LARGEST_PRIOR_ODDS)
            if kind == REDRAW and has_context:
                hypotheses.drops_context[child] = 1
            for objective in range(len(model.objectives)):
                _jump(model, parent, child, kind, arm, objective)


@kernel
def _least_promising(hypotheses: Hypotheses, parent: int, now: float) -> int:
    """The parent, its new children and the likeliest hypothesis of no change all stay."""
    unchanged, most = 0, -1.0
    for place in range(HYPOTHESES):
        if is_unchanged(hypotheses, place) and hypotheses.weight[place] > most:
            unchanged, most = place, hypotheses.weight[place]
    found, least = (parent + 1) % HYPOTHESES, 1e300
    for place in range(HYPOTHESES):
        age = now - hypotheses.born[place]
        promise = hypotheses.weight[place] * (1 + _YOUTH / (1 + age))
        if hypotheses.kind[place] == ONE_ARM:
            promise *= _ONE_ARM_PROTECTION
        is_kept = place in (parent, unchanged) or (age == 0 and promise > 0)
        if promise < least and not is_kept:
            found, least = place, promise
    return found


@kernel
def _suppose(
    hypotheses: Hypotheses, parent: int, child: int, kind: int, arm: int, now: float
) -> None:
    """Give the child its parent's history, and one more change."""
    moved, reordered = hypotheses.unconfirmed_arm[parent], hypotheses.reordered[parent]
    if kind == ONE_ARM:
        moved = arm if moved in (NO_ARM, arm) else SEVERAL
    elif kind > BURST:
        moved, reordered = SEVERAL, now
    hypotheses.born[child], hypotheses.kind[child] = now, kind
    hypotheses.unconfirmed_arm[child], hypotheses.reordered[child] = moved, reordered
    hypotheses.unconfirmed_level[child] = kind <= BURST or hypotheses.unconfirmed_level[parent] > 0
    hypotheses.arm_spread[child] = hypotheses.arm_spread[parent]
    hypotheses.drops_context[child] = hypotheses.drops_context[parent]
    for each in range(KINDS):
        hypotheses.changes[each, child] = hypotheses.changes[each, parent] + (each == kind)


@kernel
def _jump(model: Model, parent: int, child: int, kind: int, changed: int, objective: int) -> None:
    """Give the child its parent's beliefs about one objective, as a change would leave them."""
    factor, arms = model.factors[objective], len(model.arms)
    unit = noise.prior_unit(model.objectives[objective])
    jump, own_jump = _LEVEL_VARIANCE[kind] * unit, _ARM_VARIANCE[kind] * unit
    centre, shared = factor.centre[parent], factor.variance[parent]

    level = usual_loading = precision = 0.0
    for arm in range(arms):
        belief = model.beliefs[arm, objective]
        loading, weight = belief.loading[parent], 1 / belief.variance[parent]
        level += (belief.centre[parent] + loading * centre) / arms
        usual_loading, precision = usual_loading + weight * loading, precision + weight
    usual_loading /= precision

    # The jump is a second common factor. Their blend becomes the one factor, and what that cannot
    # express goes to each arm's own variance.
    blend = shared * usual_loading**2 + jump
    for arm in range(arms):
        belief = model.beliefs[arm, objective]
        loading, variance = belief.loading[parent], belief.variance[parent]
        mean = belief.centre[parent] + loading * centre
        if kind == REDRAW:
            mean, variance, loading = level, own_jump, 1.0
        elif kind != ONE_ARM:
            variance += own_jump + shared * jump * (loading - usual_loading) ** 2 / blend
            loading = (shared * loading * usual_loading + jump) / blend
        elif arm == changed:
            mean, variance = level, variance + own_jump
        belief.centre[child], belief.loading[child] = bounded(mean), loading
        belief.variance[child] = min(variance, LARGEST_VARIANCE)
    shared = shared if kind == ONE_ARM else jump if kind == REDRAW else blend
    factor.centre[child], factor.variance[child] = 0.0, min(shared, LARGEST_VARIANCE)

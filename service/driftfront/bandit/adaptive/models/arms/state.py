"""The arrays of the model: a stored format.

Centres are log-odds. Variances are stored as if a reward were as noisy as a coin: multiplied by the
dispersion (see `noise`) they are true ones. So a better estimate of the noise rewrites nothing.
Time is the count of rewards learned.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from driftfront.bandit.adaptive.models import EDGE
from driftfront.bandit.arrays import Record, Table, cells
from driftfront.bandit.jit import kernel
from driftfront.bandit.values import Floats

HYPOTHESES = 24
LARGEST_LOG_ODDS = 40.0
SMALLEST_VARIANCE, LARGEST_VARIANCE = 1e-30, 1e30

# The kinds of change that a hypothesis can suppose.
LEVEL, BURST, DRIFT, REDRAW, ONE_ARM = range(KINDS := 5)
NO_KIND = -1
# In place of an arm's row.
NO_ARM, SEVERAL = -1, -2
# How much of the features' effects to forget.
NOTHING, SOME, ALL = range(3)

ByHypothesis = Annotated[Floats, HYPOTHESES]


class Belief(Record):
    """An arm's log-odds are `centre + loading * factor`, plus its own error of this variance."""

    centre: ByHypothesis
    variance: ByHypothesis
    loading: ByHypothesis


class Factor(Record):
    """What all arms share."""

    centre: ByHypothesis
    variance: ByHypothesis


class Hypotheses(Record):
    """Each is a history of changes."""

    weight: ByHypothesis
    """Its posterior probability; 0 for an empty place."""
    born: ByHypothesis
    """The time of its last change."""
    kind: ByHypothesis
    reordered: ByHypothesis
    """The time of its last drift or redraw."""
    arm_spread: ByHypothesis
    """The prior variance between arms that its line began with."""
    unconfirmed_level: ByHypothesis
    """1 if it has moved the level since the last confirmed change."""
    unconfirmed_arm: ByHypothesis
    """The arm that it has moved since then, or NO_ARM or SEVERAL."""
    drops_context: ByHypothesis
    """1 if it supposes that the features' effects were redrawn too."""
    changes: Annotated[Floats, KINDS, HYPOTHESES]
    """How many of each kind its line has had."""


class Arm(Record):
    arrived: float
    """Its rewards that have arrived."""
    learned: float
    """Those that the beliefs have taken in."""
    samples: float
    """Those that still count, as people are told."""
    last_suspected: float
    """When a hypothesis last supposed that it had changed alone."""
    has_changed: float
    """1 once its plain average no longer describes it."""


class Rewards(Record):
    """Of one arm in one objective."""

    total: float
    slack: float
    early_total: float
    """Of those learned before the objective had a prior."""
    recent_scatter: float
    recent_slack: float
    first: float
    varies: float
    """1 once a reward has differed from the first."""
    calm_centre: float
    """The belief when no change was last likely."""
    calm_variance: float


class Objective(Record):
    started: float
    """1 once it has a scale, and so a prior and beliefs."""
    dispersion: float
    prior_scale: float
    """The true variance that counts as 1 in every prior."""
    coin_variance: float
    """Of the mean of all rewards."""
    recent_count: float
    recent_scatter: float
    recent_slack: float
    lean: float
    """A fading mean of the errors, in standard deviations."""
    lowest_level: float
    """With the next, the span of the means that this run of common changes has shown."""
    highest_level: float


class Clock(Record):
    now: float
    last_branching: float
    last_suspicion: float
    one_arm_changes: float
    """The weighted count of those seen."""
    redundancy: float
    """How many times over, less 1, the objectives tell the same story."""
    is_surprised: float
    """1 if errors have leant one way since the last branching."""
    sure_since: float
    """Since when a change is sure, and its kind is not; or 0."""
    run_start: float
    """Of the run of common changes under way."""
    run_end: float
    run_length: float
    forgets: float
    """After a confirmed change: NOTHING, SOME or ALL,"""
    forgetting_arm: float
    """for this arm or for SEVERAL."""
    repeats_to_start: float
    """How often the arms tried must have been replayed, on average, before an objective starts."""


class Position(Record):
    """What rewards have added to the mean of a position's effect, and to its precision."""

    shift: float
    precision: float


class Model(NamedTuple):
    beliefs: Table[Belief]  # arm, objective
    factors: Table[Factor]  # objective
    hypotheses: Hypotheses
    arms: Table[Arm]
    rewards: Table[Rewards]  # arm, objective
    objectives: Table[Objective]
    error_products: Floats  # objective, objective
    clock: Clock
    positions: Table[Position]  # objective, position from the second on
    exposures: Floats  # arm, objective, position from the second on


BY_ARM = ("beliefs", "arms", "rewards", "exposures")
GROWING = ("positions", "exposures")
ENOUGH_REWARDS = 8

# An untried session does not know how far apart its arms are, so it begins with three guesses.
_ARM_SPREADS = (0.06, 0.3, 1.3)


def blank(arms: int, objectives: int) -> Model:
    """The state before any reward."""
    model = Model(
        beliefs=Belief.table(arms, objectives),
        factors=Factor.table(objectives),
        hypotheses=Hypotheses.single(),
        arms=Arm.table(arms),
        rewards=Rewards.table(arms, objectives),
        objectives=Objective.table(objectives),
        error_products=np.zeros((objectives, objectives)),
        clock=Clock.single(),
        positions=Position.table(objectives, 0),
        exposures=np.zeros((arms, objectives, 0)),
    )
    model.beliefs.variance = model.factors.variance = model.rewards.calm_variance = 1
    model.hypotheses.weight[: len(_ARM_SPREADS)] = 1 / len(_ARM_SPREADS)
    model.hypotheses.arm_spread = np.resize(_ARM_SPREADS, HYPOTHESES)
    model.hypotheses.kind[:], model.hypotheses.unconfirmed_arm[:] = NO_KIND, NO_ARM
    model.objectives.dispersion = model.objectives.prior_scale = 1
    model.objectives.coin_variance, model.clock.repeats_to_start = 0.25, 1
    return model


def is_sound(model: Model) -> bool:
    """Whether the kernels can run on these finite arrays: indices fit, and divisors are not 0."""
    hypotheses, clock, objectives = model.hypotheses, model.clock, model.objectives
    above_0 = (
        *(model.beliefs.variance, model.factors.variance, model.rewards.calm_variance),
        *(objectives.dispersion, objectives.prior_scale, objectives.coin_variance),
    )
    signed = {"calm_centre", "lean", "forgetting_arm", "shift", "kind", "unconfirmed_arm"}
    tables = model.arms, model.rewards, objectives, model.positions, clock, hypotheses
    unsigned = [
        table[name]
        for table in map(np.asarray, tables)
        for name in table.dtype.names or ()
        if name not in signed
    ]
    return bool(
        all((abs(cells(array)) <= 10 * LARGEST_VARIANCE).all() for array in model)
        and all((array > 0).all() for array in above_0)
        and all((array >= 0).all() for array in unsigned)
        and model.exposures.shape[1:] == model.positions.shape
        and len(model.positions) == len(objectives)
        and (abs(model.exposures - 0.5) <= 0.501).all()
        and np.maximum(hypotheses.born, hypotheses.reordered).max() <= clock.now
        and 0.5 < hypotheses.weight.sum() < 2
        and np.isin(hypotheses.unconfirmed_arm, range(SEVERAL, len(model.arms))).all()
    )


@kernel
def bounded(log_odds: float) -> float:
    return min(max(log_odds, -LARGEST_LOG_ODDS), LARGEST_LOG_ODDS)


@kernel
def logistic(log_odds: float) -> float:
    return 1 / (1 + math.exp(-bounded(log_odds)))


@kernel
def logit(mean: float) -> float:
    return math.log(max(mean, EDGE) / max(1 - mean, EDGE))


@kernel
def marginal(belief: Belief, factor: Factor, hypothesis: int) -> tuple[float, float]:
    """The mean and the variance of an arm's log-odds."""
    loading = belief.loading[hypothesis]
    return (
        belief.centre[hypothesis] + loading * factor.centre[hypothesis],
        belief.variance[hypothesis] + loading * loading * factor.variance[hypothesis],
    )


@kernel
def likeliest(hypotheses: Hypotheses) -> int:
    best, most = 0, 0.0
    for place in range(HYPOTHESES):
        if hypotheses.weight[place] > most:
            best, most = place, hypotheses.weight[place]
    return best


@kernel
def is_unchanged(hypotheses: Hypotheses, place: int) -> bool:
    """Whether nothing has moved in this hypothesis since the last confirmed change."""
    level, arm = hypotheses.unconfirmed_level[place], hypotheses.unconfirmed_arm[place]
    return bool(level == 0 and arm == NO_ARM)

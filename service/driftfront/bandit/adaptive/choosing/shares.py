"""A soft form of IMED (Honda and Takemura, 2015), which gives exact probabilities.

Against 1 for each arm on the front, another arm's share is `(N / n * exp(-evidence - margin))^3`,
up to 1. `n` is the rewards that its belief is worth, and `N` is the same for the best-known arm.
So the more the front is played, the more evidence it takes to keep another arm waiting.
"""

import math
from typing import NamedTuple

import numpy as np

from driftfront.bandit.adaptive.choosing import constraints, rivals
from driftfront.bandit.adaptive.choosing.rivals import Goal
from driftfront.bandit.adaptive.models import Component, Estimate, Posterior
from driftfront.bandit.adaptive.tuning import Tuning
from driftfront.bandit.arrays import Record, Table, empty_table
from driftfront.bandit.jit import allocating_kernel, kernel
from driftfront.bandit.loops import NO_ARM, Aims
from driftfront.bandit.values import Bools, Floats, Ints

# The evidence is 2 n KL times this. To be dominated an arm must trail in every criterion, and
# only the weakest of those counts, so on a front it weighs more.
_SHARPNESS, _SHARPNESS_ON_A_FRONT = 1.3, 4.0
# Added to the evidence, so that an arm in doubt gets less than the leader.
_MARGIN = 1.3
# The tolerance starts to shrink once each arm's rewards have this precision, and by this power.
_TOLERANCE_PRECISION, _TOLERANCE_POWER = 10.0, -0.65
_LEAST_LOOKS, _MOST_LOOKS, _MOST_FORCED, _GAP_WEIGHT = 0.15, 100.0, 0.05, 0.6
# Beside an arm that is worth so many rewards, a newcomer's place on the front is only a guess. So
# its share falls with its decisions in flight.
_ESTABLISHED = 100.0
_LEAST_SHARE = 1e-9


class Standing(Record):
    """Of one arm in one component of the posterior."""

    evidence: float
    """That it is dominated or in breach. 0 on the front."""
    worth: float
    gap: float
    """How far behind it is, in spreads."""
    missed: float
    """Its shortfall from the constraints."""
    missed_error: float
    claim: float
    """exp(-evidence - margin) / n, with its decisions in flight counted."""
    share: float


class Work(NamedTuple):
    standings: Table[Standing]  # component, arm
    goals: Table[Goal]  # objective
    forced: Floats  # arm: what it gets in case it has changed alone
    is_feasible: Bools  # component: whether any arm may meet the constraints
    candidates: Floats
    values: Floats  # arm, criterion


_STANDING, _GOAL = Standing.dtype, Goal.dtype


@allocating_kernel
def room(components: int, arms: int, objectives: int) -> Work:
    return Work(
        empty_table((components, arms), _STANDING),
        empty_table(objectives, _GOAL),
        np.empty(arms),
        np.empty(components, np.bool_),
        np.empty(arms),
        np.empty((arms, objectives)),
    )


@kernel
def assess(tuning: Tuning, posterior: Posterior, aims: Aims, eligible: Bools, work: Work) -> None:
    """Work out all that does not depend on the decisions in flight."""
    is_weighted, optimised, information, changes = False, 0.0, 1e-300, posterior.changes[0]
    for objective in range(len(work.goals)):
        is_weighted |= aims.weights[objective] > 0
        optimised += aims.optimised[objective]
    has_front, criteria = optimised > 1 and not is_weighted, 0
    for objective in range(len(work.goals)):
        goal, scale = work.goals[objective], posterior.scales[objective]
        goal.weight = aims.weights[objective] if is_weighted else aims.optimised[objective]
        goal.tolerance, goal.spread = 0.0, scale.spread
        if goal.weight > 0:
            information, criteria = information + scale.information, criteria + 1
        if has_front:  # Arms that are all but on it share evenly, less so as the evidence grows.
            ageing = 1 + (changes.rounds + 1) * scale.information / _TOLERANCE_PRECISION
            goal.tolerance = tuning.tolerance * ageing**_TOLERANCE_POWER * scale.spread

    sharpness = _SHARPNESS_ON_A_FRONT if has_front else _SHARPNESS
    for number in range(len(posterior.components)):
        if posterior.components[number].weight > 0:
            estimates, standings = posterior.estimates[number, :, :], work.standings[number, :]
            work.is_feasible[number] = _rank(
                estimates, aims, is_weighted, sharpness, eligible, work, standings
            )

    # Looks cost in proportion to their rate, and a missed change in inverse proportion. So the
    # best rate is the square root of the hazard times the looks that it takes to see a change.
    looks = min(_LEAST_LOOKS + criteria / information, _MOST_LOOKS)
    rate = min(math.sqrt(changes.hazard * looks / 5), _MOST_FORCED / len(eligible))
    for arm in range(len(eligible)):
        distance = 1 + _GAP_WEIGHT * work.standings[0, arm].gap
        work.forced[arm] = tuning.forced_exploration * rate / distance
    work.forced[int(changes.suspect)] += changes.suspect_share


@kernel
def share(
    tuning: Tuning,
    components: Table[Component],
    work: Work,
    eligible: Bools,
    in_flight: Ints,
    previous: int,
    shares: Floats,
) -> bool:
    """See `Loops`. A decision in flight counts as a reward that came out as expected."""
    for arm in range(len(shares)):
        shares[arm] = work.forced[arm]
    for number in range(len(components)):
        if components[number].weight == 0:
            continue
        standings, best_known, total = work.standings[number, :], components[number].horizon, 0.0
        established = 0.0
        for arm in range(len(shares)):
            own = standings[arm]
            if eligible[arm]:
                plays = own.worth + tuning.in_flight_weight * in_flight[arm]
                best_known, established = max(best_known, plays), max(established, own.worth)
                if previous in (NO_ARM, arm):
                    exponent = own.evidence * plays / own.worth + _MARGIN
                    own.claim = math.exp(-exponent) / plays if exponent < 64 else 0.0
        for arm in range(len(shares)):
            own = standings[arm]
            ratio = min(best_known * own.claim, 1.0) if own.evidence else 1.0 * eligible[arm]
            if not own.evidence and own.worth < 1 and established > _ESTABLISHED:
                ratio *= established / (established + tuning.in_flight_weight * in_flight[arm])
            own.share = ratio**3
            total += own.share
        for arm in range(len(shares)):
            shares[arm] += standings[arm].share * (components[number].weight / total)
    for arm in range(len(shares)):
        # Written so that not even a damaged state can give a share that is not a number.
        is_sound = _LEAST_SHARE < shares[arm] < 9
        shares[arm] = (shares[arm] if is_sound else _LEAST_SHARE) * eligible[arm]
    return bool(work.is_feasible[0])


@kernel
def _rank(
    estimates: Table[Estimate],
    aims: Aims,
    is_weighted: bool,
    sharpness: float,
    eligible: Bools,
    work: Work,
    standings: Table[Standing],
) -> bool:
    """Write each eligible arm's standing, and say whether any may meet the constraints.

    Only arms that meet them can be rivals. When none does, the nearest arms take their place.
    """
    nearest, is_feasible, count, goals = math.inf, False, 0, work.goals
    for arm in range(len(eligible)):
        own = standings[arm]
        own.gap = own.evidence = own.claim = 0.0
        if eligible[arm]:
            own.missed, own.missed_error = constraints.shortfall(estimates, aims, arm)
            is_feasible |= own.missed < constraints.SURE_BREACH * own.missed_error
            nearest = min(nearest, own.missed)
    for arm in range(len(eligible)):
        if eligible[arm] and standings[arm].missed == nearest:
            work.candidates[count] = arm
            count += 1
    count = rivals.shortlist(estimates, goals, is_weighted, work.candidates[:count], work.values)
    for arm in range(len(eligible)):
        own, criteria, rarity = standings[arm], 0, 0.0
        if not eligible[arm]:
            continue
        evidence, own.gap = rivals.behind(
            estimates, goals, is_weighted, arm, work.candidates[:count]
        )
        if own.missed > nearest:
            evidence += ((own.missed - nearest) / own.missed_error) ** 2
        if nearest > 0:  # To meet them would be enough.
            evidence = min(evidence, (own.missed / own.missed_error) ** 2)
        for objective in range(len(goals)):
            if goals[objective].weight > 0:
                criteria, rarity = criteria + 1, rarity + 1 / estimates[arm, objective].worth
        own.evidence, own.worth = evidence * sharpness, criteria / rarity
    return is_feasible

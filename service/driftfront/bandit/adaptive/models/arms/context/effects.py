"""Turns a request's codes into the inputs of the regression, and predicts and learns with them.

Codes are pairs of a group and, for a category or a tag, its slot or, for a number, its value.
Numbers go in by rank, so that neither their unit nor an outlier matters. A position in a slate is
the first pair, and is no input: see `positions`.

A slot's weight for an arm is a common part plus the arm's own, each with its group's prior
variance. Only the likelihoods are stored, so the priors can be revised at any time. A group that
a request lacks adds what it adds to an average request.
"""

import numpy as np

from driftfront.bandit.adaptive.models.arms import filtering
from driftfront.bandit.adaptive.models.arms.context.arrays import (
    COMMON,
    CROSS,
    CROSS_BINS,
    HATS,
    KNOTS,
    LINE,
    OWN,
    POSITION,
    PRECISION,
    PULL,
    Group,
    Terms,
    Weights,
)
from driftfront.bandit.adaptive.models.arms.filtering import Update
from driftfront.bandit.adaptive.models.arms.state import HYPOTHESES, Hypotheses
from driftfront.bandit.arrays import Record, Table
from driftfront.bandit.jit import allocating_kernel, kernel
from driftfront.bandit.values import Floats

MOST_CODES = 512
_MISSING, _FIRST_BIN = -1.0, 2.0
# Gives an evenly spread rank a variance of about 1.
_LINE_SCALE = 3.4


class Offset(Record):
    """What a request adds to an arm's log-odds, or after the last arm, to the common part."""

    centre: float
    own_variance: float
    """Less what all arms share. For the common part, an arm's if nothing had been learned."""
    full_variance: float
    placing: float
    """The variance that its position adds."""


@allocating_kernel
def room(weights: Weights, codes: Floats) -> Terms:
    size = 3 * min(len(codes) // 2, MOST_CODES) + len(weights.groups)
    return Terms(np.empty(size, np.int64), np.empty(size), np.empty(len(weights.groups)))


@kernel
def expand(weights: Weights, codes: Floats, terms: Terms) -> int:
    """Fill in the terms of one request, and return how many there are."""
    groups, slots, inputs, places = weights.groups, terms.slots, terms.inputs, terms.places
    if len(codes) == 0:
        return 0
    for number in range(len(groups)):
        places[number] = _MISSING
    used = 0
    for pair in range(min(len(codes) // 2, MOST_CODES)):
        number, code = int(codes[2 * pair]), codes[2 * pair + 1]
        if groups[number].kind == LINE:
            rank = places[number] = places[number + 1] = _rank(groups[number], code)
            slots[used], inputs[used] = groups[number].first_slot, (rank - 0.5) * _LINE_SCALE
            hat = min(int(rank * (HATS - 1)), HATS - 2)
            slots[used + 1] = groups[number + 1].first_slot + hat
            slots[used + 2], inputs[used + 2] = slots[used + 1] + 1, rank * (HATS - 1) - hat
            inputs[used + 1] = 1 - inputs[used + 2]
            used += 3
        elif groups[number].kind != POSITION:
            slots[used], inputs[used] = code, 1.0
            places[number] = _FIRST_BIN + weights.slots[int(code)].bin
            used += 1
    for number in range(len(groups)):
        group, cell = groups[number], 0
        if group.kind != CROSS:
            continue
        for side in range(2):
            place = places[int(group.inputs[side])]
            if place < 0 or cell < 0:
                cell = -1
            elif place >= _FIRST_BIN:
                cell = cell * CROSS_BINS + int(place - _FIRST_BIN)
            else:
                spot = place * (CROSS_BINS - 1) + group.shifts[side]
                cell = cell * CROSS_BINS + min(int(spot), CROSS_BINS - 1)
        if cell >= 0:
            slots[used], inputs[used], places[number] = group.first_slot + cell, 1.0, 0.0
            used += 1
    return used


@kernel
def position(weights: Weights, codes: Floats) -> int:
    is_given = len(codes) > 0 and weights.groups[int(codes[0])].kind == POSITION
    return int(min(max(codes[1], 0.0), 1e6)) if is_given else 0


@kernel
def count_use(weights: Weights, terms: Terms, used: int, codes: Floats) -> None:
    """Add a request that is being learned to the statistics of its slots and numbers."""
    for term in range(used):
        slot, value = weights.slots[int(terms.slots[term])], terms.inputs[term]
        slot.uses += 1
        slot.input_sum += value
        slot.input_squares += value * value
    for number in range(len(weights.groups) if used else 0):
        weights.groups[number].requests += terms.places[number] >= 0
    for pair in range(len(codes) // 2):
        group = weights.groups[int(codes[2 * pair])]
        if group.kind == LINE:
            _add_to_sketch(group, codes[2 * pair + 1])


@kernel
def predict(weights: Weights, terms: Terms, used: int, objective: int, out: Table[Offset]) -> None:
    """What the context adds for every arm."""
    arms = len(out) - 1
    for part in range(arms + 1):
        out[part].centre = weights.baseline[objective, part]
        out[part].own_variance = out[part].full_variance = out[part].placing = 0.0
    for group in range(len(weights.groups) if used else 0):
        for part in range(arms + 1 if terms.places[group] >= 0 else 0):
            out[part].centre -= weights.usual[group, objective, part]
    for term in range(used):
        slot, value = terms.slots[term], terms.inputs[term]
        own, common, common_variance = _common_part(weights, slot, objective)
        site = weights.sites[slot, objective]
        out[arms].centre += value * common
        out[arms].own_variance += value * value * own
        for arm in range(arms):
            kept = 1 / (1 + site[PRECISION, arm] * own)
            out[arm].centre += value * kept * (common + own * site[PULL, arm])
            out[arm].own_variance += value * value * kept * own
            out[arm].full_variance += value * value * kept * (own + kept * common_variance)


@kernel
def learn(
    weights: Weights,
    terms: Terms,
    used: int,
    hypotheses: Hypotheses,
    outcome: tuple[int, int, float, float, float],
    update: Update,
) -> None:
    """Add the context's part to each hypothesis's log-odds, and update the weights."""
    (arm, objective, count, total, dispersion), arms = outcome, weights.baseline.shape[1] - 1
    offset, shared = weights.baseline[objective, arm], weights.baseline[objective, arms]
    for group in range(len(weights.groups)):
        if terms.places[group] >= 0:
            offset -= weights.usual[group, objective, arm]
            shared -= weights.usual[group, objective, arms]
    variance = unlearned = 0.0
    for term in range(used):
        slot, value = terms.slots[term], terms.inputs[term]
        own, common, common_variance = _common_part(weights, slot, objective)
        kept = 1 / (1 + weights.sites[slot, objective, PRECISION, arm] * own)
        offset += value * kept * (common + own * weights.sites[slot, objective, PULL, arm])
        shared += value * common
        variance += value * value * kept * (own + kept * common_variance)
        unlearned += value * value * own * (1 - kept)

    centre = spread = mass = 0.0
    for place in range(HYPOTHESES):
        drops = hypotheses.drops_context[place]
        update.centre[place] += shared if drops else offset
        update.spread[place] += variance + drops * unlearned
        weight = hypotheses.weight[place] * (1 - drops)
        centre += weight * update.centre[place]
        spread += weight * update.spread[place]
        mass += weight
    if mass <= 0:
        return
    spread /= mass
    _, shift, gained = filtering.newton_step(centre / mass, spread, count, total, dispersion)

    for term in range(used):
        slot, value = terms.slots[term], terms.inputs[term]
        own, common, common_variance = _common_part(weights, slot, objective)
        site = weights.sites[slot, objective]
        precision, pull = site[PRECISION, arm], site[PULL, arm]
        kept = 1 / (1 + precision * own)
        mean, doubt = kept * (common + own * pull), kept * (own + kept * common_variance)
        # What the other weights leave uncertain is noise to this one.
        more = value * value * gained / (1 + gained * max(spread - value * value * doubt, 0.0))
        site[PRECISION, arm] += more
        site[PULL, arm] += more * mean + value * shift / spread * (1 + more * doubt)
        now_kept = 1 / (1 + site[PRECISION, arm] * own)
        site[PRECISION, arms + 1] += more * kept * now_kept
        site[PULL, arms + 1] += now_kept * site[PULL, arm] - kept * pull


@kernel
def _common_part(weights: Weights, slot: int, objective: int) -> tuple[float, float, float]:
    """The prior variance of an arm's own part, and the mean and variance of the common part."""
    group, pooled = int(weights.slots[slot].group), weights.sites.shape[3] - 1
    prior = weights.priors[group, objective, COMMON]
    variance = prior / (1 + prior * weights.sites[slot, objective, PRECISION, pooled])
    mean = weights.sites[slot, objective, PULL, pooled] * variance
    return weights.priors[group, objective, OWN], mean, variance


@kernel
def _rank(group: Group, number: float) -> float:
    """The share of earlier numbers below this one, with half of those equal to it."""
    count, values = int(group.knot_count), group.knot_values
    below = total = 0.5
    for knot in range(count):
        weight, value = group.knot_weights[knot], values[knot]
        total += weight
        if value <= number:
            part = 0.5
            if knot + 1 == count:
                part += 0.5 * (value < number)
            elif values[knot + 1] <= number:
                part = 1.0
            elif value < number:
                # Halved first, since the difference of two huge numbers can overflow.
                way = (number / 2 - value / 2) / (values[knot + 1] / 2 - value / 2 + 1e-300)
                part += way / 2
                below += way / 2 * group.knot_weights[knot + 1]
            below += weight * part
    return min(below / (total + 0.5), 1.0)


@kernel
def _add_to_sketch(group: Group, number: float) -> None:
    """When it is full, the lightest two neighbours merge, at the value of the heavier."""
    count, place, values, weights = int(group.knot_count), 0, group.knot_values, group.knot_weights
    while place < count and values[place] < number:
        place += 1
    if place < count and values[place] == number:
        weights[place] += 1
        return
    for knot in range(count, place, -1):
        values[knot], weights[knot] = values[knot - 1], weights[knot - 1]
    values[place], weights[place] = number, 1.0
    if count < KNOTS:
        group.knot_count = count + 1
        return
    first = 0
    for knot in range(count):
        if weights[knot] + weights[knot + 1] < weights[first] + weights[first + 1]:
            first = knot
    if weights[first + 1] > weights[first]:
        values[first] = values[first + 1]
    weights[first] += weights[first + 1]
    for knot in range(first + 1, count):
        values[knot], weights[knot] = values[knot + 1], weights[knot + 1]
    values[count] = weights[count] = 0.0

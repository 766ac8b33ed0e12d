"""Restarted Bayesian online change-point detection (Alami, Maillard and Féraud, 2020).

The detector fires when "the mean changed after sample s" outweighs "no change" for some s. Those
log odds are convex in the point (s, sum of the first s samples), so their maximum lies on the
convex hull of the path of sums, and only its vertices are kept: the idea of FOCuS (Romano et al.).
The alarms are those of an exhaustive search while each half of the hull fits in `CAPACITY`.
"""

import math

import numpy as np

from driftfront.bandit.jit import kernel
from driftfront.bandit.ucb import totals
from driftfront.bandit.ucb.layout import COUNT, LOG_DELTA, SUM, TOTALS
from driftfront.bandit.values import Floats

CAPACITY = 40

# A detector is a row: its totals, then two stacks. A stack is its size, then its vertices.
_SAMPLES, _SUM, _EVIDENCE = range(3)
_VERTEX = 3
_STACK = 1 + CAPACITY * _VERTEX
_UPPER, _LOWER = TOTALS, TOTALS + _STACK
WIDTH = TOTALS + 2 * _STACK


@kernel
def learn(settings: Floats, table: Floats, arm: int, reward: Floats, change: Floats) -> bool:
    """Count a sample. On an alarm, describe it in `change` and forget every arm."""
    totals.add(table, arm, reward, 1.0)
    strongest = 0.0
    for objective in range(len(reward)):
        detector = table[arm, objective]
        log_odds, samples, total = advance(detector)
        if log_odds + settings[LOG_DELTA] > strongest:
            strongest = log_odds + settings[LOG_DELTA]
            change[0], change[1], change[2] = arm, objective, total / samples
            change[3] = min((detector[SUM] - total) / (detector[COUNT] - samples), 1.0)
    if strongest > 0:
        for other in range(len(table)):
            for objective in range(len(reward)):
                for place in range(WIDTH):
                    table[other, objective, place] = 0.0
    return strongest > 0


@kernel
def advance(detector: Floats) -> tuple[float, float, float]:
    """Take in the sample just added to the totals.

    Returns the best split's log Bayes factor, and the count and sum of the samples before it.
    """
    count, total = detector[COUNT], detector[SUM]
    whole = _log_evidence(total, count)
    best = (-math.inf, 0.0, 0.0)
    for start, side in ((_UPPER, 1.0), (_LOWER, -1.0)):
        stack = detector[start : start + _STACK]
        for vertex in range(1, _end(stack), _VERTEX):
            samples, before = stack[vertex + _SAMPLES], stack[vertex + _SUM]
            after = _log_evidence(total - before, count - samples)
            log_odds = stack[vertex + _EVIDENCE] + after - whole
            if log_odds > best[0]:
                best = (log_odds, samples, before)
        _push(stack, side, count, total, whole)
    return best


def is_sound(table: Floats) -> bool:
    for start in (_UPPER, _LOWER):
        sizes = table[:, :, start]
        samples = table[:, :, start + 1 + _SAMPLES : start + _STACK : _VERTEX]
        sums = table[:, :, start + 1 + _SUM : start + _STACK : _VERTEX]
        inside = (samples >= 1) & (samples <= table[:, :, COUNT, None])
        inside &= (sums >= 0) & (sums <= np.minimum(samples, table[:, :, SUM, None]))
        unused = np.arange(CAPACITY) >= sizes[:, :, None]
        if not (np.isin(sizes, range(CAPACITY + 1)).all() and (inside | unused).all()):
            return False
    return True


@kernel
def _log_evidence(total: float, count: float) -> float:
    """ln Beta(k + 1, n - k + 1): how well Laplace's rule predicted the samples."""
    return math.lgamma(total + 1) + math.lgamma(count - total + 1) - math.lgamma(count + 2)


@kernel
def _end(stack: Floats) -> int:
    return 1 + int(stack[0]) * _VERTEX


@kernel
def _push(stack: Floats, side: float, count: float, total: float, evidence: float) -> None:
    while stack[0] >= 2 and side * _bulge(stack, _end(stack) - _VERTEX, count, total) <= 0:
        stack[0] -= 1
    if stack[0] == CAPACITY:
        _drop_flattest(stack)
    vertex = _end(stack)
    stack[vertex + _SAMPLES], stack[vertex + _SUM] = count, total
    stack[vertex + _EVIDENCE] = evidence
    stack[0] += 1


@kernel
def _bulge(stack: Floats, vertex: int, count: float, total: float) -> float:
    """Twice the area that a vertex adds above the chord from its predecessor to a later point."""
    base_count, base_total = stack[vertex - _VERTEX + _SAMPLES], stack[vertex - _VERTEX + _SUM]
    run, rise = stack[vertex + _SAMPLES] - base_count, stack[vertex + _SUM] - base_total
    return float(rise * (count - base_count) - run * (total - base_total))


@kernel
def _drop_flattest(stack: Floats) -> None:
    last = _end(stack) - _VERTEX
    flattest, least = last, math.inf
    for vertex in range(1 + _VERTEX, last, _VERTEX):
        following = vertex + _VERTEX
        area = abs(_bulge(stack, vertex, stack[following + _SAMPLES], stack[following + _SUM]))
        if area < least:
            flattest, least = vertex, area
    for place in range(flattest, last):
        stack[place] = stack[place + _VERTEX]
    stack[0] -= 1

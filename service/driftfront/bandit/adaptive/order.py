"""Puts rewards back in the order of their decisions, in bounded memory, for any model.

A *cohort* is a stretch of consecutive decisions. Its rewards are held until it is complete, or the
rest is overdue, so that rewards which come early because they are good do not look like a change.
Rewards that differ only in their arm are held as sums. Those with inputs of their own cannot be
summed, and are held as `waiting` rows until their cohort goes.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from driftfront.bandit.adaptive.models import Plays
from driftfront.bandit.arrays import Record, Table, cells
from driftfront.bandit.jit import kernel
from driftfront.bandit.values import Floats

COHORT_COUNT, LAG_BINS = 8, 48
# A reward is overdue once it is later than all but this share of the recent ones.
_LATE_SHARE, _LAG_MEMORY = 0.01, 4096.0
# The first late rewards may herald many more, so for about so many rewards any lag is usual.
_HERALD_REWARDS = 64.0
# When most overdue rewards are missing, they may be lost, or may all be the poor ones. So many
# rewards must then have come: more if those are all the best possible.
_PATIENCE, _PATIENCE_IF_ALL_BEST = 128.0, 1024.0


class Line(Record):
    """Decisions are known by their serials."""

    opened: float
    opened_earlier: float
    """The count before the latest were opened."""
    frontier: float
    """Every decision before this one has left the cohorts."""
    unfair_before: float
    """The frontier after the last cohort that was no fair sample."""
    cohorts_in_use: float
    recent_lag: float
    """A fading maximum, in decisions."""
    lags: Annotated[Floats, LAG_BINS]
    """How many rewards came 2^n decisions late."""


class Cohort(Record):
    end: float
    settled: float
    stragglers: float
    """Rewards that it took in for cohorts that had gone."""
    place: float
    """Where `held` has its rewards."""


class Order(NamedTuple):
    line: Line
    cohorts: Table[Cohort]  # in order of serial
    held: Table[Plays]  # arm, place, objective
    early: Table[Plays]  # objective: all that had to wait since the last cohort went


def blank(arms: int, objectives: int) -> Order:
    held, early = Plays.table(arms, COHORT_COUNT, objectives), Plays.table(objectives)
    order = Order(Line.single(), Cohort.table(COHORT_COUNT), held, early)
    order.cohorts.place = np.arange(COHORT_COUNT)
    return order


def is_sound(order: Order) -> bool:
    """Whether the kernels can run on these finite arrays."""
    return (
        all(((cells(table) >= 0) & (cells(table) < 2**53)).all() for table in order)
        and order.line.cohorts_in_use in range(COHORT_COUNT + 1)
        and sorted(order.cohorts.place) == list(range(COHORT_COUNT))
    )


def are_in_turn(line: Line, serials: list[int]) -> bool:
    """Whether none of these rewards would have to wait."""
    cell = np.asarray(line)  # Quicker to read than a table.
    first, last = int(cell["frontier"]), max(serials, default=-1)
    return last < 0 or (
        not cell["cohorts_in_use"]
        and (last < first or serials == [*range(first, first + len(serials))])
    )


def released(line: Line) -> list[tuple[int, bool]]:
    """The ends of the stretches of decisions that have left the cohorts, and whether each is fair.

    The rewards for a cohort that has gone come too late to be a fair sample.
    """
    cell = np.asarray(line)
    return [(int(cell["unfair_before"]), False), (int(cell["frontier"]), True)]


@kernel
def advance(line: Line, opened: int) -> None:
    """Only new decisions make a reward overdue, so an upload may take its rewards in any order."""
    if opened > line.opened:
        line.opened_earlier, line.opened = line.opened, opened


@kernel
def settle(order: Order, serial: int) -> int:
    """Note that a decision is over. Returns its cohort's place, or -1 if it need not wait."""
    line, cohorts = order.line, order.cohorts
    advance(line, serial + 1)
    used, frontier = int(line.cohorts_in_use), line.frontier
    if used == 0 and serial <= frontier:
        line.frontier = max(frontier, serial + 1)
        return -1
    width = math.ceil((line.opened - frontier) / (COHORT_COUNT - 1))
    while used == 0 or serial >= cohorts[used - 1].end:
        if used == COHORT_COUNT:
            _merge_narrowest(order)
            used -= 1
        start = cohorts[used - 1].end if used else frontier
        cohorts[used].end = max(start, frontier) + max(width, 1)
        cohorts[used].settled = cohorts[used].stragglers = 0
        line.cohorts_in_use = used = used + 1
    own = 0
    while serial >= cohorts[own].end:
        own += 1
    cohorts[own].settled += serial >= frontier
    cohorts[own].stragglers += serial < frontier
    return int(cohorts[own].place)


@kernel
def note_lag(line: Line, serial: int) -> None:
    lags, lag = line.lags, max(line.opened - serial, 1.0)
    place = min(math.frexp(lag)[1] - 1, LAG_BINS - 1)
    lags[place] += 1
    line.recent_lag = max(line.recent_lag * (1 - 1 / _HERALD_REWARDS), 2 * lag)
    if line.opened % 16 == 0 or lags[place] > _LAG_MEMORY:
        total = 0.0
        for other in range(LAG_BINS):
            total += lags[other]
        for other in range(LAG_BINS if total > _LAG_MEMORY else 0):
            lags[other] = math.floor(lags[other] * 8) / 16


@kernel
def add(sums: Table[Plays], plays: Table[Plays]) -> None:
    """Both are by objective."""
    for objective in range(len(plays)):
        sums[objective].count += plays[objective].count
        sums[objective].total += plays[objective].total
        sums[objective].slack += plays[objective].slack


@kernel
def count_ready(order: Order) -> int:
    """How many of the oldest cohorts need wait no longer."""
    line = order.line
    overdue_before = line.opened_earlier + 1 - max(_longest_usual_lag(line), line.recent_lag)
    start, ready, settled = line.frontier, 0, 0.0
    for number in range(int(line.cohorts_in_use)):
        cohort = order.cohorts[number]
        end, settled = min(cohort.end, line.opened), settled + cohort.settled
        is_complete = cohort.settled >= end - start
        if end > overdue_before and not is_complete:
            break
        share = settled / (end - line.frontier)
        if (is_complete and ready == number) or _seem_lost(order.early, share):
            ready = number + 1
        start = end
    return ready


@kernel
def are_mostly_settled(order: Order) -> bool:
    """Whether at least half of the decisions in cohorts are over."""
    settled = 0.0
    for number in range(int(order.line.cohorts_in_use)):
        settled += order.cohorts[number].settled
    return bool(2 * settled >= order.line.opened - order.line.frontier)


@kernel
def release(order: Order, arm: int, plays: Table[Plays]) -> bool:
    """Move an arm's sums out of the oldest cohort, and say whether they are a fair sample.

    The cohort goes with its last arm.
    """
    line, oldest = order.line, order.cohorts[0]
    held = order.held[arm, int(oldest.place), :]
    _empty(plays)
    add(plays, held)
    _empty(held)
    is_fair = oldest.stragglers <= 2 * _LATE_SHARE * oldest.settled + 2
    if arm == len(order.held) - 1:
        line.frontier = min(oldest.end, line.opened)
        line.unfair_before = line.unfair_before if is_fair else line.frontier
        _empty(order.early)
        _remove(order, 0)
    return bool(is_fair)


@kernel
def _empty(sums: Table[Plays]) -> None:
    for objective in range(len(sums)):
        sums[objective].count = sums[objective].total = sums[objective].slack = 0.0


@kernel
def _seem_lost(early: Table[Plays], settled_share: float) -> bool:
    """Whether the missing rewards are probably like those that came, and not just the poor ones."""
    count, all_best, both_outcomes = early[0].count, False, False
    for objective in range(len(early)):
        all_best |= early[objective].total >= count
        both_outcomes |= early[objective].total > 0 and early[objective].slack == 0
    if all_best:
        return bool(settled_share >= 0.8 or count >= _PATIENCE_IF_ALL_BEST)
    return bool(settled_share >= 0.5 or both_outcomes or count >= _PATIENCE)


@kernel
def _longest_usual_lag(line: Line) -> float:
    total = later = 0.0
    for place in range(LAG_BINS):
        total += line.lags[place]
    for place in range(LAG_BINS - 1, 0, -1):
        later += line.lags[place]
        if later >= _LATE_SHARE * total:
            return float(2 << place)
    return 2.0


@kernel
def _merge_narrowest(order: Order) -> None:
    """Join the two neighbours that together span the fewest decisions."""
    cohorts, first, least = order.cohorts, 0, math.inf
    for number in range(COHORT_COUNT - 1):
        start = cohorts[number - 1].end if number else order.line.frontier
        if cohorts[number + 1].end - start < least:
            first, least = number, cohorts[number + 1].end - start
    source, target = cohorts[first], cohorts[first + 1]
    for arm in range(len(order.held)):
        moved = order.held[arm, int(source.place), :]
        add(order.held[arm, int(target.place), :], moved)
        _empty(moved)
    target.settled += source.settled
    target.stragglers += source.stragglers
    _remove(order, first)


@kernel
def _remove(order: Order, number: int) -> None:
    cohorts, place = order.cohorts, order.cohorts[number].place
    for later in range(number, COHORT_COUNT - 1):
        cohorts[later] = cohorts[later + 1]
    cohorts[COHORT_COUNT - 1].place = place
    order.line.cohorts_in_use -= 1

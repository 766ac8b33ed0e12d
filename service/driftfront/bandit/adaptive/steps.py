"""The two compiled steps. A reward goes through `order` to the model; a request goes through the
model to the chooser.
"""

from collections import namedtuple
from typing import Any, cast

import numpy as np

from driftfront.bandit.adaptive import order as ordering
from driftfront.bandit.adaptive.choosing import shares as choosing
from driftfront.bandit.adaptive.models import Changes, Component, Estimate, Plays, Posterior, Scale
from driftfront.bandit.adaptive.models.arms import believing, filtering, learning
from driftfront.bandit.adaptive.models.arms.context import effects
from driftfront.bandit.adaptive.models.arms.context.arrays import PATTERN
from driftfront.bandit.adaptive.models.arms.state import Model
from driftfront.bandit.adaptive.order import Order
from driftfront.bandit.adaptive.tuning import Tuning
from driftfront.bandit.arrays import Table, empty_table
from driftfront.bandit.jit import allocating_kernel, kernel
from driftfront.bandit.loops import NO_ARM, Batch, Request
from driftfront.bandit.memory import unpinned
from driftfront.bandit.values import Floats

State: Any = cast(Any, namedtuple)("State", Order._fields + Model._fields, module=__name__)
ORDER_ARRAYS = len(Order._fields)

# What a call does with its rows. With none of these, only their serials mean anything.
COUNTS, TEACHES, IS_EVIDENCE = 1, 2, 4
IN_TURN, AT_ONCE = COUNTS | TEACHES | IS_EVIDENCE, COUNTS | TEACHES

_PLAYS, _UPDATE = Plays.dtype, filtering.Update.dtype
_COMPONENT, _ESTIMATE, _SCALE, _CHANGES = (
    Component.dtype,
    Estimate.dtype,
    Scale.dtype,
    Changes.dtype,
)


@allocating_kernel
def learn(tuning: Tuning, state: Any, batch: Batch, changes: Floats) -> int:
    """See `Loops`. `batch.inputs` holds:

    - what to do, and the table of the context's pinned `Weights`;
    - the contexts' codes end to end: first those of rows with none, then each row's;
    - where each of those ends. Rows past the last have none;
    - for AT_ONCE, each row's count of plays and then its mean slack in each objective.
    """
    order, model = Order(*state[:ORDER_ARRAYS]), Model(*state[ORDER_ARRAYS:])
    mode, table, codes, ends, sizes = batch.inputs
    weights, arm_count, found = unpinned(table, PATTERN), len(model.arms), 0
    plays, errors = empty_table(len(model.objectives), _PLAYS), np.empty(len(model.objectives))
    updates, terms = empty_table(1, _UPDATE), effects.room(weights, codes)
    ordering.advance(order.line, batch.opened)
    for row in range(len(batch.arms) if mode == AT_ONCE else 0):
        _fill(plays, batch.rewards, sizes, row)
        learning.count(model, batch.arms[row], plays)

    for row in range(len(batch.arms)):
        arm, serial, place = batch.arms[row], batch.serials[row], -1
        _fill(plays, batch.rewards, sizes, row)
        if mode & COUNTS and mode != AT_ONCE:
            learning.count(model, arm, plays)
        if serial >= 0 and tuning.reorders:
            place = ordering.settle(order, serial)
            if mode & COUNTS:
                ordering.note_lag(order.line, serial)
            if place >= 0 and mode & COUNTS:
                ordering.add(order.early, plays)
            if place >= 0 and mode & TEACHES:
                ordering.add(order.held[arm, place, :], plays)
        learning.start(tuning, model, ordering.are_mostly_settled(order), updates[0])

        # One loop serves the row and the cohorts that it frees, so that `teach` is linked once.
        ready = ordering.count_ready(order) if place >= 0 else 0
        for turn in range(-1 if place < 0 and mode & TEACHES else 0, ready * arm_count):
            first, last, is_evidence = 0, ends[0], mode & IS_EVIDENCE != 0
            if turn >= 0:
                arm = turn % arm_count
                is_evidence = ordering.release(order, arm, plays)
            elif row + 1 < len(ends):
                first, last = ends[row], ends[row + 1]
            if plays[0].count > 0:
                lesson = learning.Lesson(arm, plays, codes[first:last], is_evidence, row)
                scratch = terms, updates[0], errors
                found = learning.teach(tuning, model, weights, lesson, scratch, changes, found)
    return found


@allocating_kernel
def workspace(tuning: Tuning, state: Any, request: Request) -> Any:
    """See `Loops`."""
    (arms, objectives), components = state.beliefs.shape, believing.COMPONENTS
    estimates = empty_table((components, arms, objectives), _ESTIMATE)
    scales, changes = empty_table(objectives, _SCALE), empty_table(1, _CHANGES)
    return (
        Posterior(empty_table(components, _COMPONENT), estimates, scales, changes),
        believing.room(arms, unpinned(request.inputs[0], PATTERN), request.inputs[1]),
        choosing.room(components, arms, objectives),
    )


@kernel
def share(
    tuning: Tuning, state: Any, request: Request, work: Any, previous: int, shares: Floats
) -> bool:
    """See `Loops`. `request.inputs` holds the table of the `Weights`, the context's codes, and
    room for the means and their errors if those are wanted.
    """
    (posterior, for_model, for_chooser), (table, codes, prediction) = work, request.inputs
    if previous == NO_ARM:
        order, model = Order(*state[:ORDER_ARRAYS]), Model(*state[ORDER_ARRAYS:])
        weights = unpinned(table, PATTERN)
        believing.believe(
            tuning, model, weights, order, codes, for_model, posterior, len(prediction) > 0
        )
        believing.tell(posterior, prediction)
        choosing.assess(tuning, posterior, request.aims, request.eligible, for_chooser)
    return choosing.share(
        tuning,
        posterior.components,
        for_chooser,
        request.eligible,
        request.in_flight,
        previous,
        shares,
    )


@kernel
def _fill(plays: Table[Plays], rewards: Floats, sizes: Floats, row: int) -> None:
    count = sizes[row, 0] if len(sizes) else 1.0
    for objective in range(len(plays)):
        own, value = plays[objective], rewards[row, objective]
        slack = sizes[row, 1 + objective] if len(sizes) else value * (1 - value)
        own.count, own.total, own.slack = count, count * value, count * slack

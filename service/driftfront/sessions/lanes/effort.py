"""How long work is likely to take, which decides where it runs and how much of it may wait.

These are guesses for the default policy. A lane corrects them by what its rounds have taken.
"""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any

from driftfront.sessions.lanes.jobs import Job
from driftfront.sessions.lanes.threads import SLICE_S
from driftfront.sessions.state.fold import SessionState
from driftfront.store.exchange import Reply
from driftfront.store.records import ENTRY, OPENED_SIZE, RECORD, TAIL, amends

LONG_TAIL = 32
"""Entries."""

_CALL_S, _CALL_S_PER_CELL = 25e-6, 0.3e-6
_CALLS_PER_DRAW = 0.01
_LESSON_S, _TAIL_BYTES_PER_LESSON = 40e-6, 256
_SMALL_ENTRIES, _LARGE_ENTRIES = 8 * 1024, 128 * 1024

_calls, _draws = attrgetter("calls"), attrgetter("draws")


def rates(state: SessionState) -> tuple[float, float]:
    """The seconds for each of a job's `calls`, and for each of its `draws`."""
    call_s, holdout = _CALL_S + _CALL_S_PER_CELL * state.sums.size, state.config.holdout
    # A draw that is held out takes calls of its own, and cuts its batch in two.
    return call_s, call_s * (_CALLS_PER_DRAW + (min(1, 3 * holdout.share) if holdout else 0))


def of_jobs(jobs: Sequence[Job[Any]], state: SessionState) -> float:
    """In seconds."""
    call_s, draw_s = rates(state)
    seconds: float = call_s * sum(map(_calls, jobs)) + draw_s * sum(map(_draws, jobs))
    return seconds


def is_much_to_fold(reply: Reply, state: SessionState) -> bool:
    """An amendment counts as much, since it may bring a policy that has to be compiled."""
    entries = reply.entries
    if len(entries) > LONG_TAIL or (not reply.same_revision and any(map(amends, entries))):
        return True
    if not _SMALL_ENTRIES < (size := sum(map(len, entries))) <= _LARGE_ENTRIES:
        return size > _LARGE_ENTRIES
    # A play with a context or a position is learned by itself, at many times the cost of another.
    plays, record_size = 0, RECORD.size + 8 * len(state.scale.names)
    for entry in entries:
        _, _, _, opened, settled, observed, _ = ENTRY.unpack_from(entry)
        plays += settled + observed
        size -= ENTRY.size + OPENED_SIZE * opened + record_size * (settled + observed)
    return _LESSON_S * (min(plays, size / TAIL.size) + size / _TAIL_BYTES_PER_LESSON) > SLICE_S

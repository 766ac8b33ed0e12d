"""Reads one entry of the log into the plain counts, and picks out what the policy must learn."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from driftfront.bandit.jit import jit, kernel
from driftfront.bandit.memory import Pinned, pattern, unpinned
from driftfront.store.records import (
    ARM_AT,
    CANCELLED,
    ENTRY,
    EXPIRED,
    FLAGS_AT,
    LEARNED,
    OBSERVED,
    OPENED_SIZE,
    POSITION_AT,
    PROBABILITY_AT,
    RECORD,
    SERIAL_AT,
    STICKY,
    TAIL,
    TAIL_SIZE_AT,
)

# The rows of `counts`, which has a column for each arm. A sticky decision is pending, but not in
# flight: the policy will never learn from it.
ARM_ID, IN_FLIGHT, SELECTED, SAMPLES, RECENTLY_SELECTED, PENDING = range(COUNT_ROWS := 6)
# The cells of a history bucket. A sum for each objective starts at the last.
START, END, BUCKET_SELECTED, BUCKET_LEARNED, BUCKET_EXPIRED, BUCKET_SUMS = range(6)
# The rows of `lessons`, which has a column for each play that teaches. Those that end in _AT are
# places in the entry. FORGONE is apart: the serials of the decisions that will never teach.
ARM, SERIAL, PLAYS, POSITION, RECORD_AT, CONTEXT_AT, CONTEXT_END_AT, FORGONE = range(
    LESSON_ROWS := 8
)

_ENTRY_SIZE, _RECORD_SIZE, _TAIL_SIZE = ENTRY.size, RECORD.size, TAIL.size
_MOST_PLAYS = 2**62
_DAMAGED = (-1, 0, 0, False)


class _Arrays(NamedTuple):
    counts: NDArray[np.int64]
    bucket: NDArray[np.float64]
    sums: NDArray[np.float64]
    ends: NDArray[np.float64]


_PATTERN = pattern(
    _Arrays(np.zeros((1, 1), np.int64), np.zeros(1), np.zeros((1, 1)), np.zeros((1, 2)))
)


def pinned(
    counts: NDArray[np.int64],
    bucket: NDArray[np.float64],
    sums: NDArray[np.float64],
    ends: NDArray[np.float64],
) -> Pinned:
    """Its `table` is what the tallies work on. `ends` are those of the session's scale."""
    return Pinned(_Arrays(counts, bucket, sums, ends), _PATTERN)


class Room:
    """What `tally_settled` fills, for so many records."""

    __slots__ = ("arms", "lessons", "rewards", "serials")

    def __init__(self, records: int, objectives: int) -> None:
        self.lessons = np.empty((LESSON_ROWS, records), np.int64)
        self.rewards = np.empty((records, objectives))
        self.arms, self.serials = self.lessons[ARM], self.lessons[SERIAL]

    def first(self, count: int) -> "Room":
        """The part that holds the first `count` lessons."""
        part = Room.__new__(Room)
        part.lessons, part.rewards = self.lessons[:, :count], self.rewards[:count]
        part.arms, part.serials = self.arms[:count], self.serials[:count]
        return part


@kernel
def unsigned_at(data: bytes, start: int, size: int) -> int:
    """The little-endian integer of `size` bytes at `start`."""
    value = 0
    for byte in range(size):
        value |= np.int64(data[start + byte]) << 8 * byte  # type: ignore[assignment]
    return value


@kernel
def double_at(data: bytes, start: int) -> float:
    """The float of 8 bytes at `start`."""
    return float(np.int64(unsigned_at(data, start, 8)).view(np.float64))


@kernel
def row_at(arm_ids: NDArray[np.int64], data: bytes, start: int) -> int:
    """The row of the arm whose id is stored at `start`, or -1 if it has been retired."""
    arm_id = unsigned_at(data, start, 4)
    low, high = 0, len(arm_ids) - 1
    while low < high:
        middle = (low + high) // 2
        if arm_ids[middle] < arm_id:
            low = middle + 1
        else:
            high = middle
    return low if arm_ids[low] == arm_id else -1


@jit
def tally_opened(table: NDArray[np.int64], entry: bytes, opened: int) -> bool:
    """Count the decisions that the entry opened. False for a damaged entry."""
    counts, bucket, _, _ = unpinned(table, _PATTERN)
    for index in range(opened):
        start = _ENTRY_SIZE + OPENED_SIZE * index
        row = row_at(counts[ARM_ID], entry, start)
        if row < 0:
            return False
        counts[IN_FLIGHT, row] += not entry[start + 4] & STICKY
        counts[PENDING, row] += 1
        counts[SELECTED, row] += 1
        counts[RECENTLY_SELECTED, row] += 1
    bucket[BUCKET_SELECTED] += opened
    return True


@jit
def tally_settled(
    table: NDArray[np.int64],
    entry: bytes,
    first_at: int,
    records: int,
    first_serial: int,
    lessons: NDArray[np.int64],
    rewards: NDArray[np.float64],
) -> tuple[int, int, int, bool]:
    """Count the entry's records, and fill `lessons` and `rewards` (scaled).

    Serials are counted from `first_serial`, and are -1 before it. Returns how many plays teach (-1
    for a damaged entry), how many decisions never will, where the tails end, and whether any play
    that teaches has a context or a position.
    """
    counts, bucket, sums, ends = unpinned(table, _PATTERN)
    size = _RECORD_SIZE + 8 * len(ends)
    taught, forgone, has_inputs = 0, 0, False
    tail_end = first_at + records * size
    for index in range(records):
        start, tail_at = first_at + index * size, tail_end
        tail_end += unsigned_at(entry, start + TAIL_SIZE_AT, 2)
        if tail_end > len(entry) or 0 < tail_end - tail_at < _TAIL_SIZE:
            return _DAMAGED
        outcome, is_sticky = entry[start], entry[start + FLAGS_AT] & STICKY != 0
        row = row_at(counts[ARM_ID], entry, start + ARM_AT)
        serial, plays = -1, 1
        if outcome == OBSERVED:
            count = double_at(entry, start + PROBABILITY_AT)
            if not 1 <= count < _MOST_PLAYS:
                return _DAMAGED
            plays = int(count)
        else:
            serial = max(-1, unsigned_at(entry, start + SERIAL_AT, 6) - first_serial)
            if row >= 0:
                counts[PENDING, row] -= 1
                counts[IN_FLIGHT, row] -= not is_sticky
                if counts[PENDING, row] < 0 or counts[IN_FLIGHT, row] < 0:
                    return _DAMAGED

        has_values = outcome in (LEARNED, OBSERVED)
        if has_values:
            bucket[BUCKET_LEARNED] += plays
            # A count that is full makes room, and the sums shrink with it to keep their mean.
            kept = 1.0
            if row >= 0 and counts[SAMPLES, row] > _MOST_PLAYS - plays:
                kept = (_MOST_PLAYS - plays) / counts[SAMPLES, row]
            for column in range(len(ends)):
                worst, best = ends[column, 0], ends[column, 1]
                value = double_at(entry, start + _RECORD_SIZE + 8 * column)
                if value != value:
                    return _DAMAGED
                value = min(max(value, min(worst, best)), max(worst, best))
                bucket[BUCKET_SUMS + column] += value * plays
                rewards[taught, column] = abs((value - worst) / (best - worst))
                if row >= 0:
                    sums[row, column] = kept * sums[row, column] + value * plays
            if row >= 0:
                counts[SAMPLES, row] = min(counts[SAMPLES, row], _MOST_PLAYS - plays) + plays
        elif outcome == EXPIRED:
            bucket[BUCKET_EXPIRED] += 1
        elif outcome != CANCELLED:
            return _DAMAGED

        if has_values and row >= 0 and not is_sticky:
            position, context_at = 0, tail_end
            if tail_end > tail_at:
                position = unsigned_at(entry, tail_at + POSITION_AT, 2)
                context_at = min(tail_end, tail_at + _TAIL_SIZE + unsigned_at(entry, tail_at, 1))
                has_inputs |= position > 0 or context_at < tail_end
            lessons[ARM, taught], lessons[SERIAL, taught] = row, serial
            lessons[PLAYS, taught], lessons[POSITION, taught] = plays, position
            lessons[RECORD_AT, taught] = start
            lessons[CONTEXT_AT, taught], lessons[CONTEXT_END_AT, taught] = context_at, tail_end
            taught += 1
        elif serial >= 0:
            lessons[FORGONE, forgone] = serial
            forgone += 1
    return taught, forgone, tail_end, has_inputs


def warm_up() -> None:
    """Compile the kernels, or load them from the cache."""
    counts, bucket = np.zeros((COUNT_ROWS, 1), np.int64), np.zeros(BUCKET_SUMS + 1)
    arrays, room = pinned(counts, bucket, np.zeros((1, 1)), np.zeros((1, 2))), Room(0, 1)
    tally_opened(arrays.table, bytes(_ENTRY_SIZE), 0)
    tally_settled(arrays.table, bytes(_ENTRY_SIZE), 0, 0, 0, room.lessons, room.rewards)

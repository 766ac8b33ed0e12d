"""Stored format 1: the binary layouts that the scripts and the workers share.

Everything is little-endian. Times are milliseconds on Redis's clock. lua/session.lua holds the
same layouts, and docs/storage.md describes them.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

FORMAT_VERSION = 1

MISSING = struct.unpack("<d", bytes.fromhex("000000000000f87f"))[0]
"""The NaN that stands for a value not reported. Scripts compare it by its bytes."""

LEARNED, EXPIRED, CANCELLED, OBSERVED = b"LXCO"
PENDING_STATES = b"pr"  # before its first value, and after it

# A record: its state and time, which the script writes, then the choice. Values follow once
# there are any, and last comes the mask of eligible arms, which is empty when all were.
CHOICE = struct.Struct("<IdI?I")  # arm id, probability, epoch, constraints met, roster revision
RECORD = struct.Struct("<Bd" + CHOICE.format[1:])
RECORD_ARM_OFFSET = 9

# A log entry: this header, an arm id for each decision opened, a record with its values for each
# one settled, and then an amendment in JSON, if there is one.
ENTRY = struct.Struct("<8sdHH")  # stamp, time, opened, settled

RULES = struct.Struct("<dddB")  # window, idle time to live, log size, objectives; then defaults
_MASK = struct.Struct("<HB")  # which of the settled decisions, length
_HEAD = struct.Struct("<8s8s8s12d")


class Head(NamedTuple):
    """Where a session's log ends. The stamps are random, so they tell histories apart."""

    incarnation: bytes
    revision_stamp: bytes
    stamp: bytes
    position: float
    logged: float
    work: float
    snapshot_due_at: float
    draws: float
    clock_ms: float
    next_close_ms: float
    selected: float
    learned: float
    expired: float
    cancelled: float
    observations: float

    @classmethod
    def unpack(cls, data: bytes) -> "Head":
        return cls._make(_HEAD.unpack(data))

    def counts(self) -> dict[str, int]:
        return {
            "selected": int(self.selected),
            "pending": int(self.selected - self.learned - self.expired - self.cancelled),
            "learned": int(self.learned),
            "expired": int(self.expired),
            "cancelled": int(self.cancelled),
        }


class Record(NamedTuple):
    state: int
    time_ms: float
    arm_id: int
    probability: float
    epoch: int
    constraints_met: bool
    revision: int

    @classmethod
    def unpack(cls, data: bytes, offset: int = 0) -> "Record":
        return cls._make(RECORD.unpack_from(data, offset))


class Settled(NamedTuple):
    decision_id: str
    record: Record
    values: tuple[float, ...]
    eligible_mask: bytes


def values_of(record: bytes, objectives: int, offset: int = 0) -> tuple[float, ...]:
    return struct.unpack_from(f"<{objectives}d", record, offset + RECORD.size)


def settled_decisions(entry: bytes, details: bytes, objectives: int) -> Iterator[Settled]:
    """The decisions that an entry settled. Its observations come after them, and have no details.

    `details` holds their ids between bytes 255, then byte 254, then each mask that is not empty.
    """
    ids, _, packed_masks = details.partition(b"\xfe")
    masks, at = {}, 0
    while at < len(packed_masks):
        index, length = _MASK.unpack_from(packed_masks, at)
        at += _MASK.size + length
        masks[index] = packed_masks[at - length : at]
    _, _, opened, _ = ENTRY.unpack_from(entry)
    for index, decision_id in enumerate(ids.split(b"\xff") if ids else ()):
        offset = ENTRY.size + 4 * opened + index * (RECORD.size + 8 * objectives)
        record, values = Record.unpack(entry, offset), values_of(entry, objectives, offset)
        yield Settled(decision_id.decode(), record, values, masks.get(index, b""))

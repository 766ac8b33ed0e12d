"""Stored format 3: the binary layouts that the scripts and the workers share.

Everything is little-endian, and times are milliseconds. lua/common/session.lua holds the same
layouts, and docs/storage.md describes them.
"""

import struct
from collections.abc import Iterator
from hashlib import blake2b
from typing import NamedTuple

FORMAT_VERSION = 3
"""Of a session's keys. Snapshots and each policy's state have versions of their own."""
FORMAT_WITHIN = b"2"
"""All that it stored is valid in the current format, so its upgrade changes only this label."""

MISSING = struct.unpack("<d", bytes.fromhex("000000000000f87f"))[0]
"""The NaN that stands for a value not reported. Scripts compare it by its bytes."""

LEARNED, EXPIRED, CANCELLED, OBSERVED = b"LXCO"
PENDING_STATES = b"pur"  # with no value yet; the same, to be cancelled if unused; with values

# The flags of a choice.
CONSTRAINTS_MET, HOLDOUT, STICKY, RETURNING, IN_SLATE, HAS_CONTEXT = (1 << n for n in range(6))

# A record: its state, time and serial, which the script writes, and then the choice.
CHOICE = struct.Struct("<IBdIIH")  # arm id, flags, probability, epoch, revision, size of the tail
RECORD = struct.Struct("<B6s6s" + CHOICE.format[1:])
SERIAL_AT, ARM_AT, FLAGS_AT, PROBABILITY_AT, REVISION_AT, TAIL_SIZE_AT = 7, 13, 17, 18, 30, 34
OBSERVATION_START = bytes([OBSERVED]) + bytes(ARM_AT - 1)
"""An observation has no time and no serial. In place of a probability it has its count."""

# A tail, which scripts copy unread: this header, a mask of the eligible arms, a context in JSON.
TAIL = struct.Struct("<BHf")  # size of the mask, position in a slate, share of the holdout
POSITION_AT, SHARE_AT = 1, 3

# An entry: this header; the arm id and flags of each decision opened; a record with its values
# for each decision settled, and then for each observation; their tails; an amendment in JSON.
ENTRY = struct.Struct("<8sddHHHB")  # stamp, position, time, opened, settled, observed, flags
OPENED_SIZE = 5
AT_ONCE, AMENDS = 1, 2

# Rules: this, each objective's default, and then, if any objective combines, a rule for each.
RULES = struct.Struct("<dddd??B")  # window, idle, sticky, log size, holdout, at once, objectives
COMBINING = struct.Struct("<cdd")  # the rule's initial or "-", and the bounds of a sum

# The session's hash has a field for each open decision, and for each observation id.
DECISION_PREFIX, OBSERVATION_PREFIX = b"\xff", b"\xfe"  # No UTF-8 text holds these bytes.
QUEUE = struct.Struct("<6s6s6s")  # first page, next page, bytes of items; then the newest items
QUEUE_ITEM = struct.Struct("<6sI")  # deadline, size

HEAD = struct.Struct("<8s8s8s10d")
HEAD_REST = struct.Struct("<5d")
"""What only scripts read: Redis's time, last use, work done, snapshot due, oldest entry kept."""
KNOWN_HEAD_SIZE = 48
"""This much of a head tells whether a worker is current."""
_DRAWS = struct.Struct("<40xd")


class Head(NamedTuple):
    """Where a session's log ends. The stamps are random, so they tell histories apart."""

    incarnation: bytes
    revision_stamp: bytes
    stamp: bytes
    position: float
    logged: float
    draws: float
    selected: float
    learned: float
    expired: float
    cancelled: float
    observations: float
    next_close_ms: float
    clock_ms: float

    @classmethod
    def unpack(cls, data: bytes) -> "Head":
        """The part of a stored head that workers read."""
        return tuple.__new__(cls, HEAD.unpack_from(data))

    @property
    def has_overdue_windows(self) -> bool:
        """Whether more windows were due than the last exchange could close."""
        return 0 < self.next_close_ms <= self.clock_ms

    def counts(self) -> dict[str, int]:
        """The decisions made, and what has become of them."""
        return {
            "selected": int(self.selected),
            "pending": int(self.selected - self.learned - self.expired - self.cancelled),
            "learned": int(self.learned),
            "expired": int(self.expired),
            "cancelled": int(self.cancelled),
        }


class Record(NamedTuple):
    """The part of a decision that has a fixed size."""

    state: int
    packed_time: bytes
    packed_serial: bytes
    arm_id: int
    flags: int
    probability: float
    epoch: int
    revision: int
    tail_size: int

    @classmethod
    def unpack(cls, data: bytes, offset: int = 0) -> "Record":
        """The record at `offset`, without what follows it."""
        return cls._make(RECORD.unpack_from(data, offset))

    @property
    def time_ms(self) -> int:
        """When the choice was made, on Redis's clock."""
        return int.from_bytes(self.packed_time, "little")


class Tail(NamedTuple):
    """The part of a decision that most do without, and then it takes no bytes."""

    mask: bytes = b""
    """A bit for each arm of the record's revision. Empty when all were eligible."""
    context: bytes = b""
    position: int = 0
    holdout_share: float = 0.0

    @classmethod
    def unpack(cls, data: bytes) -> "Tail":
        """The reverse of `pack`."""
        if not data:
            return cls()
        mask_size, position, share = TAIL.unpack_from(data)
        context_at = TAIL.size + mask_size
        return cls(data[TAIL.size : context_at], data[context_at:], position, share)

    def pack(self) -> bytes:
        """Empty if it has nothing to say."""
        if not any(self):
            return b""
        header = TAIL.pack(len(self.mask), self.position, self.holdout_share)
        return header + self.mask + self.context


class Settled(NamedTuple):
    """A decision as the log has it."""

    decision_id: str
    record: Record
    values: tuple[float, ...]
    tail: bytes


def six_bytes(number: float) -> bytes:
    """A time, a serial or a size, as records and queues hold it."""
    return int(number).to_bytes(6, "little")


def digest(text: str, size: int = 12) -> bytes:
    """What is stored in place of a unit, a source or the id of an observation or an event."""
    return blake2b(text.encode(), digest_size=size).digest()


def observation_mark(observation_id: str, play: bytes) -> bytes:
    """The field that remembers an observation's id, followed by a digest of its record and tail."""
    return OBSERVATION_PREFIX + digest(observation_id) + blake2b(play, digest_size=8).digest()


def draws_of(head: bytes) -> int:
    """The `draws` of a packed head: the number of the session's next draw."""
    return int(_DRAWS.unpack_from(head)[0])


def position_of(entry: bytes) -> float:
    """An entry's place in the log, from 1."""
    position: float = ENTRY.unpack_from(entry)[1]
    return position


def amends(entry: bytes) -> bool:
    """Whether an entry ends in an amendment."""
    return bool(ENTRY.unpack_from(entry)[-1] & AMENDS)


def values_at(data: bytes, offset: int, objectives: int) -> tuple[float, ...]:
    """A value for each objective, as reported, with NaN for missing."""
    return struct.unpack_from(f"<{objectives}d", data, offset)


def settled_decisions(entry: bytes, fields: bytes, objectives: int) -> Iterator[Settled]:
    """The decisions that an entry settled. `fields` holds their ids, each after its prefix."""
    _, _, _, opened, settled, observed, _ = ENTRY.unpack_from(entry)
    at, size = ENTRY.size + OPENED_SIZE * opened, RECORD.size + 8 * objectives
    tail_at = at + size * (settled + observed)
    for decision_id in fields.split(DECISION_PREFIX)[1:]:
        record, values = Record.unpack(entry, at), values_at(entry, at + RECORD.size, objectives)
        tail = entry[tail_at : tail_at + record.tail_size]
        yield Settled(decision_id.decode(), record, values, tail)
        at, tail_at = at + size, tail_at + record.tail_size

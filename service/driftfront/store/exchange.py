"""What one round trip takes to a session, and what it brings back. See lua/exchange/begin.lua."""

import random
import struct
from collections.abc import Iterator
from functools import cache
from typing import Any

from driftfront.store.records import DECISION_PREFIX, HEAD, KNOWN_HEAD_SIZE, Head, position_of
from driftfront.store.redis.connection import Command

MAX_ITEMS = 1000
"""The most items in one exchange. It keeps Redis responsive, and Lua can unpack them."""
MAX_EVENTS = 1000
"""The most event ids that one decision remembers, and one unit."""

BY_UNIT, HAS_EVENT, UNLESS_USED = 1, 2, 4
REPORT_MARK = struct.Struct("<B12s8s4s")  # those flags; digests of the unit, event id and values
SOURCE = struct.Struct("<12sd")  # digest, sequence

PLAN_START = struct.Struct(f"<24s{KNOWN_HEAD_SIZE}s8sd")
_SWITCHES = struct.Struct("<???????H")
_SELECTION = struct.Struct("<Hc")
_UNIT = struct.Struct("<12sH")
OUTCOME = struct.Struct("<???ddHHHHHHId")
LETTERS_AT = HEAD.size + OUTCOME.size
_NO_MARK = bytes(REPORT_MARK.size)
_NO_ID = bytes(21)
_PLAIN_ARGUMENTS = 5  # after the plan
_PREFIX_AS_TEXT = DECISION_PREFIX.decode(errors="surrogateescape")
_random_bits = random.Random().getrandbits  # Stamps must differ, but need not be secret.


def new_stamp() -> bytes:
    """What marks the entry that an exchange writes."""
    return _random_bits(64).to_bytes(8)


class Request:
    """Filled by the jobs of a round. Most requests leave most of it empty."""

    writes = ids_may_repeat = resets = at_once = False
    are_independent = True
    draw_count = 0
    amendment = summary = rules = source = b""
    _sealed: tuple[bytes, list[bytes]] | None = None

    def __init__(self, known_head: bytes, *, has_reserved_draws: bool = False) -> None:
        self.known_head = known_head
        self.has_reserved_draws = has_reserved_draws
        self.stamp = new_stamp()
        self.choice_ids: list[str] = []
        self.choices: list[bytes] = []
        """Each with its tail."""
        self._selections: list[bytes] = []
        self.report_ids: list[str] = []
        self.reports: list[bytes] = []
        """Their values, in pieces of any length."""
        self.report_marks: dict[int, bytes] = {}
        self.observations: list[bytes] = []
        self.observation_tails: list[bytes] = []
        self.observation_marks: dict[int, bytes] = {}

    def add_selection(
        self, ids: list[str], *, is_slate: bool = False, unit: bytes = b"", allowed: bytes = b""
    ) -> int:
        """Decisions that open together or not at all. Returns the position of the first.

        A `unit` may keep only arms whose ids are in `allowed`, unless that is empty.
        """
        first = len(self.choice_ids)
        self.choice_ids += ids
        selection = _SELECTION.pack(len(ids), b"u" if unit else b"s" if is_slate else b"i")
        if unit or is_slate:
            self.are_independent = False
        if unit:
            selection += _UNIT.pack(unit, len(allowed)) + allowed
        self._selections.append(selection)
        return first

    def arguments(self, belief: bytes, max_pending: int) -> Command:
        """The script's. Only `known_head` may change between `seal` and this."""
        plan_end, others = self._sealed or self.seal()
        return PLAN_START.pack(belief, self.known_head, self.stamp, max_pending) + plan_end, *others

    def seal(self) -> tuple[bytes, list[bytes]]:
        """Join the items, since an argument costs both sides more than a piece of one."""
        ids = self.choice_ids
        are_plain = self.are_independent and (
            len(self._selections) < 2 or len(set(ids)) == len(ids)
        )
        reports_are_distinct = len(set(self.report_ids)) == len(self.report_ids)
        switches = _SWITCHES.pack(
            self.writes,
            self.has_reserved_draws,
            self.ids_may_repeat,
            are_plain,
            reports_are_distinct,
            self.resets,
            self.at_once,
            self.draw_count,
        )
        arguments = [b"", b""]
        if self.report_ids:
            arguments = [_fields(self.report_ids), b"".join(self.reports)]
        if self.choices:
            arguments += _fields(ids), b"".join(self.choices), b"".join(self._selections)
        if self.report_marks or self.observations or self.source or self.amendment:
            arguments += [b""] * (_PLAIN_ARGUMENTS - len(arguments))
            arguments += (
                _marks(self.report_marks, len(self.report_ids), _NO_MARK),
                b"".join(self.observations),
                b"".join(self.observation_tails),
                _marks(self.observation_marks, len(self.observations), _NO_ID),
                self.source,
                self.amendment,
                self.summary,
                self.rules,
            )
        while arguments and not arguments[-1]:
            arguments.pop()
        plan_end = b"%b%b\0%b\0" % (switches, _widths(self.report_ids), _widths(ids))
        self._sealed = plan_end, arguments
        return self._sealed


def _fields(ids: list[str]) -> bytes:
    return DECISION_PREFIX + _PREFIX_AS_TEXT.join(ids).encode(errors="surrogateescape")


def _widths(ids: list[str]) -> bytes:
    """The format with which a script splits their fields, in half the time that a search takes."""
    if len(ids) < 2:
        return b""
    texts = ids if all(map(str.isascii, ids)) else map(str.encode, ids)
    return b"".join(map(_width, map(len, texts)))


@cache
def _width(id_bytes: int) -> bytes:
    return b"c%d" % (len(DECISION_PREFIX) + id_bytes)


def _marks(by_position: dict[int, bytes], count: int, blank: bytes) -> bytes:
    return b"".join([by_position.get(at, blank) for at in range(count)]) if by_position else b""


class Reply:
    """The outcome of an exchange, with a letter for each item of the request.

    There are no letters for a part that needed a newer state than the worker had.
    """

    is_plain: bool
    """The worker was current, nothing stood in the way, and any entry is the request's own."""
    same_revision: bool
    """The worker knew the session's configuration. If not, nothing of its request was done."""
    snapshot: bytes | None = None
    """None: go on from the known head. Empty: start from the first entry."""
    entries_follow: str | None = None
    """The id of an entry, if those after it were too many bytes and have yet to be fetched."""
    sequence: int | None = None
    """The highest that the request's source has had."""
    repeats: dict[int, tuple[bytes, bytes]]
    """The field and record of each decision that is not as it was drawn, by position."""
    clashes: dict[int, bytes]
    """The record that stood in the way of a report, by position."""

    def __init__(self, answer: Any) -> None:
        self.is_plain = type(answer) is bytes
        data: bytes = answer if self.is_plain else answer[1]
        self.packed_head, self.head = data[: HEAD.size], Head.unpack(data)
        (
            self.same_revision,
            self.snapshot_due,
            self.closes_sooner,
            self.wall_ms,
            self.reserved_draw,
            choices,
            reports,
            observations,
            self.selected,
            self.learned,
            self.expired,
            self.cancelled,
            self.observed,
        ) = OUTCOME.unpack_from(data, HEAD.size)
        reports_at = LETTERS_AT + choices
        observations_at = reports_at + reports
        entry_at = observations_at + observations
        self.choices = data[LETTERS_AT:reports_at]
        self.reports = data[reports_at:observations_at]
        self.observations = data[observations_at:entry_at]
        if self.is_plain:
            self.entries = [data[entry_at:]] if len(data) > entry_at else []
        else:
            if type(entries := answer[2]) is bytes:
                self.entries_follow, entries = entries.decode(), []
            self.entries = sorted(entries, key=position_of)
            self.snapshot = answer[4] if len(answer) > 4 else None
            self._read_evidence(iter(answer[3]))

    def _read_evidence(self, evidence: Iterator[bytes]) -> None:
        self.repeats = {
            at: (next(evidence), next(evidence)) for at in _positions(self.choices, b"r")
        }
        self.clashes = {at: next(evidence) for at in _positions(self.reports, b"KR")}
        if sequence := next(evidence, None):
            self.sequence = int(struct.unpack("<d", sequence)[0])


def _positions(letters: bytes, wanted: bytes) -> list[int]:
    if not any(letter in letters for letter in wanted):
        return []
    return [at for at, letter in enumerate(letters) if letter in wanted]

"""Checks that the keys of a copy of a session agree with each other, before anyone relies on it.

No policy is loaded and nothing is folded: a worker mends what it can when it opens the session.
"""

import struct
from itertools import pairwise

from driftfront.errors import CorruptSessionError
from driftfront.sessions.state import snapshot
from driftfront.store import records
from driftfront.store.copies import LAYOUT, Copy, Row
from driftfront.store.session_store import OlderFormatError, check_format


def verify(session: str, copy: Copy) -> dict[str, int]:
    """The session's counts. Raises if it is damaged, or of a newer format."""
    if lost := [part for part in LAYOUT if part not in copy]:
        raise CorruptSessionError(session, f"its key `{lost[0]}` is missing")
    meta = {row[0]: row[1] for row in copy["meta"]}
    try:
        if (label := meta.get(b"format", b"")) != records.FORMAT_WITHIN:
            check_format(session, label)
        head = records.Head.unpack(meta[b"head"])
        counts = head.counts()
        saved_at = _entry_id(meta.get(b"snapshot_at", b"0-0"))[1] if b"snapshot" in meta else 0
        positions = sorted(map(_position, copy["settled"] + copy["recent"]))
        tail = [position for position in positions if position > saved_at]
        stored = [meta[field] for field in meta if field.startswith(records.DECISION_PREFIX)]
        is_sound = (
            tail == list(range(saved_at + 1, saved_at + 1 + len(tail)))
            and saved_at + len(tail) == head.position
            and len(meta[b"head"]) == records.HEAD.size + records.HEAD_REST.size
            and all(_is_in_order(copy[part], head) for part in ("settled", "recent"))
            and _are_whole(meta[b"rules"])
            and all(len(record) > records.RECORD.size for record in stored)
            and sum(record[0] in records.PENDING_STATES for record in stored) == counts["pending"]
            and (b"", b"") in copy["units"]
        )
    except (OlderFormatError, ArithmeticError, LookupError, ValueError, struct.error):
        is_sound = False
    if not is_sound:
        raise CorruptSessionError(session, "its keys disagree with each other")
    return counts


def snapshot_is_readable(session: str, copy: Copy) -> bool:
    """False if no worker could mend it. Raises if it is of a newer format."""
    try:
        for field, value in copy.get("meta", []):
            if field == b"snapshot":
                snapshot.unpacked(session, value)
    except snapshot.DAMAGE:
        return False
    return True


def _are_whole(rules: bytes) -> bool:
    objectives = records.RULES.unpack_from(rules)[-1]
    rest = len(rules) - records.RULES.size - 8 * objectives
    return rest in (0, records.COMBINING.size * objectives)


def _position(row: Row) -> int:
    if (position := _entry_id(row[0])[1]) != records.position_of(row[1]):
        raise ValueError("an entry is out of place")
    return position


def _is_in_order(stream: list[Row], head: records.Head) -> bool:
    ids = [(0, 0), *(_entry_id(row[0]) for row in stream), (head.logged, head.position + 1)]
    return all(before < after for before, after in pairwise(ids))


def _entry_id(text: bytes) -> tuple[int, int]:
    logged, position = text.split(b"-")
    return int(logged), int(position)

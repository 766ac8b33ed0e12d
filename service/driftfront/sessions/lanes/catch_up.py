"""Bringing a worker's state level with the store's reply."""

import logging
from collections.abc import Sequence
from typing import Any

from driftfront import metrics
from driftfront.logs import log_event
from driftfront.sessions.schema.documents import Change
from driftfront.sessions.state import snapshot
from driftfront.sessions.state.fold import SessionState
from driftfront.store.exchange import Reply


def starting_point(session: str, saved: bytes | None, entries: list[bytes]) -> SessionState:
    """The state of a snapshot, or else of the first entry, which is then taken out of `entries`."""
    if saved:
        return snapshot.load(session, saved)
    try:
        return SessionState.from_first_entry(entries.pop(0))
    except snapshot.DAMAGE as error:
        raise snapshot.unreadable(session, "log") from error


def catch_up(session: str, state: SessionState, reply: Reply, stamp: bytes) -> None:
    """Fold the reply's entries into the state.

    Every worker folds every entry, so only the one that wrote it (`stamp`) logs and counts it.
    """
    head = reply.head
    try:
        for entry in reply.entries:
            if (changes := state.fold(entry)) and entry.startswith(stamp):
                _announce(session, changes)
        if head.position != state.position:
            raise ValueError("entries are missing")
    except snapshot.DAMAGE as error:
        raise snapshot.unreadable(session, "log") from error
    if head.stamp == stamp:
        _count(reply)
    state.packed_head = reply.packed_head


def fold_own(session: str, state: SessionState, packed_head: bytes, entry: bytes) -> None:
    """Fold the one entry of a lone job, which counts itself."""
    try:
        changes = state.fold(entry) if entry else ()
    except snapshot.DAMAGE as error:
        raise snapshot.unreadable(session, "log") from error
    state.packed_head = packed_head
    if changes:
        _announce(session, changes)


def _announce(session: str, changes: Sequence[Change]) -> None:
    metrics.changes.inc(len(changes))
    for change in changes:
        fields: dict[str, Any] = {k: v for k, v in change.items() if k != "time"}
        log_event(logging.INFO, "change_detected", session=session, **fields)


def _count(reply: Reply) -> None:
    if reply.selected:
        metrics.selected.inc(reply.selected)
    if reply.learned:
        metrics.learned.inc(reply.learned)
    if reply.expired:
        metrics.expired.inc(reply.expired)
    if reply.cancelled:
        metrics.cancelled.inc(reply.cancelled)
    if reply.observed:
        metrics.observations.inc(reply.observed)

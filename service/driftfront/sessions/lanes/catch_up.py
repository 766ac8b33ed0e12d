"""Bringing a worker's state level with the store's reply."""

import logging
from collections.abc import Sequence
from typing import Any

from driftfront import metrics
from driftfront.logs import log_event
from driftfront.sessions.lanes.threads import pause
from driftfront.sessions.schema.documents import Change, Notice
from driftfront.sessions.state import snapshot
from driftfront.sessions.state.fold import SessionState
from driftfront.store.exchange import Reply


def starting_point(
    session: str, saved: bytes | None, entries: list[bytes], may_relearn: bool = True
) -> SessionState:
    """The state of a snapshot, or else of the first entry, which is then taken out of `entries`."""
    if saved:
        return snapshot.load(session, saved, may_relearn=may_relearn)
    try:
        return SessionState.from_first_entry(entries.pop(0))
    except snapshot.DAMAGE as error:
        raise snapshot.unreadable(session, "log") from error


def catch_up(session: str, state: SessionState, reply: Reply, stamp: bytes) -> None:
    """Fold the reply's entries into the state.

    Every worker folds every entry, so only the one that wrote it (`stamp`) logs and counts it.
    """
    head, notices = reply.head, state.notices
    try:
        for entry in reply.entries:
            pause()
            if (changes := state.fold(entry)) and entry.startswith(stamp):
                _announce(session, changes)
        if head.position != state.position:
            raise ValueError("entries are missing")
    except snapshot.DAMAGE as error:
        raise snapshot.unreadable(session, "log") from error
    if head.stamp == stamp:
        _count(reply)
    state.packed_head = reply.packed_head
    if state.notices is not notices:
        announce_notices(session, state.notices, notices)


def fold_own(session: str, state: SessionState, packed_head: bytes, entry: bytes) -> None:
    """Fold the one entry of a lone job, which counts itself."""
    notices = state.notices
    try:
        changes = state.fold(entry) if entry else ()
    except snapshot.DAMAGE as error:
        raise snapshot.unreadable(session, "log") from error
    state.packed_head = packed_head
    if changes:
        _announce(session, changes)
    if state.notices is not notices:
        announce_notices(session, state.notices, notices)


def announce_notices(session: str, notices: Sequence[Notice], known: Sequence[Notice] = ()) -> None:
    """Every worker logs them, since the one that wrote their cause may be long gone."""
    for notice in notices:
        if notice not in known:
            log_event(logging.WARNING, notice["code"], session=session, detail=notice["detail"])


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

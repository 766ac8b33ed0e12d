"""Resetting a session that no worker can open, because its snapshot or its log is damaged.

A reset needs only the configuration. That is in the outline, at the start of the snapshot and in
the log's first entry, and any one of them will do.
"""

import json
import logging
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from driftfront.errors import CorruptSessionError, OverloadedError
from driftfront.logs import log_event
from driftfront.sessions.lanes import saving
from driftfront.sessions.lanes.jobs import amend
from driftfront.sessions.lanes.threads import in_thread
from driftfront.sessions.state import amendments, snapshot
from driftfront.sessions.state.fold import SessionState
from driftfront.store import outline, records
from driftfront.store.exchange import Request
from driftfront.store.keys import SESSION_PARTS, session_keys
from driftfront.store.session_store import SessionStore


async def reset(store: SessionStore, session: str) -> None:
    """Write a reset, and then a snapshot of what it leaves. If it is cut short, repeat it."""
    head, summary, _ = await store.overview(session)
    saved, amending = await outline.remains(store.redis, session), await _amending(store, session)
    state = await in_thread(_configured, saved, amending, summary)
    if state is None:
        raise CorruptSessionError(session, "its configuration is lost, so it cannot be reset")
    request = Request(records.HEAD.pack(*head))
    request.writes = request.resets = True
    amend(request, amendments.reset(state.policy), state.config)
    reply = await store.exchange(session_keys(session), request)
    if not reply.same_revision:
        raise OverloadedError("The request met another change of the session")
    state.packed_head = reply.packed_head
    state.position, state.opened = int(reply.head.position), int(reply.head.selected)
    await in_thread(state.start_afresh)
    await saving.save(store, session, state)
    log_event(logging.WARNING, "damaged_session_reset", session=session)


async def _amending(store: SessionStore, session: str) -> list[bytes]:
    """The entries that end in an amendment, in order."""
    keys, entries = session_keys(session), list[bytes]()
    for part in map(SESSION_PARTS.index, ("settled", "recent")):
        start = "-"
        while found := await store.read_log(keys, start, 256, part):
            whole = (each.entry for each in found if len(each.entry) > records.ENTRY.size)
            entries += filter(records.amends, whole)
            start = f"({found[-1].id}"
    return sorted(entries, key=records.position_of)


def _configured(saved: list[bytes], amending: list[bytes], summary: bytes) -> SessionState | None:
    """A state with the present configuration, from the first source that leads to it."""
    sources: list[Callable[[], SessionState]] = [partial(snapshot.blank, each) for each in saved]
    sources += [partial(SessionState.from_first_entry, first) for first in amending[:1]]
    for source in sources:
        with suppress(*snapshot.DAMAGE):
            state = source()
            for entry in amending:
                if (position := int(records.position_of(entry))) > state.position:
                    state.position = position
                    state.amend(json.loads(entry[_amendment_at(entry, len(state.scale.names)) :]))
            if json.loads(amendments.summary(state.config)) == json.loads(summary):
                return state
    return None


def _amendment_at(entry: bytes, objectives: int) -> int:
    _, _, _, opened, settled, observed, _ = records.ENTRY.unpack_from(entry)
    first_at = records.ENTRY.size + records.OPENED_SIZE * opened
    size = records.RECORD.size + 8 * objectives
    starts = range(first_at, first_at + size * (settled + observed), size)
    return starts.stop + sum(records.Record.unpack(entry, at).tail_size for at in starts)

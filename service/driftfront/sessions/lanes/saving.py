"""Saving a snapshot, which lets the store trim the log. Only one that loads is saved."""

import logging

from driftfront.errors import CorruptSessionError, ServiceError
from driftfront.logs import log_event
from driftfront.sessions.lanes.threads import in_thread
from driftfront.sessions.state import snapshot
from driftfront.sessions.state.fold import SessionState
from driftfront.store import outline
from driftfront.store.keys import session_keys
from driftfront.store.session_store import SessionStore

# Below this size, waiting for a thread takes longer than the work.
_LARGE_STATE = 64 * 1024


async def save(store: SessionStore, session: str, state: SessionState) -> None:
    """Raises CorruptSessionError, having stored nothing, if the snapshot would not load."""
    is_large = state.nbytes > _LARGE_STATE
    data = await in_thread(_proven, session, state) if is_large else _proven(session, state)
    if not await outline.is_current(store.redis, session, state.head):
        await outline.save(
            store.redis, session, state.head, await in_thread(snapshot.outline, state)
        )
    await store.save_snapshot(session_keys(session), state.packed_head, data)


async def try_to_save(store: SessionStore, session: str, state: SessionState) -> bool:
    """False if the state is at fault. After any failure the store asks again later."""
    try:
        await save(store, session, state)
    except CorruptSessionError:
        detail = "It would not load, so the last snapshot and the log are kept."
        log_event(
            logging.ERROR, "snapshot_not_saved", exc_info=True, session=session, detail=detail
        )
        return False
    except ServiceError as error:
        log_event(logging.WARNING, "snapshot_not_saved", session=session, detail=str(error))
    return True


def _proven(session: str, state: SessionState) -> bytes:
    data = snapshot.dump(state)
    snapshot.load(session, data)
    return data

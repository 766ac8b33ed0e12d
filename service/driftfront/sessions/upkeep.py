"""What a worker does when nobody asks: close windows, and unlist sessions that have expired.

Workers lease due sessions from the index. A visit is an ordinary exchange, so two at once, or
one that is cut short, do no harm.
"""

import asyncio
import logging

from driftfront.errors import (
    CorruptSessionError,
    NewerFormatError,
    OverloadedError,
    StoreUnavailableError,
    UnknownSessionError,
)
from driftfront.logs import log_event
from driftfront.sessions.service import Sessions
from driftfront.store.index import LEASE_MS

_PAUSE_S = 0.25
_VISITS_AT_ONCE = 64
_MAX_VISIT_GAP_MS = 600_000


async def keep_up(sessions: Sessions) -> None:
    """Run until cancelled."""
    store = sessions.store
    failure: str | None = None
    eviction_checked = False
    while True:
        due = []
        try:
            due = await store.index.claim_due(_VISITS_AT_ONCE)
            if not eviction_checked:
                eviction_checked = True
                await _warn_about_eviction(sessions)
            await asyncio.gather(*(_visit(sessions, session) for session in due))
            if failure:
                log_event(logging.INFO, "store_recovered")
            failure = None
        except StoreUnavailableError as error:
            if error.cause != failure:
                log_event(logging.WARNING, "store_unavailable", detail=f"The store {error.cause}.")
            failure = error.cause
        except Exception:
            log_event(logging.ERROR, "upkeep_failed", exc_info=True)
        if failure or len(due) < _VISITS_AT_ONCE:
            await asyncio.sleep(_PAUSE_S)


async def _visit(sessions: Sessions, session: str) -> None:
    store = sessions.store
    try:
        wait_ms, has_windows = await store.next_upkeep(session)
        if wait_ms == 0:
            await sessions.read(session, lambda _: None)
            wait_ms, has_windows = await store.next_upkeep(session)
        if not has_windows and wait_ms <= LEASE_MS:
            return
    except UnknownSessionError:
        await store.unlist(session)
        return
    except OverloadedError:
        wait_ms = 0
    except (CorruptSessionError, NewerFormatError) as error:
        log_event(logging.ERROR, error.code, session=session, detail=str(error))
        wait_ms = _MAX_VISIT_GAP_MS
    await store.index.schedule(session, min(wait_ms, _MAX_VISIT_GAP_MS))


async def _warn_about_eviction(sessions: Sessions) -> None:
    try:
        policies = await sessions.store.redis.eviction_policies()
    except StoreUnavailableError:
        return  # A managed store may deny INFO.
    for policy in sorted(policies - {"noeviction"}):
        log_event(
            logging.WARNING,
            "unsafe_eviction_policy",
            detail=f"Redis has maxmemory-policy {policy}, so when it is full it may drop "
            "Driftfront's keys and lose rewards. Set it to noeviction.",
        )

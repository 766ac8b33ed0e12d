"""What a worker does when nobody asks: close windows, and forget what has expired.

Workers lease due sessions from the index. Each step of a visit is whole, so two visits at once, or
one that is cut short, do no harm.
"""

import asyncio
import logging
from time import monotonic

from driftfront.errors import (
    CorruptSessionError,
    NewerFormatError,
    OverloadedError,
    StoreUnavailableError,
    UnknownSessionError,
)
from driftfront.legacy import upgrade
from driftfront.logs import log_event
from driftfront.sessions.service import Sessions
from driftfront.store import staging
from driftfront.store.index import LEASE_MS, LONGEST_WAIT_MS, Lease

_PAUSE_S = 0.25
_VISITS_AT_ONCE = 64
_MAX_STEPS = 50
_SWEEP_EVERY_S = 30.0


async def keep_up(sessions: Sessions) -> None:
    """Run until cancelled."""
    store = sessions.store
    failure: str | None = None
    eviction_checked, sweep_at = False, monotonic()
    while True:
        due = []
        try:
            due = await store.index.claim_due(_VISITS_AT_ONCE)
            if not eviction_checked:
                eviction_checked = True
                await _warn_about_eviction(sessions)
            await asyncio.gather(*(visit(sessions, lease) for lease in due))
            if monotonic() >= sweep_at:
                sweep_at = monotonic() + _SWEEP_EVERY_S
                await staging.remove_abandoned(store)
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


async def visit(sessions: Sessions, lease: Lease) -> None:
    """Do what is due in a session, and set its next visit."""
    store, session, has_closed = sessions.store, lease.session, False
    try:
        for _ in range(_MAX_STEPS):
            agenda = await upgrade.tidy(store, session)
            if agenda.close_in_ms == 0 and not has_closed:
                has_closed = True
                await sessions.read(session, lambda _: None)
            elif agenda.tidy_in_ms != 0:
                break
        # A window that opens from now on lasts this long, unless its opener asks for a visit.
        waits = (max(agenda.window_ms, LEASE_MS), agenda.close_in_ms, agenda.tidy_in_ms)
        wait_ms = min(wait for wait in waits if wait is not None)
    except UnknownSessionError:
        await store.unlist(session)
        return
    except OverloadedError:
        wait_ms = 0
    except (CorruptSessionError, NewerFormatError) as error:
        log_event(logging.ERROR, error.code, session=session, detail=str(error))
        wait_ms = LONGEST_WAIT_MS
    if wait_ms != LEASE_MS:
        await store.index.schedule(lease, wait_ms)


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

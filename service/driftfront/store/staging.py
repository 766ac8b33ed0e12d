"""Private copies beside a session's keys, and the removal of those that were left behind.

A copy has no expiry, since under a `volatile-*` policy Redis may evict any key that has one. Its
owner holds a lease on it instead, and anyone may remove a copy whose lease has run out.
"""

import asyncio
import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from driftfront.errors import StoreUnavailableError
from driftfront.store import scripts
from driftfront.store.keys import COPIES_KEY, staged_keys
from driftfront.store.session_store import SessionStore

LEASE_MS = 90_000
_RENEWAL_S = 15.0


@asynccontextmanager
async def new_copy(store: SessionStore, session: str) -> AsyncIterator[str]:
    """The token in the names of a copy's keys, which are removed at the end."""
    token = secrets.token_hex(8)
    name = f"{token}:{session}"

    async def hold() -> None:
        await store.redis.run(scripts.HOLD_COPY, COPIES_KEY, (name, LEASE_MS), durable=True)

    async def keep_holding() -> None:
        while True:
            await asyncio.sleep(_RENEWAL_S)
            with suppress(StoreUnavailableError):
                await hold()

    await hold()
    renewal = asyncio.create_task(keep_holding())
    try:
        yield token
    finally:
        renewal.cancel()
        with suppress(StoreUnavailableError):
            await _remove(store, name)


async def remove_abandoned(store: SessionStore) -> None:
    """Remove the copies of exports, imports and upgrades that were cut short."""
    for name in await store.redis.run(scripts.ABANDONED_COPIES, COPIES_KEY):
        # One that cannot be reached now stays listed.
        with suppress(StoreUnavailableError):
            await _remove(store, name.decode())


async def _remove(store: SessionStore, name: str) -> None:
    token, _, session = name.partition(":")
    keys = staged_keys(session, token)
    # One by one, since a slot that is moving refuses a command on keys of which some are absent.
    await asyncio.gather(*(store.redis.call(keys, ("UNLINK", key)) for key in keys.all))
    await store.redis.call(COPIES_KEY, ("ZREM", COPIES_KEY.all[0], name))

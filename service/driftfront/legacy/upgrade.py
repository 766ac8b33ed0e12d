"""Sessions of an earlier format in a live store. docs/upgrading.md says what users see.

Listing and exporting leave such a session as it is, so that workers of the old release can go on
serving it. It is upgraded when a worker first needs its state.
"""

import asyncio
import json
import logging
from contextlib import suppress
from importlib.resources import files

from driftfront.bandit import POLICY_NAMES
from driftfront.errors import CorruptSessionError, ServiceError, StoreUnavailableError
from driftfront.legacy.format_1 import records as format_1
from driftfront.legacy.format_1.conversion import converted
from driftfront.legacy.format_1.state import compile_ahead
from driftfront.logs import log_event
from driftfront.sessions.lanes.lane import in_compiler_thread
from driftfront.sessions.state import snapshot
from driftfront.store import copies, scripts
from driftfront.store.keys import session_keys
from driftfront.store.records import FORMAT_VERSION, FORMAT_WITHIN, RULES
from driftfront.store.redis.calls import Script
from driftfront.store.session_store import (
    UPGRADING,
    Agenda,
    OlderFormatError,
    Overview,
    SessionStore,
)

_LOOK_AHEAD_S, _SESSIONS_LOOKED_AT = 1.0, 200


def _script(name: str, flags: bytes) -> Script:
    source = files("driftfront.legacy.format_1").joinpath(f"{name}.lua").read_bytes()
    return Script.of(b"#!lua flags=%b\n%b" % (flags, source))


_HOLD, _RELEASE = _script("hold", b"allow-oom"), _script("release", b"allow-oom")
_AGENDA = _script("agenda", b"no-writes")


async def get_ready(store: SessionStore) -> None:
    """Compile what upgrading the first sessions of the list will need, so that no request waits.

    A store that is slow or failing is not waited for.
    """
    policies = set()
    with suppress(ServiceError, TimeoutError):
        async with asyncio.timeout(_LOOK_AHEAD_S):
            names = await store.index.names_after("", _SESSIONS_LOOKED_AT)
            policies = set(await asyncio.gather(*(_old_policy(store, name) for name in names)))
    for policy in filter(None, policies):
        await in_compiler_thread(compile_ahead, policy)


async def upgrade(store: SessionStore, session: str) -> None:
    """Bring a session to the current format, unless it is there or has gone.

    Any number of workers may try at once, and any may die trying: the session changes in one step,
    at the end. A damaged one is left as it was.
    """
    meta = session_keys(session, ["meta"])
    if await store.redis.run(scripts.RELABEL, meta, (FORMAT_WITHIN, FORMAT_VERSION)):
        log_event(logging.INFO, "session_upgraded", session=session)
        return
    if policy := await _old_policy(store, session):
        await in_compiler_thread(compile_ahead, policy)
    keys = session_keys(session, format_1.LAYOUT)
    label, *expiries_ms = await store.redis.run(_HOLD, keys, (format_1.VERSION, UPGRADING))
    if label != UPGRADING:
        return
    try:
        old = await copies.read_keys(store, keys, format_1.LAYOUT)
        new = await asyncio.to_thread(converted, session, old)
    except CorruptSessionError:
        if await store.redis.call(meta, ("HGET", meta.all[0], "format")) not in (UPGRADING, b"1"):
            return  # Another worker finished while this one was reading.
        await store.redis.run(_RELEASE, keys, (UPGRADING, format_1.VERSION, *expiries_ms))
        raise
    idle_ms = RULES.unpack_from(_field(new, b"rules"))[1]
    unused_ms = max(0, idle_ms - expiries_ms[0]) if expiries_ms[0] >= 0 else 0
    if await copies.swap_copy(store, session, new, UPGRADING + _field(old, b"head"), unused_ms):
        log_event(logging.INFO, "session_upgraded", session=session)


async def overview(store: SessionStore, session: str) -> Overview:
    """`SessionStore.overview`, for a session of any format up to the current one."""
    with suppress(OlderFormatError):
        return await store.overview(session)
    meta = session_keys(session, ["meta"])
    command = ("HMGET", meta.all[0], "format", "head", "summary", "created_ms")
    label, head, summary, created_ms = await store.redis.call(meta, command)
    if label not in (format_1.VERSION, UPGRADING):
        return await overview(store, session)
    try:
        return Overview(format_1.head(head), bytes(summary), int(created_ms))
    except snapshot.DAMAGE:
        raise CorruptSessionError(session, "its counts cannot be read") from None


async def tidy(store: SessionStore, session: str) -> Agenda:
    """`SessionStore.tidy`, for a session of any format up to the current one."""
    with suppress(OlderFormatError):
        return await store.tidy(session)
    window_ms, *waits = await store.redis.run(_AGENDA, session_keys(session, ["meta"]))
    return Agenda(window_ms, *(None if wait < 0 else wait for wait in waits))


async def read_copy(store: SessionStore, session: str) -> copies.Copy:
    """A copy with the current keys, of a session of any format up to the current one."""
    # In the order in which an upgrade passes through them, and then again if one was given up.
    for label in (b"", format_1.VERSION, UPGRADING) * 2:
        with suppress(OlderFormatError):
            if not label:
                return await copies.read_copy(store, session)
            return converted(
                session, await copies.read_copy(store, session, format_1.LAYOUT, label)
            )
    raise StoreUnavailableError("is still upgrading this session")


async def _old_policy(store: SessionStore, session: str) -> str | None:
    """The policy of a session of format 1. If it is damaged, the conversion will say how."""
    meta = session_keys(session, ["meta"])
    with suppress(CorruptSessionError, *snapshot.DAMAGE):
        label, summary = await store.redis.call(meta, ("HMGET", meta.all[0], "format", "summary"))
        if label == format_1.VERSION and (policy := json.loads(summary)["policy"]) in POLICY_NAMES:
            return str(policy)
    return None


def _field(copy: copies.Copy, name: bytes) -> bytes:
    return next(row[1] for row in copy["meta"] if row[0] == name)

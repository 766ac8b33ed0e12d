"""Whole sessions out of the store and into it, each at one instant.

Both directions go through staging keys beside the session's own, so that the slow part never
holds up Redis. Each counts the rows at both ends, so a copy is whole or it fails.
"""

import asyncio
from collections.abc import Iterator, Mapping

from driftfront.errors import StoreUnavailableError
from driftfront.store import scripts, staging
from driftfront.store.keys import SESSION_PARTS, keys_to_rebuild, session_keys
from driftfront.store.redis.calls import KeyGroup
from driftfront.store.redis.connection import Command
from driftfront.store.session_store import (
    CREATION_GRACE_MS,
    OlderFormatError,
    SessionStore,
    check_verdict,
)

Row = tuple[bytes, ...]
Copy = dict[str, list[Row]]
"""The rows of each key: an item of a list, field and value of a hash, or id, entry and details.

It lacks a part whose key the session has lost.
"""

LIST, HASH, STREAM = 1, 2, 3
Layout = Mapping[str, int]
"""The type of each key, which is also the number of cells in its rows."""
LAYOUT: Layout = dict(zip(SESSION_PARTS, (HASH, STREAM, STREAM, HASH), strict=True))

_TYPES = {LIST: "list", HASH: "hash", STREAM: "stream"}
_ROWS_PER_CALL = 500
_BYTES_PER_CALL = 4 * 2**20


async def read_copy(
    store: SessionStore, session: str, layout: Layout = LAYOUT, version: bytes = b""
) -> Copy:
    """A session as it is now. With a `version`, it is one of format 1 that has this label."""
    own = session_keys(session, layout)
    async with staging.new_copy(store, session) as token:
        staged = session_keys(session, layout, token)
        both = own._replace(all=own.all + staged.all)
        arguments: Command = (version, *(_TYPES[kind] for kind in layout.values()))
        verdict, *sizes = reply = await store.redis.run(scripts.FREEZE_COPY, both, arguments)
        check_verdict(session, reply)
        if verdict == b"changed":
            raise OlderFormatError(session)
        copy = await read_keys(store, staged, layout)
    for part, size in zip(layout, sizes, strict=True):
        if size < 0 and not version:  # Format 1 had no empty keys.
            del copy[part]
        elif len(copy[part]) != max(size, 0):
            raise StoreUnavailableError("lost part of the copy that was being read")
    return copy


async def read_keys(store: SessionStore, keys: KeyGroup, layout: Layout) -> Copy:
    """The rows of keys that nobody is changing."""
    reads = (_read_part(store, keys, part, kind) for part, kind in enumerate(layout.values()))
    return dict(zip(layout, await asyncio.gather(*reads), strict=True))


async def write_copy(store: SessionStore, session: str, copy: Copy, *, replace: bool) -> bool:
    """False if the session exists and was left alone."""
    async with staging.new_copy(store, session) as token:
        staged = session_keys(session, LAYOUT, token)
        await _stage(store, staged, copy, when_full=False)
        await store.index.add(session, CREATION_GRACE_MS)
        is_written = await _adopt(store, staged, copy, b"*" if replace else b"", 0)
    await store.index.add(session, 0)
    return is_written


async def swap_copy(
    store: SessionStore, session: str, copy: Copy, format_and_head: bytes, unused_ms: float
) -> bool:
    """Put a copy in the place of the session it was made from; False if that has changed since.

    It works in a full store too, where no window could close without it.
    """
    async with staging.new_copy(store, session) as token:
        staged = session_keys(session, LAYOUT, token)
        await _stage(store, staged, copy, when_full=True)
        return await _adopt(store, staged, copy, format_and_head, unused_ms)


def in_chunks(rows: list[Row]) -> Iterator[list[Row]]:
    """Runs of rows that are small enough for one call or one line."""
    start = size = 0
    for end, row in enumerate(rows, 1):
        size += sum(map(len, row))
        if end - start == _ROWS_PER_CALL or size >= _BYTES_PER_CALL or end == len(rows):
            yield rows[start:end]
            start, size = end, 0


async def _stage(store: SessionStore, staged: KeyGroup, copy: Copy, *, when_full: bool) -> None:
    script = scripts.STAGE_WHEN_FULL if when_full else scripts.STAGE
    for key, (part, kind) in zip(staged.all, LAYOUT.items(), strict=True):
        command, alone = "XADD" if kind == STREAM else "HSET", staged._replace(all=(key,))
        for rows in in_chunks(copy[part]) if copy[part] else [[]]:
            cells = (cell for row in rows for cell in row)
            await store.redis.run(script, alone, (command, *cells))


async def _adopt(
    store: SessionStore, staged: KeyGroup, copy: Copy, replaces: bytes, unused_ms: float
) -> bool:
    own = keys_to_rebuild(session := str(staged.name))
    sizes = (len(copy[part]) or int(kind == HASH) for part, kind in LAYOUT.items())
    arguments: Command = (replaces, unused_ms, *sizes)
    both = own._replace(all=own.all + staged.all)
    reply = await store.redis.run(scripts.ADOPT_COPY, both, arguments, durable=True)
    check_verdict(session, reply)
    if reply[0] == b"incomplete":
        raise StoreUnavailableError("lost part of the copy that was being written")
    return bool(reply[0] == b"ok")


async def _read_part(store: SessionStore, keys: KeyGroup, part: int, kind: int) -> list[Row]:
    call, key = store.redis.call, keys.all[part]
    rows: list[Row] = []
    if kind == LIST:
        while items := await call(keys, ("LRANGE", key, len(rows), len(rows) + _ROWS_PER_CALL)):
            rows += [(item,) for item in items]
    elif kind == STREAM:
        start = "-"
        while entries := await store.read_log(keys, start, _ROWS_PER_CALL, part):
            rows += [(entry.id.encode(), entry.entry, entry.details) for entry in entries]
            start = f"({entries[-1].id}"
    else:
        fields: dict[bytes, bytes] = {}  # A scan may give a field twice.
        cursor = None
        while cursor != b"0":
            cursor, flat = await call(keys, ("HSCAN", key, cursor or 0, "COUNT", _ROWS_PER_CALL))
            fields.update(zip(flat[::2], flat[1::2], strict=True))
        rows += sorted(fields.items())
    return rows

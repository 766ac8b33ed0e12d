"""The operations on stored sessions."""

import os
import struct
from collections import defaultdict
from time import monotonic
from typing import Any, NamedTuple

from driftfront.errors import (
    CorruptSessionError,
    NewerFormatError,
    StoreUnavailableError,
    UnknownSessionError,
    quoted,
)
from driftfront.store import lone, scripts
from driftfront.store.clock import StoreClock
from driftfront.store.exchange import PLAN_START, Reply, Request
from driftfront.store.index import SessionIndex
from driftfront.store.keys import INDEX_KEYS, keys_to_rebuild, session_keys
from driftfront.store.records import FORMAT_VERSION, FORMAT_WITHIN, Head, digest, position_of
from driftfront.store.redis.calls import KeyGroup
from driftfront.store.redis.redis_client import RedisClient

# A name whose session is still being made must outlast the making.
CREATION_GRACE_MS = 60_000

UPGRADING = b"02"
"""The `format` of a session of format 1 that is being upgraded. Release 1 reads it as newer."""

_SETTLED, _RECENT = 1, 2
_ENTRIES_A_CALL = 4096


class OlderFormatError(Exception):
    """The session must be upgraded first. It never reaches a caller."""


class NewSession(NamedTuple):
    """What a session is created from."""

    rules: bytes
    summary: bytes
    first_amendment: bytes


class Overview(NamedTuple):
    """What a list shows of a session."""

    head: Head
    summary: bytes
    created_ms: int


class Agenda(NamedTuple):
    """The milliseconds until a session's next window closes, and until it needs tidying."""

    window_ms: int
    close_in_ms: int | None
    tidy_in_ms: int | None


class LogEntry(NamedTuple):
    """An entry of a stream, with the ids of the decisions that it settled."""

    logged: int  # how many decisions had been settled, these included
    position: int
    entry: bytes
    details: bytes

    @property
    def id(self) -> str:
        """Its id in the stream."""
        return f"{self.logged}-{self.position}"


class SessionStore:
    """Each method takes effect whole or not at all, and is safe to repeat.

    Any of them may raise StoreUnavailableError, and any on a session UnknownSessionError,
    CorruptSessionError, NewerFormatError or OlderFormatError.
    """

    def __init__(self, redis: RedisClient, *, max_pending: int) -> None:
        self.redis = redis
        self.max_pending = max_pending
        self._clocks: defaultdict[object, StoreClock] = defaultdict(StoreClock)
        self._is_clustered = redis.is_clustered
        self.index = SessionIndex(redis, self._clock(INDEX_KEYS))

    async def create(self, session: str, new: NewSession) -> bool:
        """Whether it was created. One that exists is left as it is."""
        await self.index.add(session, CREATION_GRACE_MS)
        keys = keys_to_rebuild(session)
        arguments = (self._clock(keys).belief(monotonic()), os.urandom(8), *new)
        reply = await self.redis.run(scripts.CREATE, keys, arguments, durable=True)
        check_verdict(session, reply)
        # Again, in case the removal of an earlier session of this name came in between.
        await self.index.add(session, 0)
        return bool(reply[0] == b"created")

    async def delete(self, session: str) -> None:
        """Remove a session of this or an earlier format, even a damaged one."""
        keys = keys_to_rebuild(session)
        try:
            reply = await self.redis.run(scripts.DELETE, keys, durable=True)
        except CorruptSessionError:
            await self.redis.call(keys, ("UNLINK", *keys.all), durable=True)
        else:
            check_verdict(session, reply)
        await self.unlist(session)

    async def unlist(self, session: str) -> None:
        """Drop the name of a session that has gone, unless it has just been created again."""
        keys = session_keys(session)
        await self.index.remove(session)
        if await self.redis.call(keys, ("EXISTS", keys.all[0])):
            await self.index.add(session, 0)

    async def exchange(self, keys: KeyGroup, request: Request) -> Reply:
        """Carry out a request, and fetch the entries that its worker has not seen."""
        script = scripts.EXCHANGE if request.writes else scripts.EXCHANGE_WHEN_FULL
        if request.resets:
            keys = keys_to_rebuild(str(keys.name))
        clock, sent = self._clock(keys), monotonic()
        arguments = request.arguments(clock.belief(sent), self.max_pending)
        answer = await self.redis.run(script, keys, arguments, durable=request.writes)
        return await self._with_entries(keys, _reply(keys, answer, clock, sent))

    async def exchange_alone(
        self, keys: KeyGroup, known_head: bytes, stamp: bytes, request: lone.LoneRequest
    ) -> tuple[bytes, bytes] | Reply:
        """The new head and any entry if all went as it usually does, or else the whole reply."""
        clock, sent = self._clock(keys), monotonic()
        plan = PLAN_START.pack(clock.belief(sent), known_head, stamp, self.max_pending)
        arguments = (plan + request.plan_end, *request.arguments)
        answer = await self.redis.run(scripts.EXCHANGE, keys, arguments, durable=True)
        if type(answer) is bytes and (usual := request.read(answer)):
            clock.note(usual[0], sent)
            return usual[1:]
        return await self._with_entries(keys, _reply(keys, answer, clock, sent))

    async def erase_unit(self, session: str, unit: str) -> None:
        """Forget a unit, if it is known."""
        keys, arguments = session_keys(session), (digest(unit),)
        reply = await self.redis.run(scripts.ERASE_UNIT, keys, arguments, durable=True)
        check_verdict(session, reply)

    async def save_snapshot(self, keys: KeyGroup, head: bytes, snapshot: bytes) -> bool:
        """False if the store has a newer one, or no longer has the entry that `head` names."""
        saved = await self.redis.run(scripts.SAVE_SNAPSHOT, keys, (head, snapshot))
        if saved:
            # Mends an index that a failover of its own shard has rewound.
            await self.index.add(str(keys.name), CREATION_GRACE_MS)
        return bool(saved)

    async def tidy(self, session: str) -> Agenda:
        """Take one step of forgetting what has expired, which may be the session itself."""
        keys = session_keys(session)
        clock, sent = self._clock(keys), monotonic()
        reply = await self.redis.run(scripts.TIDY, keys, (clock.belief(sent),))
        check_verdict(session, reply)
        _, wall_ms, window_ms, *waits = reply
        clock.note(wall_ms, sent)
        return Agenda(window_ms, *(None if wait < 0 else wait for wait in waits))

    async def overview(self, session: str) -> Overview:
        """What a list shows of a session, without loading its state."""
        keys = session_keys(session)
        command = ("HMGET", keys.all[0], "format", "head", "summary", "created_ms")
        version, head, summary, created_ms = fields = await self.redis.call(keys, command)
        if not any(fields):
            raise UnknownSessionError(session)
        if version != FORMAT_WITHIN:
            check_format(session, version or b"")
        try:
            return Overview(Head.unpack(head), bytes(summary), int(created_ms))
        except (struct.error, TypeError, ValueError):
            raise CorruptSessionError(session, "its counts cannot be read") from None

    async def read_log(
        self, keys: KeyGroup, start: str, count: int, part: int = _SETTLED, stop: str = "+"
    ) -> list[LogEntry]:
        """Up to `count` entries from the stream id `start`; by default, of the decision log.

        They are fewer where they are large, so only an empty list shows that the log has ended.
        """
        stream = keys._replace(all=(keys.all[part],))
        found = await self.redis.run(scripts.READ_LOG, stream, (start, stop, count))
        try:
            return [
                LogEntry(int(logged), int(position), entry, details)
                for entry_id, (_, entry, _, details) in found
                for logged, position in [entry_id.split(b"-")]
            ]
        except ValueError:
            raise CorruptSessionError(str(keys.name), "its log holds a foreign entry") from None

    async def _with_entries(self, keys: KeyGroup, reply: Reply) -> Reply:
        """Fetch the entries that were too many bytes for the reply, if they were."""
        if not (after := reply.entries_follow):
            return reply
        head, entries = reply.head, []
        stop = f"{head.logged:.0f}-{head.position:.0f}"
        for part in (_SETTLED, _RECENT):
            last = after
            while found := await self.read_log(keys, f"({last}", _ENTRIES_A_CALL, part, stop):
                entries += [each.entry for each in found]
                last = found[-1].id
        reply.entries, reply.snapshot_due = sorted(entries, key=position_of), True
        # Entries that are missing from a log which has not moved on are damage: the fold says so.
        is_short = len(entries) != head.position - int(after.partition("-")[2])
        is_foreign = not (entries and reply.entries[-1].startswith(head.stamp))
        if (is_short or is_foreign) and (await self.overview(str(keys.name))).head[:4] != head[:4]:
            raise StoreUnavailableError("trimmed this session's log while it was being read")
        return reply

    def _clock(self, keys: KeyGroup) -> StoreClock:
        # The servers of a cluster need not agree on the time.
        return self._clocks[keys.slot if self._is_clustered else None]


def _reply(keys: KeyGroup, answer: Any, clock: StoreClock, sent_s: float) -> Reply:
    if type(answer) is list:
        check_verdict(str(keys.name), answer)
    try:
        reply = Reply(answer)
    except struct.error:
        raise CorruptSessionError(str(keys.name), "its log holds a foreign entry") from None
    clock.note(reply.wall_ms, sent_s)
    return reply


def check_verdict(session: str, reply: list[Any]) -> None:
    """Raise if a script would not touch the session."""
    if reply[0] == b"missing":
        raise UnknownSessionError(session)
    if reply[0] == b"format":
        check_format(session, reply[1])


def check_format(session: str, version: bytes) -> None:
    """Raise unless this is the current format."""
    if version == b"%d" % FORMAT_VERSION:
        return
    number = int(version) if version.isdigit() and len(version) < 10 else 0
    if number > FORMAT_VERSION:
        raise NewerFormatError(f"Session {quoted(session)}", number, FORMAT_VERSION)
    if version in (b"1", UPGRADING, FORMAT_WITHIN):
        raise OlderFormatError(session)
    raise CorruptSessionError(session, "its format version cannot be read")

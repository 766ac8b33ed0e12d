"""One connection to one server, shared by every caller.

A lone command leaves at once. Those that arrive while a round trip is under way leave together
when it ends, or as soon as there are enough of them. Owning the connection also lets one WAIT
cover all the writes of a trip.
"""

import asyncio
import time
from collections import deque
from collections.abc import Awaitable, Callable
from functools import cached_property
from typing import Any

from driftfront.errors import StoreUnavailableError
from driftfront.store.redis.connection import Command, ConnectError, Connection, pack
from driftfront.store.redis.refusals import cause_of

_Queued = tuple[bytes, bool, "asyncio.Future[Any]"]

# Timers run before sockets are read, so a worker that was held up looks once more for its reply.
_LAST_LOOK_S = 0.02
_MIN_RENEWAL_GAP_S = 0.1
# So many commands wait for no others: the server runs them while the worker makes more.
_WORTH_A_TRIP = 16
# If the server has failed, what has not left can still go to its successor.
_MOST_TRIPS = 4


class NotSentError(StoreUnavailableError):
    """The command never left, so it is safe to send it elsewhere."""


class Link:
    def __init__(
        self, connect: Callable[[], Awaitable[Connection]], timeout_s: float, wait_replicas: int = 0
    ) -> None:
        self._connect = connect
        self._timeout_s = timeout_s
        self._wait_replicas = wait_replicas
        self._connection: Connection | None = None
        self._connecting: asyncio.Task[None] | None = None
        self._wants_renewal = False
        self._renewed_at = -_MIN_RENEWAL_GAP_S
        self._queue: list[_Queued] = []
        self._trips: deque[tuple[float, list[_Queued]]] = deque()  # Each with its deadline.
        # The next step, or the deadline of the oldest under way. None when there is nothing to do.
        self._next: asyncio.Handle | None = None

    @cached_property
    def _loop(self) -> asyncio.AbstractEventLoop:
        """Kept, because each look for it asks the system for the process's id."""
        return asyncio.get_running_loop()

    def send(self, command: Command | bytes, *, durable: bool = False) -> "asyncio.Future[Any]":
        """Queue a command, packed or not. A failure is the future's result, not its exception."""
        reply = self._loop.create_future()
        packed = command if isinstance(command, bytes) else pack(command)
        self._queue.append((packed, durable, reply))
        if self._next is None:
            self._next = self._loop.call_soon(self._begin)
        elif len(self._queue) >= _WORTH_A_TRIP:
            self._send_early(self._next)
        return reply

    def renew(self) -> None:
        """Connect again before the next round trip: the address may lead to another server now."""
        self._wants_renewal = True

    async def close(self) -> None:
        """Fails whatever is still waiting."""
        connecting = self._connecting
        self._fail("is no longer connected, because the service is stopping")
        if connecting is not None:
            await asyncio.wait([connecting])
        await asyncio.sleep(0)  # The loop closes the socket on its next turn.

    def _send_early(self, next_step: asyncio.Handle) -> None:
        # Each trip's WAIT would hold up those behind it, and a renewal needs a pause between trips.
        if self._connection is None or self._connecting or self._wait_replicas:
            return
        if not self._trips:
            next_step.cancel()
            self._begin()
        elif len(self._trips) < _MOST_TRIPS and not self._wants_renewal:
            self._transmit(self._connection)

    def _begin(self) -> None:
        self._next = self._loop.call_later(self._timeout_s, self._look_once_more)
        if self._wants_renewal and time.monotonic() > self._renewed_at + _MIN_RENEWAL_GAP_S:
            self._wants_renewal, self._renewed_at = False, time.monotonic()
            if self._connection is not None:
                self._connection.abort()
        if self._connection is not None and self._connection.is_open:
            self._transmit(self._connection)
        else:
            self._connecting = self._loop.create_task(self._reconnect())

    async def _reconnect(self) -> None:
        try:
            self._connection = await self._connect()
        except ConnectError as error:
            self._connecting = None
            self._fail(str(error))
        else:
            self._connecting = None
            self._transmit(self._connection)

    def _transmit(self, connection: Connection) -> None:
        sent, self._queue = self._queue, []
        self._trips.append((self._loop.time() + self._timeout_s, sent))
        packed = [command for command, _, _ in sent]
        if self._wait_replicas and any(durable for _, durable, _ in sent):
            wait_ms = max(1, int(self._timeout_s * 500))
            packed.append(pack(("WAIT", self._wait_replicas, wait_ms)))
        connection.ask(packed, self._receive)

    def _receive(self, replies: list[Any] | str) -> None:
        if isinstance(replies, str):
            self._fail(replies)
            return
        _, sent = self._trips.popleft()
        if len(replies) > len(sent):
            confirmed = replies.pop()
            if not isinstance(confirmed, int) or confirmed < self._wait_replicas:
                replies = self._unconfirmed(sent, replies, cause_of(confirmed))
        for (_, _, future), reply in zip(sent, replies, strict=True):
            if not future.done():
                future.set_result(reply)
        if self._next is not None:
            self._next.cancel()
        if self._trips:
            self._next = self._loop.call_at(self._trips[0][0], self._look_once_more)
        else:
            # After the callers just woken, so that their next commands share the trip.
            self._next = self._loop.call_soon(self._begin) if self._queue else None

    def _unconfirmed(self, sent: list[_Queued], replies: list[Any], why: str | None) -> list[Any]:
        cause = f"could not confirm the write on {self._wait_replicas} replica(s)"
        cause += f", because it {why}" if why else ""
        return [
            StoreUnavailableError(cause) if durable and not isinstance(reply, Exception) else reply
            for (_, durable, _), reply in zip(sent, replies, strict=True)
        ]

    def _look_once_more(self) -> None:
        cause = f"did not answer within {self._timeout_s:g} s"
        self._next = self._loop.call_later(_LAST_LOOK_S, self._fail, cause)

    def _fail(self, cause: str) -> None:
        for pending in (self._next, self._connecting):
            if pending is not None:
                pending.cancel()
        if self._connection is not None:
            self._connection.abort()
        # Those still queued would wait out a second timeout on the same dead server.
        sent = [queued for _, trip in self._trips for queued in trip]
        for batch, error in ((sent, StoreUnavailableError), (self._queue, NotSentError)):
            for _, _, future in batch:
                if not future.done():
                    future.set_result(error(cause))
        self._trips.clear()
        self._queue = []
        self._next = self._connecting = self._connection = None

"""One connection to one server, shared by every caller.

Commands that arrive while a round trip is under way leave together in the next one. A lone
command leaves at once. Owning the connection also lets one WAIT cover all of its writes.
"""

import asyncio
from typing import Any

import hiredis
from redis import exceptions
from redis.asyncio.connection import AbstractConnection

from driftfront.errors import StoreUnavailableError

Command = tuple[str | bytes | int | float, ...]
_Queued = tuple[bytes, bool, "asyncio.Future[Any]"]


class Link:
    def __init__(
        self, connection: AbstractConnection, timeout_s: float, wait_replicas: int = 0
    ) -> None:
        self._connection = connection
        self._timeout_s = timeout_s
        self._wait_replicas = wait_replicas
        self._queue: list[_Queued] = []
        self._sender: asyncio.Task[None] | None = None

    def send(self, command: Command, *, durable: bool = False) -> "asyncio.Future[Any]":
        """Queue a command. A failure is the future's result, not its exception."""
        loop = asyncio.get_running_loop()
        reply = loop.create_future()
        self._queue.append((hiredis.pack_command(command), durable, reply))
        if self._sender is None:
            self._sender = loop.create_task(self._drain())
        return reply

    async def close(self) -> None:
        if self._sender is not None:
            await asyncio.wait([self._sender])
        await self._connection.disconnect(nowait=True)

    async def _drain(self) -> None:
        try:
            while self._queue:
                batch, self._queue = self._queue, []
                try:
                    async with asyncio.timeout(self._timeout_s):
                        replies = await self._round_trip(batch)
                except Exception as error:
                    await self._connection.disconnect(nowait=True)
                    # Those behind would wait out a second timeout on the same dead server.
                    batch, self._queue = batch + self._queue, []
                    replies = [StoreUnavailableError(self._describe(error)) for _ in batch]
                for (_, _, future), reply in zip(batch, replies, strict=True):
                    if not future.done():
                        future.set_result(reply)
        finally:
            self._sender = None

    async def _round_trip(self, batch: list[_Queued]) -> list[Any]:
        connection = self._connection
        if connection.is_connected and await self._was_closed():
            await connection.disconnect(nowait=True)
        packed = [command for command, _, _ in batch]
        waits = self._wait_replicas > 0 and any(durable for _, durable, _ in batch)
        if waits:
            wait_ms = max(1, int(self._timeout_s * 500))
            packed.append(hiredis.pack_command(("WAIT", self._wait_replicas, wait_ms)))
        await connection.send_packed_command(b"".join(packed), check_health=False)
        replies = []
        for _ in packed:
            try:
                replies.append(await connection.read_response())
            except exceptions.ResponseError as error:
                replies.append(error.with_traceback(None))
        if not waits:
            return replies
        confirmed = replies.pop()
        if isinstance(confirmed, int) and confirmed >= self._wait_replicas:
            return replies
        cause = f"could not confirm the write on {self._wait_replicas} replica(s)"
        return [
            StoreUnavailableError(cause) if durable and not isinstance(reply, Exception) else reply
            for (_, durable, _), reply in zip(batch, replies, strict=True)
        ]

    async def _was_closed(self) -> bool:
        """Whether the server hung up while we were idle, so that nothing need fail for it."""
        try:
            return await self._connection.can_read()
        except exceptions.ConnectionError:
            return True

    def _describe(self, error: Exception) -> str:
        # A server's own words may repeat the arguments of AUTH, so they are not passed on.
        if isinstance(error, TimeoutError | exceptions.TimeoutError):
            return f"did not answer within {self._timeout_s:g} s"
        if isinstance(error, exceptions.AuthenticationError):
            return "refused the user name or password"
        if isinstance(error, exceptions.BusyLoadingError):
            return "is loading its data"
        if isinstance(error, exceptions.ResponseError):
            return "refused the login or the database number"
        if "SSL" in str(error):
            return "failed the TLS handshake"
        return "cannot be reached"

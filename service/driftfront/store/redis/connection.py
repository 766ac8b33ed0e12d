"""One open socket to one server: bytes out, and hiredis's parsed replies back.

redis-py's own connection spends more CPU on each round trip, in tasks and stream buffers.
"""

import asyncio
import ssl
from collections import deque
from collections.abc import Callable
from typing import Any, cast

import hiredis

from driftfront.store.redis.address import Login, Node

Command = tuple[str | bytes | int | float, ...]
OnReplies = Callable[[list[Any] | str], None]
"""Given the replies, or why there will be none. A server's refusal is a `hiredis.ReplyError`."""

# Its type stub allows one word only.
pack = cast(Callable[[Command], bytes], hiredis.pack_command)

_HUNG_UP = "closed the connection"


class ConnectError(Exception):
    """No connection was made. The text continues "The store ..." and holds no secret."""


class Connection(asyncio.Protocol):
    def __init__(self) -> None:
        self._ended = False
        self._transport: asyncio.Transport
        self._reader = hiredis.Reader()
        self._replies: list[Any] = []
        self._asked: deque[tuple[int, OnReplies]] = deque()  # Each awaits so many replies.

    @property
    def is_open(self) -> bool:
        return not (self._ended or self._transport.is_closing())

    def ask(self, packed_commands: list[bytes], on_replies: OnReplies) -> None:
        """Callers are answered in order. Only the first in line is told of a break."""
        if not self.is_open:
            on_replies(_HUNG_UP)
            return
        self._asked.append((len(packed_commands), on_replies))
        self._transport.write(b"".join(packed_commands))

    def abort(self) -> None:
        """Close now, and tell nobody."""
        if self.is_open:
            self._transport.abort()
        self._ended = True
        self._asked.clear()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._ended = True
        self._break(_HUNG_UP)

    def data_received(self, data: bytes) -> None:
        reader, replies = self._reader, self._replies
        reader.feed(data)
        try:
            while (reply := reader.gets()) is not False:
                replies.append(reply)
        except hiredis.ProtocolError:
            self._break("does not speak the Redis protocol")
            return
        asked = self._asked
        if not asked or len(replies) > sum([expected for expected, _ in asked]):
            # Every later reply would go to the wrong caller.
            self._break("sent a reply that nobody asked for")
        while asked and len(replies) >= asked[0][0]:
            expected, on_replies = asked.popleft()
            answered, replies[:] = replies[:expected], replies[expected:]
            on_replies(answered)

    def _break(self, cause: str) -> None:
        on_replies = self._asked[0][1] if self._asked else None
        self.abort()
        if on_replies is not None:
            on_replies(cause)


async def connect(node: Node, login: Login, tls: ssl.SSLContext | None) -> Connection:
    """Open a connection and log in. The caller sets the deadline."""
    loop = asyncio.get_running_loop()
    host, port = node
    try:
        if port == 0:
            _, connection = await loop.create_unix_connection(Connection, host)
        else:
            _, connection = await loop.create_connection(Connection, host, port, ssl=tls)
    except ssl.SSLCertVerificationError:
        raise ConnectError("has a TLS certificate that is not trusted for its name") from None
    except ssl.SSLError:
        raise ConnectError("failed the TLS handshake") from None
    except (OSError, UnicodeError):
        raise ConnectError("cannot be reached") from None
    try:
        await _log_in(connection, login)
    except BaseException:
        connection.abort()
        raise
    return connection


async def _log_in(connection: Connection, login: Login) -> None:
    # A server's own words may repeat the arguments of AUTH, so they are never passed on.
    steps: dict[Command, str] = {}
    if login.username or login.password:
        names = (login.username,) if login.username else ()
        steps["AUTH", *names, login.password] = "refused the user name or password"
    if login.database:
        steps["SELECT", login.database] = "refused the database number"
    if not steps:
        return
    answered = asyncio.get_running_loop().create_future()
    connection.ask(
        [pack(step) for step in steps],
        lambda replies: None if answered.done() else answered.set_result(replies),
    )
    replies = await answered
    if isinstance(replies, str):
        raise ConnectError(replies)
    for refusal, reply in zip(steps.values(), replies, strict=True):
        if isinstance(reply, hiredis.ReplyError):
            raise ConnectError(refusal)

"""One open socket to one server: bytes out, and hiredis's parsed replies back.

redis-py's own connection spends more CPU on each round trip, in tasks and stream buffers.
"""

import asyncio
import errno
import socket
import ssl
from collections import deque
from collections.abc import Callable
from typing import Any, cast

import hiredis

from driftfront.store.redis.address import Login, Node, Tls
from driftfront.store.redis.refusals import FAREWELLS, WRONG_LOGIN, cause_of

Command = tuple[str | bytes | int | float, ...]
OnReplies = Callable[[list[Any] | str], None]
"""Given the replies, or why there will be none. A server's refusal is a `hiredis.ReplyError`."""

# Its type stub allows one word only.
pack = cast(Callable[[Command], bytes], hiredis.pack_command)

_HUNG_UP = "closed the connection"
_TLS_REFUSED = "failed the TLS handshake"


class ConnectError(Exception):
    """No connection was made. The text continues "The store ..." and holds no secret."""


class Connection(asyncio.Protocol):
    def __init__(self) -> None:
        self._ended = False
        self._is_new = True
        self._cause: str | None = None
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
            on_replies(self._cause or _HUNG_UP)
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
        # In TLS 1.3 a server judges the client's certificate after the handshake has ended.
        self._break(_TLS_REFUSED if self._is_new and isinstance(exc, ssl.SSLError) else _HUNG_UP)

    def data_received(self, data: bytes) -> None:
        reader, replies = self._reader, self._replies
        reader.feed(data)
        try:
            while (reply := reader.gets()) is not False:
                replies.append(reply)
        except hiredis.ProtocolError:
            self._break("does not speak the Redis protocol")
            return
        if self._is_new and replies:
            self._is_new = False
            if (cause := cause_of(replies[0])) and cause in FAREWELLS:
                self._break(cause)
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
        self._cause = self._cause or cause
        self.abort()
        if on_replies is not None:
            on_replies(cause)


async def connect(node: Node, login: Login, tls: Tls | None) -> Connection:
    """Open a connection and log in, with the latest secrets. The caller sets the deadline."""
    loop = asyncio.get_running_loop()
    host, port = node
    try:
        if port == 0:
            _, connection = await loop.create_unix_connection(Connection, host)
        else:
            context = tls.current() if tls else None
            _, connection = await loop.create_connection(Connection, host, port, ssl=context)
    except ssl.SSLCertVerificationError:
        raise ConnectError("has a TLS certificate that is not trusted for its name") from None
    except ssl.SSLError:
        raise ConnectError(_TLS_REFUSED) from None
    except (socket.gaierror, UnicodeError):
        raise ConnectError("cannot be reached, because its name was not found") from None
    except OSError as error:
        if error.errno in (errno.EMFILE, errno.ENFILE):
            raise ConnectError("cannot be reached, because too many files are open here") from None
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
    password = login.password_file.current() if login.password_file else login.password
    if login.username or password:
        names = (login.username,) if login.username else ()
        steps["AUTH", *names, password] = WRONG_LOGIN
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
            raise ConnectError(cause_of(reply) or refusal)

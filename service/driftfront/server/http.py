"""One client's HTTP/1.1 connection: httptools parses it, and requests are answered in order.

It does only what this service needs, and so spends less on each request than a general server.
"""

import asyncio
import json
import logging
import secrets
from collections import deque
from http import HTTPStatus
from typing import TYPE_CHECKING, cast

import httptools

from driftfront.api import problems
from driftfront.errors import BadRequestError, HeadersTooLargeError, ServiceError
from driftfront.logs import log_event
from driftfront.server.exchange import Exchange, split_url

if TYPE_CHECKING:
    from driftfront.server.http_server import HttpServer

MAX_HEAD_BYTES = 64 * 1024
# Longer than nginx's and the SDK's idle times, so the client always closes first and no request
# meets a connection that is being closed.
CLIENT_TIMEOUT_S = 75
_LINGER_S = 2
_NOT_HTTP = "The request is not valid HTTP/1.1 ({}). The service speaks neither TLS nor HTTP/2."


class HttpConnection(asyncio.Protocol):
    """Methods named `on_...` are the parser's callbacks."""

    def __init__(self, server: "HttpServer") -> None:
        self.server = server
        # Set while the client is not reading, and done once it reads again.
        self.writable: asyncio.Future[None] | None = None
        self._transport: asyncio.Transport
        self._parser = self._new_parser()
        self._url = b""
        self._headers: list[tuple[bytes, bytes]] = []
        self._head_bytes = 0
        self._unparsed_bytes = 0  # Read since the parser last passed anything on.
        self._in_request = False
        self._incoming: Exchange | None = None  # Its body is arriving.
        self._unanswered: deque[Exchange] = deque()  # The application has the first.
        # Once set, nothing more is parsed, and this follows the answers that are still owed.
        self._last_words: bytes | None = None
        self._is_reading = True
        self._has_hung_up = False
        self._deadline = server.now + CLIENT_TIMEOUT_S

    @property
    def is_idle(self) -> bool:
        return not (self._in_request or self._unanswered) and self._last_words is None

    def close(self) -> None:
        self._transport.close()

    def abort(self) -> None:
        self._transport.abort()

    def check_deadline(self) -> None:
        """Drop a client that is silent, or slow to send or read. The application is not timed."""
        is_our_turn = self._unanswered and self._unanswered[0].is_read and self.writable is None
        if self.server.now > self._deadline and not is_our_turn:
            self.abort()

    def write(self, data: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(data)

    def answered(self, exchange: Exchange) -> None:
        """Go on to the next request, now that the first one's answer is written."""
        self._unanswered.popleft()
        self._deadline = self.server.now + CLIENT_TIMEOUT_S
        if not exchange.keep_alive:
            self._unanswered.clear()
            self._last_words = b""
        if self._unanswered:
            self.server.start(self._answer(self._unanswered[0]))
        elif self._last_words is not None:
            self._finish()
        if not self._is_reading:
            self.adjust_reading()

    def adjust_reading(self) -> None:
        """Read only while the application keeps up."""
        is_behind = len(self._unanswered) > 1 or (self._incoming and self._incoming.is_full)
        wanted = not is_behind or self._last_words is not None
        if wanted != self._is_reading and not (self._has_hung_up or self._transport.is_closing()):
            self._is_reading = wanted
            (self._transport.resume_reading if wanted else self._transport.pause_reading)()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self.server.connections.add(self)

    def connection_lost(self, exc: Exception | None) -> None:
        self.server.connections.discard(self)
        while self._unanswered:
            self._unanswered.pop().end()
        self.resume_writing()
        # These refer back to us, and the collector runs seldom.
        self._incoming = None
        del self._parser

    def eof_received(self) -> bool:
        """A client may close its own side once it has sent its request."""
        self._has_hung_up = True
        if self._last_words is None:
            self._stop_parsing(b"")
        return bool(self._unanswered)

    def pause_writing(self) -> None:
        self.writable = asyncio.get_running_loop().create_future()
        self._deadline = self.server.now + CLIENT_TIMEOUT_S

    def resume_writing(self) -> None:
        if self.writable is not None:
            self.writable.set_result(None)
            self.writable = None

    def data_received(self, data: bytes) -> None:
        if self._last_words is not None:
            return
        self._unparsed_bytes += len(data)
        try:
            self._parse(data)
            if self._unparsed_bytes > MAX_HEAD_BYTES:
                raise HeadersTooLargeError(MAX_HEAD_BYTES)
        except ServiceError as error:
            self._stop_parsing(_refusal(error))
        if self._incoming is not None or len(self._unanswered) > 1:
            self.adjust_reading()

    def on_message_begin(self) -> None:
        self._url, self._headers, self._head_bytes = b"", [], 0
        self._in_request = True
        self._deadline = self.server.now + CLIENT_TIMEOUT_S

    def on_url(self, url: bytes) -> None:
        self._url += url

    def on_header(self, name: bytes, value: bytes) -> None:
        self._head_bytes += len(name) + len(value) + 4
        if self._incoming is None:  # Otherwise it is a trailer, which must not pass for a header.
            self._headers.append((name.lower(), value.rstrip(b" \t")))

    def on_headers_complete(self) -> None:
        self._unparsed_bytes = 0
        if self._head_bytes + len(self._url) > MAX_HEAD_BYTES:
            raise HeadersTooLargeError(MAX_HEAD_BYTES)
        parser = self._parser
        if parser.should_upgrade():
            return  # `_parse` comes back to it.
        method, url = parser.get_method(), self._url
        shortcut = self.server.shortcuts.get(url) if method == b"POST" else None
        if shortcut is None:
            # A URL that cannot be read must be refused by the parser, in its turn.
            split_url(url)
        self._incoming = exchange = Exchange(
            self, method, url, parser.get_http_version(), self._headers, parser.should_keep_alive()
        )
        exchange.shortcut = shortcut
        self._unanswered.append(exchange)
        if len(self._unanswered) == 1:
            self.server.start(self._answer(exchange))

    def on_body(self, body: bytes) -> None:
        self._unparsed_bytes = 0
        if self._incoming is not None:
            self._incoming.feed(body, is_last=False)

    def on_message_complete(self) -> None:
        self._unparsed_bytes = 0
        if self._head_bytes > MAX_HEAD_BYTES:
            raise HeadersTooLargeError(MAX_HEAD_BYTES)
        if self._incoming is not None:
            self._incoming.feed(b"", is_last=True)
            self._incoming, self._in_request = None, False

    def _new_parser(self) -> httptools.HttpRequestParser:
        parser = httptools.HttpRequestParser(self)
        # Lets a request that says "close" be answered though more follows, which is ignored.
        parser.set_dangerous_leniencies(lenient_data_after_close=True)
        return parser

    def _parse(self, data: bytes) -> None:
        while True:
            try:
                self._parser.feed_data(data)
            except httptools.HttpParserUpgrade as upgrade:
                # We may decline, as with `Upgrade: h2c`, but the parser has skipped the body.
                data = self._head_without_upgrade() + data[upgrade.args[0] :]
                self._parser = self._new_parser()
            except httptools.HttpParserCallbackError as error:
                if isinstance(error.__context__, ServiceError):
                    raise error.__context__ from None
                raise BadRequestError(_NOT_HTTP.format("its URL cannot be read")) from None
            except httptools.HttpParserError as error:
                raise BadRequestError(_NOT_HTTP.format(error)) from None
            else:
                return

    def _head_without_upgrade(self) -> bytes:
        kept = [header for header in self._headers if header[0] != b"upgrade"]
        if len(kept) == len(self._headers):
            raise BadRequestError("This service is not a proxy, and opens no tunnel.")
        version = self._parser.get_http_version().encode()
        first = b"%b %b HTTP/%b" % (self._parser.get_method(), self._url, version)
        return b"\r\n".join([first, *(b"%b: %b" % header for header in kept), b"\r\n"])

    async def _answer(self, exchange: Exchange) -> None:
        try:
            if exchange.is_over:
                return
            app = self.server.app
            if exchange.shortcut and exchange.is_read and self.writable is None:
                answer = await exchange.shortcut(exchange.headers, exchange.take_body())
                if isinstance(answer, tuple):
                    exchange.send_whole(*answer)
                    return
                app = answer
            await app(exchange.scope(), exchange.receive, exchange.send)
        except Exception:
            log_event(logging.ERROR, "answer_broken_off", exc_info=True)
        finally:
            if not exchange.is_over:
                self.abort()
            self.server.tasks.discard(asyncio.current_task(self.server.loop))

    def _stop_parsing(self, last_words: bytes) -> None:
        """Whole requests are still answered. One that is cut short is not carried out."""
        self._last_words = last_words
        if (cut_short := self._incoming) is not None:
            if cut_short.has_begun:
                self._last_words = b""
            if not cut_short.is_over:
                cut_short.end()
                self._unanswered.pop()
        if not self._unanswered:
            self._finish()

    def _finish(self) -> None:
        self.write(self._last_words or b"")
        self._last_words = b""
        if self._in_request and not (self._has_hung_up or self._transport.is_closing()):
            # Closing with input unread would reset the connection, and lose our answer with it.
            self._deadline = self.server.now + _LINGER_S
            self._transport.write_eof()
            self.adjust_reading()
        else:
            self.close()


def _refusal(error: ServiceError) -> bytes:
    request_id = secrets.token_hex(8)
    body = json.dumps(problems.problem(error, request_id))
    return (
        f"HTTP/1.1 {error.status} {HTTPStatus(error.status).phrase}\r\n"
        f"content-type: {problems.MEDIA_TYPE}\r\nx-request-id: {request_id}\r\n"
        f"content-length: {len(body)}\r\nconnection: close\r\n\r\n{body}"
    ).encode()

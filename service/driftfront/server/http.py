"""One client's HTTP/1.1 connection: httptools parses it, and requests are answered in order.

It does only what this service needs, and so spends less on each request than a general server.
"""

import asyncio
import json
import logging
import secrets
import socket
import struct
import sys
from collections import deque
from contextlib import suppress
from http import HTTPStatus
from typing import cast

import httptools

from driftfront import metrics
from driftfront.api import problems
from driftfront.api.buffers import DroppedError
from driftfront.errors import BadRequestError, HeadersTooLargeError, ServiceError
from driftfront.logs import log_event
from driftfront.server.exchange import Exchange, split_url
from driftfront.server.shared import Shared

MAX_HEAD_BYTES = 64 * 1024
# Each header counts for this much more than its text, as in HTTP/2.
_BYTES_PER_HEADER = 32
# In memory, a request takes about this much, and this many times its head.
_BYTES_PER_REQUEST, _HEAD_GROWTH = 512, 4
# A connection that holds less is not worth counting among the worker's buffers.
_SMALL_BYTES = 8 * 1024
# Input is parsed in steps, so that the parser can be stopped at requests that were sent ahead.
_HEAD_STEP_BYTES, _BODY_STEP_BYTES = 1024, 8 * 1024
_LINGER_FORMAT = "hh" if sys.platform == "win32" else "ii"
_LINGER_S = 2
_NOT_HTTP = "The request is not valid HTTP/1.1 ({}). The service speaks neither TLS nor HTTP/2."


class HttpConnection(asyncio.Protocol):
    """Methods named `on_...` are the parser's callbacks."""

    def __init__(self, shared: Shared, connections: set["HttpConnection"]) -> None:
        self.shared = shared
        self._connections = connections
        # Set while the client is not reading, and done once it reads again.
        self.writable: asyncio.Future[None] | None = None
        self._transport: asyncio.Transport
        self._parser = self._new_parser()
        self._url = b""
        self._headers: list[tuple[bytes, bytes]] = []
        self._head_bytes = 0
        self._unparsed_bytes = 0  # Read since the parser last passed anything on.
        self._backlog: bytes | memoryview = b""  # Read, and not yet given to the parser.
        self._in_request = False
        self._incoming: Exchange | None = None  # Its body is arriving.
        self._unanswered: deque[Exchange] = deque()  # The application has the first.
        # Once set, nothing more is parsed, and this follows the answers that are still owed.
        self._last_words: bytes | None = None
        self._is_reading = True
        self._has_hung_up = False
        self._is_counted = False  # Among the worker's buffers.
        self._is_unframed = False
        self._is_aborted = False
        self._deadline = shared.now + shared.idle_timeout_s

    @property
    def is_idle(self) -> bool:
        return not (self._in_request or self._unanswered) and self._last_words is None

    def close(self) -> None:
        self._transport.close()

    def abort(self) -> None:
        self._is_aborted = True
        self._transport.abort()

    def check_deadline(self) -> None:
        """Drop a client that is silent, or slow to send or read. The application is not timed."""
        is_our_turn = self._unanswered and self._unanswered[0].is_read and self.writable is None
        if self.shared.now > self._deadline and not is_our_turn:
            self.abort()

    def write(self, data: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(data)

    def begin_unframed_answer(self) -> None:
        """Closing would pass for this answer's end, so the connection is reset unless it is whole.

        The kernel is told now, since the worker may be killed halfway.
        """
        self._is_unframed = True
        self._reset_on_close(True)

    def answered(self, exchange: Exchange) -> None:
        """Go on to the next request, now that the first one's answer is written."""
        self._unanswered.popleft()
        self._deadline = self.shared.now + self.shared.idle_timeout_s
        if not exchange.keep_alive:
            self._unanswered.clear()
            self._forget_input(b"")
        if self._unanswered:
            self.shared.in_turn(self._go_on)
        elif self._last_words is not None:
            self._finish()
        if self._is_counted or not self._is_reading:
            self.adjust_reading()

    def adjust_reading(self) -> None:
        """Read only while the application keeps up, and account for what has piled up."""
        is_behind = self._backlog or self._is_behind()
        wanted = not is_behind or self._last_words is not None
        if self._transport.is_closing():
            return
        if wanted != self._is_reading and not self._has_hung_up:
            self._is_reading = wanted
            (self._transport.resume_reading if wanted else self._transport.pause_reading)()
        self._count_buffers()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._connections.add(self)

    def connection_lost(self, exc: Exception | None) -> None:
        self._connections.discard(self)
        while self._unanswered:
            self._unanswered.pop().end()
        self.resume_writing()
        self._forget_input(b"")
        self.shared.buffers.release(self._shed)
        if self._is_unframed and exc is None and not self._is_aborted:
            self._reset_on_close(False)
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
        self.shared.loop.call_soon(self._count_buffers)
        self._deadline = self.shared.now + self.shared.idle_timeout_s

    def resume_writing(self) -> None:
        if self.writable is not None:
            self.writable.set_result(None)
            self.writable = None
            self.shared.loop.call_soon(self._count_buffers)

    def data_received(self, data: bytes) -> None:
        if self._last_words is not None:
            return
        if len(data) <= _HEAD_STEP_BYTES:
            self._take(data)
        else:
            self._backlog = memoryview(data)
            self._take_backlog()
        if self._in_request or self._is_counted or len(self._unanswered) > 1:
            self.adjust_reading()
        elif len(data) > _SMALL_BYTES:
            self._count_buffers()

    def on_message_begin(self) -> None:
        self._url, self._headers, self._head_bytes = b"", [], 0
        self._in_request = True
        self._deadline = self.shared.now + self.shared.idle_timeout_s

    def on_url(self, url: bytes) -> None:
        self._url += url

    def on_header(self, name: bytes, value: bytes) -> None:
        self._head_bytes += len(name) + len(value) + _BYTES_PER_HEADER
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
        shortcut = self.shared.shortcuts.get(url) if method == b"POST" else None
        if shortcut is None:
            # A URL that cannot be read must be refused by the parser, in its turn.
            split_url(url)
        self._incoming = exchange = Exchange(
            self, method, url, parser.get_http_version(), self._headers, parser.should_keep_alive()
        )
        exchange.shortcut, exchange.head_bytes = shortcut, self._head_bytes + len(url)
        self._unanswered.append(exchange)
        if len(self._unanswered) == 1:
            self.shared.start(self._answer(exchange))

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

    def _is_behind(self) -> bool:
        return len(self._unanswered) > 1 or (self._incoming is not None and self._incoming.is_full)

    def _count_buffers(self) -> None:
        size = sum(
            _BYTES_PER_REQUEST + len(each.unread) + _HEAD_GROWTH * each.head_bytes
            for each in self._unanswered
            if each.unread or not each.is_read or each is not self._unanswered[0]
        )
        if self._in_request and self._incoming is None and self._last_words is None:
            size += len(self._url) + self._unparsed_bytes + _HEAD_GROWTH * self._head_bytes
        if isinstance(self._backlog, memoryview) and self._backlog:
            size += len(cast(bytes, self._backlog.obj))
        if self.writable is not None:
            # The application holds about as much again, which it is waiting to send.
            size += 2 * self._transport.get_write_buffer_size()
        if size > _SMALL_BYTES and not self._is_aborted:
            self._is_counted = True
            self.shared.buffers.hold(self._shed, size)
        elif self._is_counted:
            self._is_counted = False
            self.shared.buffers.release(self._shed)

    def _shed(self) -> None:
        """Give up what has piled up. A client that is reading is told why."""
        metrics.shed_requests.inc()
        while len(self._unanswered) > 1:
            self._unanswered.pop().end()
        if self.writable is not None:
            self._forget_input(b"")
            self.abort()
            return
        if self._unanswered and self._unanswered[0].unread:
            self._incoming = self._unanswered[0]
        self._in_request = True  # More may be on its way.
        self._stop_parsing(_refusal(DroppedError()))

    def _go_on(self) -> None:
        if self._unanswered:
            self.shared.start(self._answer(self._unanswered[0]))
            self._take_backlog()
            self.adjust_reading()

    def _take_backlog(self) -> None:
        while self._backlog and len(self._unanswered) <= 1:
            step = _HEAD_STEP_BYTES if self._incoming is None else _BODY_STEP_BYTES
            data, self._backlog = self._backlog[:step], self._backlog[step:] or b""
            self._take(bytes(data))

    def _take(self, data: bytes) -> None:
        self._unparsed_bytes += len(data)
        try:
            self._parse(data)
            if self._unparsed_bytes > MAX_HEAD_BYTES or self._head_bytes > MAX_HEAD_BYTES:
                raise HeadersTooLargeError(MAX_HEAD_BYTES)
        except ServiceError as error:
            self._stop_parsing(_refusal(error))

    def _forget_input(self, last_words: bytes) -> None:
        self._in_request |= bool(self._backlog)
        self._last_words, self._backlog, self._url, self._headers = last_words, b"", b"", []

    def _reset_on_close(self, is_on: bool) -> None:
        if not (is_on and self._transport.is_closing()):
            linger = struct.pack(_LINGER_FORMAT, is_on, 0)
            with suppress(OSError):
                own = self._transport.get_extra_info("socket")
                own.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)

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
            if self.writable is not None:  # No more answers are made until the last one is taken.
                await asyncio.shield(self.writable)
            if exchange.is_over:
                return
            app = self.shared.app
            if exchange.shortcut and exchange.is_read:
                body = exchange.take_body()
                if self._is_counted:
                    self._count_buffers()
                answer = await exchange.shortcut(exchange.headers, body)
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
            self.shared.tasks.discard(asyncio.current_task(self.shared.loop))

    def _stop_parsing(self, last_words: bytes) -> None:
        """Whole requests are still answered. One that is cut short is not carried out."""
        self._forget_input(last_words)
        if (cut_short := self._incoming) is not None:
            if cut_short.has_begun:
                self._last_words = b""
            if not cut_short.is_over:
                cut_short.end()
                self._unanswered.pop()
                if cut_short.has_begun and self._is_unframed:
                    self.abort()
        if not self._unanswered:
            self._finish()

    def _finish(self) -> None:
        self.write(self._last_words or b"")
        self._last_words = b""
        if self._in_request and not (self._has_hung_up or self._transport.is_closing()):
            # Closing with input unread would reset the connection, and lose our answer with it.
            self._deadline = self.shared.now + _LINGER_S
            self._transport.write_eof()
            self.adjust_reading()
        else:
            self.close()


def _refusal(error: ServiceError) -> bytes:
    request_id = secrets.token_hex(8)
    body = json.dumps(problems.problem(error, request_id))
    retry = "retry-after: 1\r\n" if error.status == 503 else ""
    return (
        f"HTTP/1.1 {error.status} {HTTPStatus(error.status).phrase}\r\n"
        f"content-type: {problems.MEDIA_TYPE}\r\nx-request-id: {request_id}\r\n"
        f"{retry}content-length: {len(body)}\r\nconnection: close\r\n\r\n{body}"
    ).encode()

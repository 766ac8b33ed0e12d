"""Blocking connections that give up at a deadline.

httpx times each read, not a whole exchange, so a server that drips bytes never times out, and
it does not time a name look-up at all. Its pool also slows as it grows. So each connection
here is a transport of its own, whose every read and write gets only the time that is left.
"""

import os
import ssl
import threading
import time
from concurrent.futures import Future
from typing import Any

import httpx

# Shorter than the 5 s after which many servers close an idle connection.
IDLE_S = 4.0
_WRITE_BYTES = 16 * 1024


class _Connection:
    def __init__(self, tls: ssl.SSLContext) -> None:
        limits = httpx.Limits(max_connections=1, keepalive_expiry=IDLE_S)
        self.transport = httpx.HTTPTransport(verify=tls, limits=limits)
        self._stream: Any = None
        self._deadline = 0.0
        self._open_until = 0.0

    def is_open(self) -> bool:
        # An idle socket is readable only when the other end has closed it.
        return time.monotonic() < self._open_until and not self._stream.get_extra_info(
            "is_readable"
        )

    def exchange(self, request: httpx.Request, deadline: float) -> httpx.Response:
        self._deadline, self._open_until = deadline, 0.0
        request.extensions = {"timeout": {"connect": self._left_s()}, "trace": self._on_event}
        response = self.transport.handle_request(request)
        try:
            response.read()
        finally:
            response.close()
        self._open_until = time.monotonic() + IDLE_S - 0.1
        return response

    def _left_s(self) -> float:
        left_s = self._deadline - time.monotonic()
        if left_s <= 0:
            raise httpx.ReadTimeout("the deadline passed")
        return left_s

    def _on_event(self, event: str, info: dict[str, Any]) -> None:
        if event not in ("connection.connect_tcp.complete", "connection.start_tls.complete"):
            return
        self._stream = stream = info["return_value"]
        read, write = stream.read, stream.write

        def read_in_time(max_bytes: int, timeout: float | None = None) -> Any:
            return read(max_bytes, self._left_s())

        def write_in_time(buffer: bytes, timeout: float | None = None) -> None:
            for start in range(0, len(buffer), _WRITE_BYTES):
                write(buffer[start : start + _WRITE_BYTES], self._left_s())

        stream.read, stream.write = read_in_time, write_in_time


class Connections:
    """At most `limit` connections, shared between threads and never across a fork."""

    def __init__(self, tls: ssl.SSLContext, limit: int) -> None:
        self._tls = tls
        self._limit = limit
        self._closed = False
        # The first transport imports the HTTP stack, which should not cost a call its deadline.
        self._idle = [_Connection(tls)]
        self._slots = threading.Semaphore(limit)
        self._pid = os.getpid()

    def exchange(self, request: httpx.Request, deadline: float) -> httpx.Response:
        if self._pid != os.getpid():
            self._slots, self._pid = threading.Semaphore(self._limit), os.getpid()
            self._close_idle()
        slots = self._slots
        if not slots.acquire(timeout=max(0.0, deadline - time.monotonic())):
            raise httpx.PoolTimeout("every connection is busy")
        connection = self._take() or _Connection(self._tls)

        def run() -> httpx.Response:
            try:
                return connection.exchange(request, deadline)
            finally:
                self._idle.append(connection)
                slots.release()
                if self._closed:
                    self._close_idle()

        if connection.is_open():
            return run()

        # A name look-up cannot be interrupted, only left behind in a thread.
        answer: Future[httpx.Response] = Future()

        def run_aside() -> None:
            try:
                answer.set_result(run())
            except Exception as error:
                answer.set_exception(error)

        threading.Thread(target=run_aside, name="driftfront-connect", daemon=True).start()
        try:
            return answer.result(max(0.0, deadline - time.monotonic()))
        except TimeoutError:
            raise httpx.ReadTimeout("the deadline passed") from None

    def close(self) -> None:
        self._closed = True
        self._close_idle()

    def _take(self) -> _Connection | None:
        try:
            return self._idle.pop()
        except IndexError:
            return None

    def _close_idle(self) -> None:
        while connection := self._take():
            connection.transport.close()

"""Several workers on one socket. Each is replaced when it dies, and all end with their parent."""

import ctypes
import logging
import multiprocessing
import signal
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess

from driftfront import metrics
from driftfront.api.keys import POLL_S, Keys
from driftfront.errors import ConfigurationError
from driftfront.logs import configure_logging, log_event
from driftfront.settings import Settings

_EXIT_TIMEOUT_S = 20.0
_RETRY_PAUSE_S = 1.0


@dataclass
class _Child:
    process: BaseProcess
    # The worker says on it that it is ready, and drains when our end closes, however that happens.
    lifeline: Connection
    place: int  # Of its table of metrics, which the worker that replaces it takes over.
    ready: bool = False


class WorkerPool:
    def __init__(
        self, settings: Settings, keys: Keys, shutdown_delay_s: int, listening: socket.socket
    ) -> None:
        self._keys = keys
        self._settings = settings
        self._shutdown_delay_s = shutdown_delay_s
        self._socket = listening
        self._children: list[_Child] = []
        self._counts: ctypes.Array[ctypes.c_char]

    def run(self, size: int, on_ready: Callable[[], None]) -> None:
        """Serve until KeyboardInterrupt, then drain; a second Ctrl-C ends the workers at once."""
        self._counts = multiprocessing.RawArray(ctypes.c_char, size * metrics.TABLE_BYTES)
        try:
            self._fill(size)
            while not all(child.ready for child in self._children):
                if any(not child.ready for child in self._wait_for_deaths()):
                    raise ConfigurationError("A worker failed to start; its log is above.")
                self._fill(size)
            on_ready()
            while True:
                if any(not child.ready for child in self._wait_for_deaths()):
                    time.sleep(_RETRY_PAUSE_S)
                self._fill(size)
        finally:
            self._drain()

    def _fill(self, size: int) -> None:
        for place in set(range(size)) - {child.place for child in self._children}:
            self._start_child(place)

    def _start_child(self, place: int) -> None:
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        # The settings hold secrets; they travel by a private pipe, unseen in the process list.
        arguments = (self._settings, self._keys, self._shutdown_delay_s, self._socket, theirs)
        process = context.Process(target=_work, args=(*arguments, self._counts, place))
        # The child inherits this: Ctrl-C is for the parent, which stops everything in order.
        previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            process.start()
            self._children.append(_Child(process, ours, place))
        finally:
            signal.signal(signal.SIGINT, previous)
            theirs.close()

    def _wait_for_deaths(self) -> list[_Child]:
        """Block until some worker has news, and give those that died."""
        while not (news := wait([child.lifeline for child in self._children], POLL_S)):
            self._keys.poll()  # For the next worker to start with.
        dead = []
        for child in [child for child in self._children if child.lifeline in news]:
            try:
                child.ready = child.lifeline.recv()
            except (EOFError, OSError):
                child.process.join()
                child.lifeline.close()
                self._children.remove(child)
                pid, status = child.process.pid, child.process.exitcode
                log_event(logging.ERROR, "worker_ended", worker_pid=pid, status=status)
                dead.append(child)
        return dead

    def _drain(self) -> None:
        self._socket.close()
        deadline = time.monotonic() + self._shutdown_delay_s + _EXIT_TIMEOUT_S
        try:
            for child in self._children:
                child.lifeline.close()
            for child in self._children:
                child.process.join(max(0.0, deadline - time.monotonic()))
        finally:
            for child in self._children:
                child.process.kill()
                child.process.join()


def _work(
    settings: Settings,
    keys: Keys,
    shutdown_delay_s: int,
    listening: socket.socket,
    lifeline: Connection,
    counts: "ctypes.Array[ctypes.c_char]",
    place: int,
) -> None:
    def stop_with_parent() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        signal.raise_signal(signal.SIGTERM)

    def report_ready() -> None:
        with suppress(OSError):
            lifeline.send(True)

    # Before the slow imports, so that a worker orphaned while it starts frees the port at once.
    threading.Thread(target=stop_with_parent, name="lifeline", daemon=True).start()
    configure_logging(settings.log_level)
    metrics.share_memory(memoryview(counts).cast("B"), place)
    from driftfront.server.worker import Worker

    Worker(settings, keys, shutdown_delay_s).run(listening, report_ready)

"""The embedded store: a real Valkey server that lives exactly as long as its service."""

import logging
import os
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from urllib.parse import quote

from driftfront.errors import ConfigurationError
from driftfront.logs import log_event
from driftfront.server import guard, valkey

# The kernel's limit is 108 bytes on Linux and 104 on macOS.
_MAX_SOCKET_PATH = 100
_HANDOVER_TIMEOUT_S = 30.0
_WATCH_INTERVAL_S = 0.2
_FLUSH_INTERVAL_S = 1.0
# A server that dies at once must not fill the log.
_RETRY_PAUSE_S = 1.0


@contextmanager
def embedded_store(
    data_dir: Path, *, appendfsync: str = "everysec", attach: bool = False, share: bool = False
) -> Iterator[str]:
    """Run the store kept under `data_dir`, and give its `unix://` URL.

    One process owns a folder at a time. With `attach`, join the owner's store instead of failing.
    With `share`, also take the store over when its owner has gone.
    """
    binary = valkey.find_binary()
    folder = data_dir.expanduser().resolve() / "store"
    with ExitStack() as stack:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            folder.chmod(0o700)
            owner_lock = stack.enter_context((folder / "owner.lock").open("ab")).fileno()
            server_lock = stack.enter_context((folder / "server.lock").open("ab")).fileno()
            socket_path = stack.enter_context(_short_socket_path(folder))
            owned = partial(_owned, binary, folder, appendfsync, server_lock, socket_path)
            if _try_lock(owner_lock):
                stack.enter_context(owned())
            elif attach or share:
                if share:
                    stack.enter_context(_next_in_line(owner_lock, owned))
                _wait_for_owner(socket_path, data_dir)
            else:
                raise ConfigurationError(
                    f"Another Driftfront process is using {data_dir}. "
                    "Stop it, or choose another folder with --data-dir."
                )
        except OSError as error:
            raise ConfigurationError(
                f"Cannot keep data in {data_dir}: {error.strerror} ({error.filename}). "
                "Choose another folder with --data-dir."
            ) from None
        yield f"unix://{socket_path}"


@contextmanager
def _owned(
    binary: Path, folder: Path, appendfsync: str, server_lock: int, socket_path: Path
) -> Iterator[None]:
    _stop_orphan(server_lock, socket_path, folder.parent)
    (folder / valkey.LOG_NAME).write_bytes(b"")
    with ExitStack() as stack:
        stack.enter_context(_kept_running(binary, folder, appendfsync, server_lock, socket_path))
        if appendfsync == "everysec":
            stack.enter_context(_repeating(partial(_flush, folder), _FLUSH_INTERVAL_S))
        yield


@contextmanager
def _next_in_line(
    owner_lock: int, owned: Callable[[], AbstractContextManager[None]]
) -> Iterator[None]:
    """Become the owner whenever the lock falls free."""
    is_owner = False

    def succeed() -> None:
        nonlocal is_owner
        try:
            if not is_owner and _try_lock(owner_lock):
                owning.enter_context(owned())
                is_owner = True
        except (OSError, ConfigurationError) as error:
            log_event(logging.ERROR, "store_not_started", detail=str(error))
            time.sleep(_RETRY_PAUSE_S)

    with ExitStack() as owning, _repeating(succeed, _WATCH_INTERVAL_S):
        yield


def _try_lock(descriptor: int) -> bool:
    import fcntl  # Absent on Windows, where find_binary has already explained itself.

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _fits_url(path: Path) -> bool:
    return len(str(path)) <= _MAX_SOCKET_PATH and quote(os.fsencode(path)) == str(path)


@contextmanager
def _short_socket_path(folder: Path) -> Iterator[Path]:
    """The socket's own path if that will do, else one through a private, temporary link."""
    if _fits_url(folder / valkey.SOCKET_NAME):
        yield folder / valkey.SOCKET_NAME
        return
    example = Path(tempfile.gettempdir(), "driftfront-12345678", "store", valkey.SOCKET_NAME)
    parent = None if _fits_url(example) else "/tmp"
    with tempfile.TemporaryDirectory(prefix="driftfront-", dir=parent) as temporary:
        link = Path(temporary, "store")
        link.symlink_to(folder)
        with _repeating(partial(_keep_link, link, folder), _WATCH_INTERVAL_S):
            yield link / valkey.SOCKET_NAME


def _keep_link(link: Path, folder: Path) -> None:
    """Against cleaners of the temporary folder: look new to them, and return if removed."""
    with suppress(OSError):
        if not link.is_symlink():
            link.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            link.symlink_to(folder)
        os.utime(link, follow_symlinks=False)
        os.utime(link.parent)


def _stop_orphan(server_lock: int, socket_path: Path, data_dir: Path) -> None:
    """Two servers must never write one append-only file, so wait until the last one has gone."""
    deadline = time.monotonic() + _HANDOVER_TIMEOUT_S
    while not _try_lock(server_lock):
        if time.monotonic() > deadline:
            raise ConfigurationError(
                f"A valkey-server from an earlier run still holds {data_dir} and does not "
                "answer. End that process with kill -9, then start again."
            )
        guard.ask_to_stop(socket_path)
        time.sleep(valkey.POLL_S)


def _wait_for_owner(socket_path: Path, data_dir: Path) -> None:
    deadline = time.monotonic() + _HANDOVER_TIMEOUT_S
    while not valkey.answers(socket_path):
        if time.monotonic() > deadline:
            raise ConfigurationError(
                f"Another Driftfront process is using {data_dir}, but its store does not answer."
            )
        time.sleep(valkey.POLL_S)


@contextmanager
def _kept_running(
    binary: Path, folder: Path, appendfsync: str, server_lock: int, socket_path: Path
) -> Iterator[None]:
    """Start the server, start it again whenever it dies, and stop it on the way out."""
    start = partial(valkey.ValkeyProcess, binary, folder, appendfsync, server_lock, socket_path)
    process = start()

    def revive() -> None:
        nonlocal process
        if process.running:
            return
        process.stop()
        detail = f"The embedded store stopped and is started again. See {folder / valkey.LOG_NAME}."
        log_event(logging.ERROR, "store_stopped", detail=detail)
        try:
            process = start()
        except OSError as error:
            log_event(logging.ERROR, "store_not_started", detail=str(error))
        time.sleep(_RETRY_PAUSE_S)

    try:
        process.wait_until_ready()
        with _repeating(revive, _WATCH_INTERVAL_S):
            yield
    finally:
        process.stop()


def _flush(folder: Path) -> None:
    try:
        valkey.flush_to_disk(folder)
    except OSError as error:
        log_event(logging.ERROR, "store_not_flushed", detail=str(error))


@contextmanager
def _repeating(action: Callable[[], None], interval_s: float) -> Iterator[None]:
    stopping = threading.Event()

    def repeat() -> None:
        while not stopping.wait(interval_s):
            action()

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()

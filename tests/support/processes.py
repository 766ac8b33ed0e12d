"""What every test server shares: ports, polling, tools and process trees."""

import os
import random
import shutil
import signal
import socket
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

REPOSITORY = Path(__file__).resolve().parents[2]
CLI = (sys.executable, "-m", "driftfront_cli")

_PACKAGES = {"ip": "iproute2", "node": "nodejs npm"}
_unseeded = random.SystemRandom()
_ports_given = set()


def free_port():
    """A port below the kernel's ephemeral range, so that no client takes it during a restart."""
    while True:
        port = _unseeded.randrange(10_000, 32_000)
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            if port not in _ports_given:
                _ports_given.add(port)
                return port


def wait_until(condition, what="the condition", timeout=60.0, interval=0.02):
    """Poll until `condition()` is true, and return its value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Waited {timeout:g} s for {what}")
        time.sleep(interval)
    return value


def give_up(reason):
    """Skip the test for lack of something. CI must lack nothing, so there it fails."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def require_tool(name):
    """The path of a system program, or else the test is given up."""
    # Debian keeps servers beside the folders on an ordinary user's PATH.
    beside = os.environ["PATH"].replace("/bin", "/sbin")
    path = shutil.which(name) or shutil.which(name, path=beside)
    if path is None:
        give_up(f"{name} is not installed. On Debian: apt install {_PACKAGES.get(name, name)}")
    return path


def clean_environment(extra=None):
    """Ours, without the developer's own Driftfront settings."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("DRIFTFRONT_")}
    return kept | {name: str(value) for name, value in (extra or {}).items()}


def children_of(parent):
    """The command line of each living child, by process id."""
    children = {}
    with suppress(psutil.NoSuchProcess):
        for child in psutil.Process(parent).children():
            with suppress(psutil.NoSuchProcess):
                if is_running(child.pid):
                    children[child.pid] = " ".join(child.cmdline())
    return children


def _state(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status()
    return psutil.STATUS_DEAD


def is_running(pid):
    return _state(pid) not in (psutil.STATUS_DEAD, psutil.STATUS_ZOMBIE)


def send_signal(pid, number=signal.SIGKILL):
    with suppress(ProcessLookupError):
        os.kill(pid, number)


@contextmanager
def stopped(*pids):
    """Freeze these processes for the length of the block."""
    try:
        for pid in pids:
            send_signal(pid, signal.SIGSTOP)
        wait_until(
            lambda: all(_state(pid) == psutil.STATUS_STOPPED for pid in pids), "processes to stop"
        )
        yield
    finally:
        for pid in pids:
            send_signal(pid, signal.SIGCONT)

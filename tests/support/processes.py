"""What every test server shares: ports, polling, tools and process trees."""

import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

REPOSITORY = Path(__file__).resolve().parents[2]
CLI = (sys.executable, "-m", "driftfront_cli")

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


def require_tool(name):
    """The path of a system program. Its absence skips the test, but fails it in CI."""
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin:/usr/local/sbin")
    if path is None:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up(f"{name} is not installed")
    return path


def clean_environment(extra=None):
    """Ours, without the developer's own Driftfront settings."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("DRIFTFRONT_")}
    return kept | {name: str(value) for name, value in (extra or {}).items()}


def _ps(*flags):
    command = [require_tool("ps"), *flags]
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout


def children_of(parent):
    """The command line of each living child, by process id."""
    rows = (
        line.split(None, 3) for line in _ps("-Aww", "-o", "pid=,ppid=,stat=,args=").splitlines()
    )
    return {int(row[0]): row[3] for row in rows if row[1] == str(parent) and row[2][0] != "Z"}


def _state(pid):
    return _ps("-o", "stat=", "-p", str(pid)).strip()


def is_running(pid):
    state = _state(pid)
    return bool(state) and not state.startswith("Z")


def send_signal(pid, number=signal.SIGKILL):
    with suppress(ProcessLookupError):
        os.kill(pid, number)


@contextmanager
def stopped(*pids):
    """Freeze these processes for the length of the block."""
    try:
        for pid in pids:
            send_signal(pid, signal.SIGSTOP)
        wait_until(lambda: all(_state(pid).startswith("T") for pid in pids), "processes to stop")
        yield
    finally:
        for pid in pids:
            send_signal(pid, signal.SIGCONT)

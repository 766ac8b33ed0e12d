"""Networks that can be cut and disks that can be filled, for a process in namespaces of its own.

Nothing of the machine's is touched, and all of it vanishes with that process.
"""

import errno
import os
import shutil
import subprocess
from contextlib import contextmanager
from itertools import product

from tests.support.processes import require_tool

UNSHARE = ("unshare", "--net", "--mount", *(() if os.geteuid() == 0 else ("--map-root-user",)))
_TOOLS = ("unshare", "nsenter", "ip", "mount", "umount")
_NOBODY = "02:00:00:00:00:ff"


def why_not_isolated():
    """Why this machine cannot make the namespaces, or None if it can."""
    if missing := [tool for tool in _TOOLS if not shutil.which(tool)]:
        return f"{missing[0]} is not installed. On Debian: apt install iproute2 mount util-linux"
    trial = (
        "ip link add name one type veth peer name two && ip link add name hub type bridge "
        "&& mount -t tmpfs none /mnt"
    )
    result = subprocess.run([*UNSHARE, "sh", "-c", trial], capture_output=True, text=True)
    return f"no namespaces here: {result.stderr.strip()}" if result.returncode else None


class Host:
    """A network namespace. `prefix` runs a command in it."""

    def __init__(self, address, prefix=()):
        self.address = address
        self.prefix = prefix

    def ip(self, words):
        subprocess.run([*self.prefix, require_tool("ip"), *words.split()], check=True)


class Network:
    """Hosts on one bridge. `home` is where this process is, and what it starts."""

    def __init__(self, stack):
        self._stack, self._size = stack, 1
        self.home = Host("10.77.0.1")
        self.home.ip("link add name eth0 type bridge")
        self._bring_up(self.home)

    def add_host(self):
        self._size += 1
        command = ["unshare", "--net", "sh", "-c", "echo; exec cat"]
        holder = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._stack.enter_context(holder).stdout.readline()
        host = Host(f"10.77.0.{self._size}", ("nsenter", "--net", "--target", str(holder.pid)))
        self.home.ip(f"link add name port{self._size} type veth peer name eth0 netns {holder.pid}")
        self.home.ip(f"link set dev port{self._size} master eth0 up")
        self._bring_up(host)
        return host

    @contextmanager
    def cut(self, some, others):
        """Packets between the two sides vanish, with no error to the sender."""
        pairs = [*product(some, others), *product(others, some)]
        for sender, receiver in pairs:
            sender.ip(f"neigh replace {receiver.address} lladdr {_NOBODY} dev eth0 nud permanent")
        yield
        for sender, receiver in pairs:
            sender.ip(f"neigh del {receiver.address} dev eth0")

    @staticmethod
    def _bring_up(host):
        host.ip(f"address add {host.address}/24 dev eth0")
        host.ip("link set dev eth0 up")
        host.ip("link set dev lo up")


def mount_small_disk(stack, folder, megabytes=256):
    folder.mkdir(parents=True, exist_ok=True)
    subprocess.run(["mount", "-t", "tmpfs", "-o", f"size={megabytes}m", "none", folder], check=True)
    stack.callback(subprocess.run, ["umount", "--lazy", folder], check=True)


@contextmanager
def disk_filled(folder):
    """Leaves no free block on the small disk that is mounted at `folder`."""
    assert folder.is_mount()
    ballast = folder / "ballast"
    with ballast.open("wb", buffering=0) as file:
        os.posix_fallocate(file.fileno(), 0, shutil.disk_usage(folder).free * 9 // 10)
        file.seek(0, os.SEEK_END)
        try:
            while True:
                file.write(bytes(2**20))
        except OSError as error:
            if error.errno != errno.ENOSPC:
                raise
    yield
    ballast.unlink()

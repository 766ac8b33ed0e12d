"""The listening socket that all workers share."""

import errno
import ipaddress
import os
import socket
import time

from driftfront.errors import ConfigurationError

BACKLOG = 2048
# The workers of a killed service let go of the port a moment after their parent has gone.
_BUSY_PORT_PATIENCE_S = 1.5


class Listener:
    """An address that is resolved first, claimed next, and opened last, when all else is ready."""

    def __init__(self, host: str, port: int) -> None:
        self._asked = f"{host} port {port}"
        try:
            found = socket.getaddrinfo(host.strip("[]"), port, type=socket.SOCK_STREAM)
        except (OSError, UnicodeError):
            raise ConfigurationError(
                f"Cannot find the host {host!r}. Give --host a name or an address of this "
                "machine, without a scheme or a port."
            ) from None
        family, kind, protocol, _, address = min(found, key=lambda entry: entry[0])
        self._ip = ipaddress.ip_address(address[0])
        self._address = address
        self.socket = socket.socket(family, kind, protocol)
        if os.name == "posix":  # On Windows this option would let two servers share a port.
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)

    @property
    def is_loopback(self) -> bool:
        return self._ip.is_loopback

    @property
    def url(self) -> str:
        host = f"[{self._ip}]" if self._ip.version == 6 else str(self._ip)
        return f"http://{host}:{self.socket.getsockname()[1]}"

    def bind(self) -> None:
        """Claim the port. Connections are refused until `listen`."""
        deadline = time.monotonic() + _BUSY_PORT_PATIENCE_S
        while True:
            try:
                self.socket.bind(self._address)
            except OSError as error:
                if error.errno != errno.EADDRINUSE or time.monotonic() > deadline:
                    raise self._refusal(error) from None
                time.sleep(0.05)
            else:
                return

    def listen(self) -> None:
        try:
            self.socket.listen(BACKLOG)
        except OSError as error:
            raise self._refusal(error) from None

    def _refusal(self, error: OSError) -> ConfigurationError:
        mend = {
            errno.EADDRINUSE: "Stop what is using it, or choose another with --port.",
            errno.EACCES: "Choose a port above 1023 with --port.",
        }.get(error.errno or 0, "Give --host an address of this machine.")
        return ConfigurationError(f"Cannot listen on {self._asked}: {error.strerror}. {mend}")

"""A throwaway certificate authority, and a certificate from it for 127.0.0.1."""

import subprocess

from tests.support.processes import require_tool

_NEW = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2"


class Certificates:
    """The one certificate serves for servers and for clients."""

    def __init__(self, folder):
        self.authority = folder / "ca.crt"
        self.certificate = folder / "node.crt"
        self.key = folder / "node.key"
        for options in (
            "-subj /CN=authority -keyout ca.key -out ca.crt -addext keyUsage=keyCertSign",
            "-subj /CN=node -keyout node.key -out node.crt -CA ca.crt -CAkey ca.key "
            "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE",
        ):
            command = [require_tool("openssl"), *_NEW.split(), *options.split()]
            subprocess.run(command, cwd=folder, check=True, capture_output=True)

    @property
    def server_flags(self):
        return [
            *("--tls-cert-file", self.certificate, "--tls-key-file", self.key),
            *("--tls-ca-cert-file", self.authority, "--tls-auth-clients", "no"),
            *("--tls-replication", "yes", "--tls-cluster", "yes"),
        ]

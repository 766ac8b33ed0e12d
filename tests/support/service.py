"""`driftfront serve` as a real process."""

import re
import signal
import subprocess
import sys

from tests.support.api import accepts_connections
from tests.support.processes import (
    CLI,
    children_of,
    clean_environment,
    free_port,
    is_running,
    send_signal,
    wait_until,
)

# The first start on a machine compiles the policies.
START_TIMEOUT_S = 300


class Service:
    """Takes a free port and a data folder of its own unless `flags` or `env` name others."""

    def __init__(self, folder, *flags, env=None, command=(*CLI, "serve")):
        self.folder = folder
        self.url = None
        self._command = [str(word) for word in (*command, *flags)]
        defaults = {
            "DRIFTFRONT_PORT": 0,
            "DRIFTFRONT_DATA_DIR": folder / "data",
            "DRIFTFRONT_REDIS_TIMEOUT": 20,  # A busy test machine is not a stalled store.
        }
        self._environment = clean_environment(defaults | (env or {}))
        self._process = None
        folder.mkdir(parents=True, exist_ok=True)

    @property
    def pid(self):
        return self._process.pid

    @property
    def port(self):
        return int(self.url.rsplit(":", 1)[1])

    def launch(self):
        """Start the process without waiting for it to be ready."""
        with (
            (self.folder / "stdout").open("wb") as output,
            (self.folder / "stderr").open("ab") as errors,
        ):
            self._process = subprocess.Popen(
                self._command,
                cwd=self.folder,
                env=self._environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=errors,
                process_group=0,
            )

    def start(self):
        """Also starts it again, on the same port and data, after `stop` or `kill`."""
        self.launch()
        self.url = wait_until(self._announced_url, "the service to start", START_TIMEOUT_S)
        self._environment["DRIFTFRONT_PORT"] = str(self.port)
        return self

    def _announced_url(self):
        if self._process.poll() is not None:
            raise RuntimeError(f"The service exited:\n{self.output()}{self.log()}")
        found = re.search(r"ready at (\S+) ", self.output())
        return found and found[1]

    def output(self):
        return (self.folder / "stdout").read_text(errors="replace")

    def log(self):
        """Everything written to standard error so far."""
        return (self.folder / "stderr").read_text(errors="replace")

    def worker_pids(self):
        """With one worker, that is the service's own process."""
        children = children_of(self.pid)
        return [pid for pid, command in children.items() if "spawn_main" in command] or [self.pid]

    def store_pid(self):
        children = children_of(self.pid)
        return next((pid for pid, command in children.items() if "valkey-server" in command), None)

    def wait(self, timeout=60):
        return self._process.wait(timeout)

    def stop(self, number=signal.SIGTERM):
        """Ask it to stop, and return its exit status."""
        self._process.send_signal(number)
        return self.wait()

    def kill(self):
        """`kill -9` the service, its workers and its embedded store."""
        if self._process is None or self._process.poll() is not None:
            return
        self._process.send_signal(signal.SIGSTOP)  # Or it would replace what we kill.
        children = children_of(self.pid)
        for pid in children:
            send_signal(pid)
        self._process.kill()
        self._process.wait()
        wait_until(lambda: not any(map(is_running, children)), "the service's children to die")

    def close(self):
        """Stop it cleanly if it will, so that it removes its temporary files."""
        if self._process is not None:
            self._process.terminate()
            try:
                self.wait(10)
            except subprocess.TimeoutExpired:
                self.kill()


class AsgiService(Service):
    """An ASGI application under uvicorn. `flags` are those of `serve`, and become variables."""

    def __init__(self, folder, *flags, env=None, app="driftfront.asgi:app"):
        self._port = free_port()
        command = (sys.executable, "-m", *self._launcher(), app)
        super().__init__(folder, env=_as_variables(flags) | (env or {}), command=command)

    def _launcher(self):
        return "uvicorn", "--port", self._port, "--no-access-log", "--timeout-keep-alive", 75

    def _announced_url(self):
        super()._announced_url()
        return accepts_connections(self._port) and f"http://127.0.0.1:{self._port}"


class GunicornService(AsgiService):
    def _launcher(self):
        workers = ("--workers", 2, "--worker-class", "uvicorn_worker.UvicornWorker")
        timeout = ("--timeout", START_TIMEOUT_S)
        return "gunicorn", "--bind", f"127.0.0.1:{self._port}", *workers, *timeout, "--preload"

    def worker_pids(self):
        return list(children_of(self.pid))


def _as_variables(flags):
    values = {}
    for word in map(str, flags):
        if word.startswith("--"):
            given = values.setdefault("DRIFTFRONT" + word[1:].upper().replace("-", "_"), [])
        else:
            given.append(word)
    return {name: ",".join(given) or "true" for name, given in values.items()}


SERVERS = {"own": Service, "uvicorn": AsgiService}

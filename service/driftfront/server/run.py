"""Start a service, part by part, and stop the parts in the opposite order."""

import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import partial

from driftfront.api.keys import Keys
from driftfront.errors import ConfigurationError
from driftfront.logs import configure_logging
from driftfront.server.embedded import embedded_store
from driftfront.server.listener import Listener
from driftfront.server.options import StartOptions
from driftfront.server.pool import WorkerPool
from driftfront.server.signals import StopSignals
from driftfront.settings import Settings
from driftfront.store.redis.address import parse_address

_OPEN_FILES_WANTED = 65_536


@dataclass(frozen=True, kw_only=True)
class ServerOptions(StartOptions):
    """What the parent process needs to know, beside the workers' settings."""

    host: str
    port: int
    workers: int
    shutdown_delay_s: int


def run_server(options: ServerOptions, settings: Settings, announce: Callable[[str], None]) -> None:
    """Serve until SIGTERM or Ctrl-C. An empty `settings.redis_url` asks for the embedded store.

    `announce` is given the service's URL once every worker is ready.
    """
    _raise_open_file_limit()
    configure_logging(settings.log_level)
    with StopSignals() as signals, ExitStack() as stack:
        listener = Listener(options.host, options.port)
        stack.enter_context(listener.socket)
        _refuse_open_service(settings, options, listener)
        keys = Keys(settings)
        keys.warn_of_guessable()
        listener.bind()
        if settings.redis_url:
            parse_address(settings.redis_url)  # Refused here, rather than in every worker.
        else:
            store = embedded_store(options.data_dir, appendfsync=options.appendfsync)
            settings = replace(settings, redis_url=stack.enter_context(store))

        # These take seconds to import, so the quick refusals above come first.
        from driftfront.api.app import warm_up
        from driftfront.server.compiling import compile_notice
        from driftfront.server.worker import Worker

        with compile_notice(signals.check):
            warm_up()
        signals.check()
        listener.listen()
        on_ready = partial(announce, listener.url)
        if options.workers == 1:
            Worker(settings, keys, options.shutdown_delay_s).run(listener.socket, on_ready)
        else:
            pool = WorkerPool(settings, keys, options.shutdown_delay_s, listener.socket)
            pool.run(options.workers, on_ready)


def _refuse_open_service(settings: Settings, options: ServerOptions, listener: Listener) -> None:
    if not (settings.has_keys or options.allow_unauthenticated or listener.is_loopback):
        raise ConfigurationError(
            f"Refusing to listen on {options.host} without access keys: anyone who can reach it "
            "could read and delete sessions. Set DRIFTFRONT_ADMIN_KEY, or pass "
            "--allow-unauthenticated if the network is trusted."
        )


def _raise_open_file_limit() -> None:
    """Each connection is an open file, and a shell's usual limit is 256 or 1,024."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        allowed = _OPEN_FILES_WANTED if hard == resource.RLIM_INFINITY else hard
        if 0 <= soft < (wanted := min(allowed, _OPEN_FILES_WANTED)):
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))

"""What one worker needs to know. `server/options.py` fills it from flags and variables."""

from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class Settings:
    redis_url: str = field(repr=False)
    redis_timeout_s: float = 2.0
    wait_replicas: int = 0

    admin_keys: tuple[str, ...] = field(default=(), repr=False)
    read_keys: tuple[str, ...] = field(default=(), repr=False)
    # Each is `KEY`, or `KEY@PREFIX` for the sessions whose id starts with PREFIX.
    client_keys: tuple[str, ...] = field(default=(), repr=False)
    # Lines of `admin KEY`, `read KEY` or `client KEY[@PREFIX]`; read again when it changes.
    keys_file: str | None = None
    # Host headers accepted, beside loopback names, when there are no keys; "*" accepts any.
    allowed_hosts: tuple[str, ...] = ()

    max_pending: int = 1_000_000
    max_queued: int = 4096
    cache_mb: int = 256
    # Longer than nginx's and the SDK's idle times, so the client always closes first and no request
    # meets a connection that is being closed.
    idle_timeout_s: float = 75

    log_level: str = "info"
    access_log: bool = False

    @property
    def has_keys(self) -> bool:
        return bool(self.admin_keys or self.read_keys or self.client_keys or self.keys_file)

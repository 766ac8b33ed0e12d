"""The options that `driftfront serve` and the ASGI application share, each also a variable."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, TypeVar

import click

from driftfront.errors import ConfigurationError
from driftfront.settings import Settings

Command = TypeVar("Command", bound=Callable[..., Any])

_DEFAULTS = Settings(redis_url="")


@dataclass(frozen=True, kw_only=True)
class StartOptions:
    """What is needed only to start, beside the workers' settings."""

    data_dir: Path
    appendfsync: str
    allow_unauthenticated: bool


class _CommaSeparated(click.types.StringParamType):
    # By default a variable is cut at spaces, which would make each word of a phrase a key.
    envvar_list_splitter = ","


def option(flag: str, *names: str, **details: Any) -> Callable[[Command], Command]:
    variable = "DRIFTFRONT_" + flag.removeprefix("--").replace("-", "_").upper()
    return click.option(
        flag, *names, envvar=variable, show_envvar=True, show_default=True, **details
    )


def _list_option(flag: str, name: str, **details: Any) -> Callable[[Command], Command]:
    def split(_context: click.Context, _option: object, values: tuple[str, ...]) -> tuple[str, ...]:
        items = tuple(item.strip() for value in values for item in value.split(",") if item.strip())
        # `--admin-key "$UNSET"` must not quietly start a service without keys.
        if values and not items:
            raise click.BadParameter("it is empty.")
        return items

    return option(flag, name, type=_CommaSeparated(), multiple=True, callback=split, **details)


def not_nan(_context: click.Context, _option: object, value: float) -> float:
    if math.isnan(value):
        raise click.BadParameter("nan is not a number of seconds.")
    return value


def _not_empty(_context: click.Context, _option: object, value: str | None) -> str | None:
    if value is not None and not value.strip():
        raise click.BadParameter("it is empty.")
    return value


@click.command(add_help_option=False)
@option(
    "--redis-url",
    metavar="URL",
    callback=_not_empty,
    help="Redis, Cluster or Sentinel to keep sessions in. Without it, an embedded store is run.",
)
@option(
    "--data-dir",
    default="./driftfront-data",
    type=click.Path(file_okay=False, path_type=Path),
    help="Where the embedded store keeps its files.",
)
@option(
    "--appendfsync",
    default="everysec",
    type=click.Choice(["always", "everysec", "no"], case_sensitive=False),
    help="How often the embedded store flushes to disk.",
)
@option(
    "--redis-timeout",
    "redis_timeout_s",
    default=_DEFAULTS.redis_timeout_s,
    type=click.FloatRange(0, 600, min_open=True),
    callback=not_nan,
    metavar="SECONDS",
    help="How long to wait for the store before answering 503.",
)
@option(
    "--wait-replicas",
    default=_DEFAULTS.wait_replicas,
    type=click.IntRange(min=0),
    metavar="N",
    help="Acknowledge a write only once this many Redis replicas have it.",
)
@_list_option("--admin-key", "admin_keys", metavar="KEY", help="A key that may do everything.")
@_list_option("--read-key", "read_keys", metavar="KEY", help="A key that may only read.")
@_list_option(
    "--client-key",
    "client_keys",
    metavar="KEY[@PREFIX]",
    help="A key that may only decide and report, in sessions whose id starts with PREFIX.",
)
@option(
    "--keys-file",
    metavar="FILE",
    callback=_not_empty,
    help="Lines of 'admin KEY', 'read KEY' or 'client KEY[@PREFIX]'; read again when it changes.",
)
@option(
    "--allow-unauthenticated",
    is_flag=True,
    help="Listen beyond loopback, and accept any Host header, without access keys.",
)
@_list_option(
    "--allowed-host",
    "allowed_hosts",
    metavar="NAME",
    help="A name of this service, beside loopback names, when there are no keys.",
)
@option(
    "--max-pending",
    default=_DEFAULTS.max_pending,
    type=click.IntRange(min=1),
    metavar="N",
    help="Pending decisions a session may hold before it answers 429.",
)
@option(
    "--max-queued",
    default=_DEFAULTS.max_queued,
    type=click.IntRange(min=1),
    metavar="N",
    help="Requests that may wait for the store in a worker before it answers 503.",
)
@option(
    "--cache-mb",
    default=_DEFAULTS.cache_mb,
    type=click.IntRange(min=1),
    metavar="N",
    help="Memory for cached sessions in each worker.",
)
@option(
    "--log-level",
    default=_DEFAULTS.log_level,
    type=click.Choice(["debug", "info", "warning", "error"], case_sensitive=False),
    help="The least severe log lines to write.",
)
@option("--access-log", is_flag=True, help="Write a log line for every request.")
def shared_options() -> None:
    """Holds the options, and is never run."""


def settings_from(values: dict[str, Any]) -> tuple[Settings, StartOptions]:
    """From the values of the shared options, and of any other that is a setting."""
    values = values | {"redis_url": values["redis_url"] or ""}
    options = StartOptions(**{field.name: values.pop(field.name) for field in fields(StartOptions)})
    settings = Settings(**values)
    if settings.wait_replicas and not settings.redis_url:
        raise click.UsageError("--wait-replicas needs --redis-url: the embedded store has none.")
    if options.allow_unauthenticated and not settings.has_keys:
        settings = replace(settings, allowed_hosts=settings.allowed_hosts or ("*",))
    return settings, options


def from_variables() -> tuple[Settings, StartOptions]:
    try:
        return settings_from(shared_options.make_context("driftfront", []).params)
    except click.UsageError as error:
        raise ConfigurationError(error.format_message()) from None

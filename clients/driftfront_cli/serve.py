"""`driftfront serve`."""

import re
from dataclasses import asdict
from typing import Any

import click

from driftfront.errors import ConfigurationError
from driftfront.server.options import not_nan, option, settings_from, shared_options
from driftfront.settings import Settings


class _PortOption(click.Option):
    def resolve_envvar_value(self, ctx: click.Context) -> str | None:
        """Kubernetes sets DRIFTFRONT_PORT=tcp://... in every pod beside a Service of that name."""
        value = super().resolve_envvar_value(ctx)
        return None if value and re.match("(tcp|udp|sctp)://", value) else value


@click.command()
@option(
    "--host",
    default="127.0.0.1",
    metavar="ADDRESS",
    help="Where to listen. Anything beyond loopback needs access keys.",
)
@option(
    "--port",
    cls=_PortOption,
    default=8000,
    type=click.IntRange(0, 65535),
    metavar="PORT",
    help="0 picks a free one.",
)
@option(
    "--workers",
    default=1,
    type=click.IntRange(1, 256),
    metavar="N",
    help="Worker processes; at most one a core is useful.",
)
@option(
    "--idle-timeout",
    "idle_timeout_s",
    default=Settings.idle_timeout_s,
    type=click.FloatRange(1, 86_400),
    callback=not_nan,
    metavar="SECONDS",
    help="How long a connection may be idle. Keep it above your load balancer's.",
)
@option(
    "--shutdown-delay",
    "shutdown_delay_s",
    default=0,
    type=click.IntRange(0, 600),
    metavar="SECONDS",
    help="Keep serving this long after SIGTERM, with /readyz failing, while traffic moves away.",
)
def serve(host: str, port: int, workers: int, shutdown_delay_s: int, **values: Any) -> None:
    """Run the service until Ctrl-C or SIGTERM.

    Keys and hosts may be repeated or separated by commas. Give secrets as variables, since other
    users of the machine can read a command line. Logs are JSON lines on standard error.
    """
    from driftfront.server.run import ServerOptions, run_server

    settings, start = settings_from(values)
    options = ServerOptions(
        host=host, port=port, workers=workers, shutdown_delay_s=shutdown_delay_s, **asdict(start)
    )

    def announce(url: str) -> None:
        store = "Redis" if settings.redis_url else click.format_filename(options.data_dir)
        click.echo(f"Driftfront is ready at {url} (data in {store}). Press Ctrl-C to stop.")

    try:
        run_server(options, settings, announce)
    except ConfigurationError as error:
        raise click.ClickException(str(error)) from None


serve.params += shared_options.params

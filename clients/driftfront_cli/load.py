"""`driftfront load`."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from typing import Any

import click

from driftfront_cli import common, log_input
from driftfront_cli.common import print_table, say
from driftfront_client import Client, Session
from driftfront_replay.driving import open_session
from driftfront_replay.load.histogram import Histogram
from driftfront_replay.load.ledger import CountCheck
from driftfront_replay.load.measurements import Measurements
from driftfront_replay.load.run import run_load
from driftfront_replay.load.schedule import Plan
from driftfront_replay.load.traffic import JcasTraffic, LogTraffic, Traffic
from driftfront_replay.logs.rows import MOST_ARMS

_DEFAULT_DURATION_S = 10.0
_FRESH_SESSION_TTL_S = 3600
_LEAST, _MOST = 0.001, 10_000_000


def _positive(text: str) -> float:
    with suppress(ValueError):
        if _LEAST <= (number := float(text)) <= _MOST:
            return number
    raise ValueError(f"{text!r} is not a number from {_LEAST} to {_MOST:,}.")


@click.command()
@click.argument(
    "source",
    type=click.Choice(["jcas", "yahoo", "csv"]),
    default="jcas",
    metavar="[jcas|yahoo|csv]",
)
@click.argument("files", nargs=-1, metavar="[FILE]...")
@click.option(
    "--concurrency",
    type=click.IntRange(1, 10_000),
    default=64,
    metavar="N",
    show_default=True,
    help="Connections, each with one request at a time.",
)
@click.option(
    "--rate",
    type=_positive,
    metavar="N",
    help="Start this many decisions a second, and count latency from the planned send time.",
)
@click.option(
    "--duration",
    type=_positive,
    metavar="SECONDS",
    help="How long to run.  [default: 10, without --decisions]",
)
@click.option("--decisions", type=click.IntRange(min=1), metavar="N", help="Stop after so many.")
@click.option(
    "--sessions",
    "session_count",
    type=click.IntRange(1, 100_000),
    default=1,
    metavar="N",
    show_default=True,
    help="Sessions that share the load; with jcas, each is a transmitter.",
)
@click.option(
    "--timeout",
    type=_positive,
    default=10.0,
    metavar="SECONDS",
    show_default=True,
    help="A request that takes longer is an error.",
)
@common.url_option
@common.key_option
@common.session_option
@common.policy_option
@click.option("--seed", type=click.IntRange(min=0), metavar="N", help="Seeds rewards and sessions.")
@common.json_option
@log_input.skip_bad_rows_option
@log_input.table_options
def load(
    source: str,
    files: tuple[str, ...],
    *,
    concurrency: int,
    rate: float | None,
    duration: float | None,
    decisions: int | None,
    session_count: int,
    timeout: float,
    url: str,
    key: str | None,
    session: str | None,
    policy: dict[str, Any] | None,
    seed: int | None,
    as_json: bool,
    **reading: Any,
) -> None:
    """Load-test a running service, then check its counts against those kept here.

    Each decision is a /select and then a /reward. The traffic comes from simulated transmitters
    (jcas, the default), from Yahoo logs, or from a table:

    \b
      driftfront load jcas --sessions 100 --duration 30
      driftfront load yahoo day.gz --rate 2000
      driftfront load csv log.csv --arm item --reward click
    """
    plan = Plan(
        concurrency=concurrency,
        rate=rate,
        duration_s=duration or (math.inf if decisions else _DEFAULT_DURATION_S),
        decisions=decisions or math.inf,
        timeout_s=timeout,
    )
    with _traffic(source, files, seed, **reading) as traffic:
        with common.connect(url, key) as client:
            sessions = _open_sessions(client, session, session_count, traffic, policy, seed)
        with log_input.gentle_interrupt() as pressed, common.progress("Loading", 1) as advance:
            measured, check = run_load(
                url, key, sessions, traffic, plan, on_progress=advance, should_stop=pressed
            )
    summary = {"source": source, **_summary(plan, sessions, measured, check)}
    (common.print_json if as_json else _print_summary)(summary)
    if not check.agree:
        raise click.ClickException(common.printable(check.problem))
    if pressed():
        raise SystemExit(log_input.INTERRUPTED_STATUS)
    if not measured.report.count:
        raise click.ClickException("No decision was completed.")


@contextmanager
def _traffic(
    source: str, files: Sequence[str], seed: int | None, *, skip_bad_rows: bool, **columns: Any
) -> Iterator[Traffic]:
    if source != "csv" and any(columns.values()):
        raise click.UsageError("--arm, --reward and the options after them are for `load csv`.")
    if source == "jcas":
        if files:
            raise click.UsageError("`load jcas` takes no FILE.")
        # SciPy takes a while to import, and only this source needs it.
        from driftfront_replay.simulation.jcas import JcasModel

        yield JcasTraffic(JcasModel(), seed)
        return
    if not files or (source == "csv" and len(files) > 1):
        raise click.UsageError(f"`load {source}` needs {'one' if source == 'csv' else 'a'} FILE.")
    table = log_input.describe_table(**columns) if source == "csv" else None
    with log_input.opened_log(files, table, skip_bad_rows=skip_bad_rows, seed=seed) as log:
        traffic = LogTraffic(log)
        if len(traffic.arms) > MOST_ARMS:
            raise click.ClickException(
                f"The logs have {len(traffic.arms):,} articles, and a session holds "
                f"{MOST_ARMS:,}. Give fewer files."
            )
        yield traffic


def _open_sessions(
    client: Client,
    name: str | None,
    count: int,
    traffic: Traffic,
    policy: dict[str, Any] | None,
    seed: int | None,
) -> list[Session]:
    """The first has the given name or a fresh one; the others add .1, .2 and so on to it."""
    sessions: list[Session] = []
    with common.progress("Creating sessions", count) as advance:
        for number in range(count):
            opened = open_session(
                client,
                f"{sessions[0].id}.{number}" if sessions else name,
                prefix="load",
                arms=traffic.arms,
                objectives=traffic.objectives,
                policy=policy,
                seed=None if seed is None else (seed + number) % 2**63,
                idle_ttl_s=None if name else _FRESH_SESSION_TTL_S,
            )
            # Only the counts are needed, and there may be very many sessions.
            sessions.append(replace(opened, arms=[], changes=[]))
            advance(1)
    return sessions


def _summary(
    plan: Plan, sessions: list[Session], measured: Measurements, check: CountCheck
) -> dict[str, Any]:
    requests, limit = measured.select.count + measured.report.count, measured.generator_limit()
    return {
        "session": sessions[0].id,
        "sessions": len(sessions),
        "concurrency": plan.concurrency,
        "rate": plan.rate,
        "seconds": measured.seconds,
        "requests": requests,
        "requests_per_s": requests / measured.seconds,
        "decisions": measured.report.count,
        "decisions_per_s": measured.report.count / measured.seconds,
        "latency_ms": {"select": _latency(measured.select), "reward": _latency(measured.report)},
        "errors": measured.errors.total(),
        "errors_by_kind": dict(measured.errors.most_common()),
        "generator": {
            "bottleneck": limit is not None,
            "reason": limit,
            "cpu_share": measured.cpu_share,
            "lag_ms": 1000 * measured.lag.mean_s,
        },
        "counts": asdict(check),
    }


def _latency(histogram: Histogram) -> dict[str, float]:
    percents = {"p50": 50, "p90": 90, "p99": 99, "max": 100}
    return {name: 1000 * histogram.percentile_s(percent) for name, percent in percents.items()}


def _print_summary(summary: dict[str, Any]) -> None:
    others = f" and {summary['sessions'] - 1:,} more" if summary["sessions"] > 1 else ""
    pace = f", {summary['rate']:,g} decisions a second planned" if summary["rate"] else ""
    say(f"Session {summary['session']}{others}; concurrency {summary['concurrency']:,}{pace}")
    say(
        f"{summary['decisions']:,} decisions in {summary['seconds']:,.1f} s: "
        f"{summary['decisions_per_s']:,.0f} decisions and "
        f"{summary['requests_per_s']:,.0f} requests a second."
    )
    say()
    print_table(
        ["Latency, ms", *summary["latency_ms"]["select"]],
        [
            [route, *("-" if math.isnan(ms) else f"{ms:,.2f}" for ms in figures.values())]
            for route, figures in summary["latency_ms"].items()
        ],
    )
    say()
    kinds = ", ".join(f"{kind}: {count:,}" for kind, count in summary["errors_by_kind"].items())
    say(f"Errors: {summary['errors']:,} ({kinds})." if kinds else "Errors: none.")
    generator, counts = summary["generator"], summary["counts"]
    if generator["bottleneck"]:
        say(f"The generator was the bottleneck: {generator['reason']}. The service may be faster.")
    else:
        say(f"The generator kept up, with {generator['cpu_share']:.0%} of a core.")
    if counts["agree"]:
        agreed = ", ".join(f"{count:,} {name}" for name, count in counts["service"].items())
        say(f"The service's counts agree: {agreed}.")
    elif counts["service"]:
        say()
        print_table(
            ["Counts", *counts["service"]],
            [
                [side, *(f"{n:,}" for n in counts[side].values())]
                for side in ("generator", "service")
            ],
        )

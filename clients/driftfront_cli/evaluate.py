"""`driftfront evaluate`."""

import math
from collections.abc import Callable, Iterator
from dataclasses import asdict

import click

from driftfront_cli import common
from driftfront_client import Client
from driftfront_replay import evaluation
from driftfront_replay.evaluation import Candidate, Caution, Entry, Estimate, Evaluation, Log
from driftfront_replay.files import InputError
from driftfront_replay.logs.table_numbers import DecimalMark

_OBJECTIVES_A_TABLE = 2


@click.command()
@click.argument("file", required=False)
@click.option("--session", metavar="ID", help="Read this session's log from the service.")
@common.url_option
@common.key_option
@click.option(
    "--confidence",
    type=float,
    default=0.95,
    metavar="LEVEL",
    show_default=True,
    help="How often an interval should hold the true mean, from 0.5 to 0.999.",
)
@click.option(
    "--decimal",
    type=click.Choice(["point", "comma"]),
    help="The decimal mark of a CSV file.  [default: the one that it shows]",
)
@common.json_option
def evaluate(
    file: str | None,
    session: str | None,
    url: str,
    key: str | None,
    confidence: float,
    decimal: DecimalMark | None,
    as_json: bool,
) -> None:
    """Estimate what each fixed arm and the uniform split would have earned.

    Reads the decision log of a running session (--session), or FILE: a log exported as CSV or
    JSON Lines, plain or gzip, with - for standard input.
    """
    if (file is None) == (session is None):
        raise click.UsageError("Give either an exported log FILE or --session ID.")
    if not 0.5 <= confidence <= 0.999:
        raise click.BadParameter("give a level from 0.5 to 0.999.", param_hint="--confidence")
    with common.friendly_errors(InputError, evaluation.EvaluationError):
        if file is not None:
            with common.progress("Reading") as advance:
                entries = evaluation.read_export(file, decimal=decimal, on_read=advance)
                log = evaluation.collect(entries)
        elif session is not None:
            with common.connect(url, key) as client, common.progress("Reading") as advance:
                log = evaluation.collect(_fetch(client, session, advance))

    result = evaluation.evaluate(log, confidence)
    cautions = evaluation.cautions_about(log, result)
    if as_json:
        summary = {"decisions": len(log.chosen), **log.outcomes, "confidence": confidence}
        common.print_json(summary | asdict(result) | {"warnings": list(map(asdict, cautions))})
    else:
        _print_tables(log, result, cautions, confidence)


def _fetch(client: Client, session: str, advance: Callable[[float], None]) -> Iterator[Entry]:
    for logged in client.decisions(session):
        advance(1)
        yield Entry(logged.outcome, logged.arm, logged.probability, logged.eligible, logged.reward)


def _print_tables(log: Log, result: Evaluation, cautions: list[Caution], confidence: float) -> None:
    counts = ", ".join(f"{count:,} {outcome}" for outcome, count in log.outcomes.items())
    common.say(f"{len(log.chosen):,} decisions: {counts}.")
    common.say(f"Mean reward a decision, with {100 * confidence:g}% intervals:")

    numbered = list(enumerate(cautions, 1))
    rows: list[tuple[str, Candidate, list[int]]] = [
        ("the session itself", result.session, []),
        ("uniform split", result.uniform, [at for at, caution in numbered if caution.uniform]),
    ]
    for name, arm in result.arms.items():
        marks = [at for at, caution in numbered if name in caution.arms]
        rows.append((f"always {name}", arm, marks))

    for start in range(0, len(log.objectives), _OBJECTIVES_A_TABLE):
        objectives = log.objectives[start : start + _OBJECTIVES_A_TABLE]
        cells = [
            [
                label,
                *(_interval(candidate.reward[name]) for name in objectives),
                f"{candidate.effective_samples:,.0f}",
                ",".join(map(str, marks)),
            ]
            for label, candidate, marks in rows
        ]
        common.say()
        common.print_table(["Policy", *objectives, "Effective n", "See"], cells)
    if cautions:
        common.say()
    for at, caution in numbered:
        common.say(f"Warning {at}: {caution.message}")


def _interval(estimate: Estimate | None) -> str:
    if estimate is None:
        return "no estimate"
    # Two digits of the interval's width are all that the figures can tell.
    width = estimate.high - estimate.low
    digits = min(12, max(0, 1 - math.floor(math.log10(width)))) if width > 0 else 3
    return f"{estimate.mean:.{digits}f} [{estimate.low:.{digits}f}, {estimate.high:.{digits}f}]"

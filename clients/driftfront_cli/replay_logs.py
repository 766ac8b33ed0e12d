"""`driftfront replay yahoo` and `driftfront replay csv`."""

import time
from collections.abc import Sequence
from functools import partial
from typing import Any

import click

from driftfront_cli import common
from driftfront_cli.common import print_table, say
from driftfront_cli.log_input import (
    INTERRUPTED_STATUS,
    TABLE_PARAMETERS,
    context_option,
    describe_table,
    figure,
    gentle_interrupt,
    opened_log,
    skip_bad_rows_option,
    table_options,
)
from driftfront_cli.options import stacked
from driftfront_client import Session
from driftfront_replay.driving import open_session
from driftfront_replay.logs.replay import LARGEST_BATCH, Replayed, replay_log, usual_batch
from driftfront_replay.logs.replay_in_context import replay_in_context
from driftfront_replay.logs.rows import Log
from driftfront_replay.logs.table_options import TableOptions
from driftfront_replay.logs.tally import uniform_means

_ARMS_SHOWN = 10

_batch_option = click.option(
    "--batch",
    type=click.IntRange(1, LARGEST_BATCH),
    metavar="N",
    help="Decisions asked for, and then rewarded, together. By default 1 for each 10,000 matches "
    "that the log should give, and at most 32.",
)


_replay_options = stacked(skip_bad_rows_option, _batch_option, common.replay_options)


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option(
    "--context",
    "--user-features",
    "user_features",
    is_flag=True,
    help="Send each row's user features as its context. That takes a decision for every row.",
)
@_replay_options
def yahoo(files: tuple[str, ...], **options: Any) -> None:
    """Replay Yahoo Today Module logs (R6A or R6B, compressed or not), in the order given.

    The service chooses among each row's pool, and learns only from rows that show its choice, so
    the click rate is an unbiased estimate. `driftfront yahoo generate` writes a log to try.
    """
    _replay(files, None, **options)


@click.command("csv")
@click.argument("file")
@table_options
@context_option
@_replay_options
def table(file: str, **options: Any) -> None:
    """Replay a table of logged random choices, given --arm and one or more --reward.

    The service learns only from rows that show its choice, so the mean reward is an unbiased
    estimate. Unequal propensities are corrected for. FILE is CSV, JSON, JSON Lines, Parquet or
    xlsx, compressed or not, or - for standard input.
    """
    columns = {name: options.pop(name) for name in (*TABLE_PARAMETERS, "context")}
    _replay([file], describe_table(**columns), **options)


def _replay(
    files: Sequence[str],
    table: TableOptions | None,
    *,
    skip_bad_rows: bool,
    url: str,
    key: str | None,
    session: str | None,
    policy: dict[str, Any] | None,
    seed: int | None,
    delay: int,
    batch: int | None,
    as_json: bool,
    user_features: bool = False,
) -> None:
    started = time.monotonic()
    with (
        opened_log(
            files, table, skip_bad_rows=skip_bad_rows, seed=seed, user_features=user_features
        ) as log,
        common.connect(url, key) as client,
    ):
        opened = open_session(
            client,
            session,
            prefix="csv" if table else "yahoo-synthetic" if log.synthetic else "yahoo",
            arms=log.first_pool,
            objectives=log.objectives,
            policy=policy,
            seed=seed,
        )
        batch = batch or usual_batch(log)
        with gentle_interrupt() as pressed, common.progress(opened.id, log.rows) as advance:
            replay = replay_in_context if log.parse_context else replay_log
            replayed = replay(
                client, opened, log, delay=delay, batch=batch, on_rows=advance, should_stop=pressed
            )
        summary = _summary(log, replayed, opened, client.get_session(opened.id))
    summary |= {"delay": delay, "batch": batch, "seconds": round(time.monotonic() - started, 3)}
    (common.print_json if as_json else _print_summary)(summary)
    if not replayed.complete:
        raise SystemExit(INTERRUPTED_STATUS)


def _summary(log: Log, replayed: Replayed, before: Session, after: Session) -> dict[str, Any]:
    matches = replayed.matches
    named = partial(zip, [objective["name"] for objective in log.objectives], strict=True)
    return {
        "session": after.id,
        "policy": after.config.policy,
        "synthetic": log.synthetic,
        "context": log.parse_context is not None,
        "shuffled": log.shuffled,
        "complete": replayed.complete,
        "rows": replayed.rows,
        "bad_rows": log.bad_rows,
        "matched": matches.count,
        "mean_reward": dict(named(matches.means())),
        "standard_error": dict(named(matches.standard_errors())),
        "uniform_reward": dict(named(uniform_means(log.read(), replayed.rows))),
        "changes": after.epoch - before.epoch,
        "arms": [
            {"name": arm, "matched": count, "mean_reward": dict(named(matches.arm_means(arm)))}
            for arm, count in matches.by_arm.most_common()
        ],
        "warnings": list(log.warnings),
    }


def _print_summary(summary: dict[str, Any]) -> None:
    rows, matched, arms = summary["rows"], summary["matched"], summary["arms"]
    say(f"Session {summary['session']}, policy {summary['policy']['name']}")
    say(
        f"{'Replayed' if summary['complete'] else 'Interrupted after'} {rows:,} "
        f"{'synthetic ' if summary['synthetic'] else ''}rows in {summary['seconds']:,.1f} s. "
        f"Matched: {matched:,}{f' (1 in {rows / matched:,.1f})' if matched else ''}. "
        f"Changes detected: {summary['changes']:,}."
    )
    if summary["batch"] > 1:
        about = "about" if summary["context"] else "up to"
        say(f"Matches were made and rewarded {about} {summary['batch']:,} at a time (--batch).")
    if summary["shuffled"]:
        say("Nearby rows were shuffled, because a row's arm depended on the one before.")
    if not matched:
        return
    objectives = list(summary["mean_reward"])
    figures = ("mean_reward", "standard_error", "uniform_reward")
    say()
    print_table(
        ["Objective", "Mean reward", "Standard error", "Uniform choice"],
        [[name, *(figure(summary[each][name]) for each in figures)] for name in objectives],
    )
    if flat := [repr(name) for name in objectives if summary["standard_error"][name] == 0]:
        say(
            f"Every match had the same value of {' and of '.join(flat)}. A standard error of 0 "
            "then says nothing of rare outcomes: replay more rows to see those."
        )
    say()
    print_table(
        ["Arm", "Matched", "Share", *objectives],
        [
            [
                arm["name"],
                f"{arm['matched']:,}",
                f"{arm['matched'] / matched:.1%}",
                *map(figure, arm["mean_reward"].values()),
            ]
            for arm in arms[:_ARMS_SHOWN]
        ],
    )
    if len(arms) > _ARMS_SHOWN:
        say(f"and {len(arms) - _ARMS_SHOWN:,} more; --json lists them all.")

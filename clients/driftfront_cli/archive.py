"""`driftfront export` and `driftfront import`."""

import asyncio
import gzip
import os
import shutil
import sys
import tempfile
from collections.abc import Awaitable, Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from driftfront.errors import ConfigurationError, ServiceError
from driftfront_cli.common import friendly_errors, json_option, note, print_json, say
from driftfront_cli.options import stacked
from driftfront_replay.files import InputError, read_blocks

if TYPE_CHECKING:
    from driftfront.archive.transfer import Report
    from driftfront.store.session_store import SessionStore

# Copying a session with a million open decisions takes Redis about a second.
_STORE_TIMEOUT_S = 60.0
_MOST_LINE_BYTES = 2**28


_store_options = stacked(
    click.option(
        "--redis-url",
        envvar="DRIFTFRONT_REDIS_URL",
        show_envvar=True,
        metavar="URL",
        help="The store. Without it, the embedded store under --data-dir, running or not.",
    ),
    click.option(
        "--data-dir",
        envvar="DRIFTFRONT_DATA_DIR",
        show_envvar=True,
        default="./driftfront-data",
        show_default=True,
        type=click.Path(file_okay=False, path_type=Path),
        help="Where the embedded store keeps its files.",
    ),
    click.option(
        "--session", "only", multiple=True, metavar="ID", help="Only this one; may be repeated."
    ),
    json_option,
)


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, allow_dash=True, path_type=Path))
@click.option("--force", is_flag=True, help="Overwrite FILE if it exists.")
@_store_options
def export(
    file: Path,
    force: bool,
    redis_url: str | None,
    data_dir: Path,
    only: tuple[str, ...],
    as_json: bool,
) -> None:
    """Write sessions to FILE, whole: what was learned, pending decisions and the log.

    The service may keep running. FILE is compressed if it ends in .gz; - is standard output.
    """
    from driftfront.archive.transfer import export_sessions

    is_piped = str(file) == "-"
    if is_piped and as_json:
        raise click.UsageError("--json needs a FILE, since both would use standard output.")
    if redis_url is None and not (data_dir.expanduser() / "store").is_dir():
        raise click.UsageError(f"There is no store in {data_dir}. Give --data-dir or --redis-url.")
    if file.exists() and not force:
        raise click.UsageError(f"{file} exists. Choose another name, or pass --force.")
    with friendly_errors(ServiceError, ConfigurationError), _output(file) as write:
        report = _on_store(redis_url, data_dir, lambda store: export_sessions(store, only, write))
    if as_json:
        _print(report)
    else:
        (note if is_piped else say)(f"Exported {_amounts(report)}.")
    for reason in report.skipped:
        note(f"Left out: {reason}")
    _note_damage(report)
    if report.skipped or report.damaged:
        sys.exit(1)


@click.command("import")
@click.argument("file", type=click.Path(dir_okay=False, allow_dash=True))
@click.option(
    "--if-exists",
    type=click.Choice(["fail", "skip", "replace"]),
    default="fail",
    show_default=True,
    help="What to do when the store has a session of the same id.",
)
@_store_options
def import_(
    file: str,
    if_exists: str,
    redis_url: str | None,
    data_dir: Path,
    only: tuple[str, ...],
    as_json: bool,
) -> None:
    """Read the sessions of an exported FILE into a store. - is standard input.

    The whole file is checked before anything is written. The service may keep running.
    """
    from driftfront.archive.lines import ArchiveError
    from driftfront.archive.transfer import import_sessions

    with friendly_errors(ServiceError, ConfigurationError, InputError), _rereadable(file) as path:

        def read() -> Iterator[bytes]:
            for block in read_blocks(path, most_line_bytes=_MOST_LINE_BYTES):
                yield from block.lines

        try:
            report = _on_store(
                redis_url, data_dir, lambda store: import_sessions(store, read, only, if_exists)
            )
        except ArchiveError as error:
            raise InputError(file, str(error), error.line) from None
        except InputError as error:
            raise InputError(file, error.cause, error.line) from None
    if as_json:
        _print(report)
    else:
        skipped = f" Skipped {len(report.skipped):,} that existed." if report.skipped else ""
        say(f"Imported {_amounts(report)}.{skipped}")
    _note_damage(report)


def _print(report: "Report") -> None:
    always = ("sessions", "pending", "skipped")
    print_json({name: value for name, value in asdict(report).items() if value or name in always})


def _note_damage(report: "Report") -> None:
    for damage in report.damaged:
        note(f"Copied as it is: {damage}")
    for session in report.unreadable:
        note(
            f"Copied as it is: the snapshot of session {session} cannot be read. Reset the session."
        )


def _amounts(report: "Report") -> str:
    return f"{report.sessions:,} session(s) with {report.pending:,} pending decision(s)"


def _on_store(
    url: str | None, data_dir: Path, work: Callable[["SessionStore"], Awaitable["Report"]]
) -> "Report":
    from driftfront.server.embedded import embedded_store
    from driftfront.store.redis.redis_client import RedisClient
    from driftfront.store.session_store import SessionStore

    async def run(url: str) -> "Report":
        redis = RedisClient(url, timeout_s=_STORE_TIMEOUT_S)
        try:
            return await work(SessionStore(redis, max_pending=0))
        finally:
            await redis.close()

    with ExitStack() as stack:
        if url is None:
            url = stack.enter_context(embedded_store(data_dir, attach=True))
        return asyncio.run(run(url))


@contextmanager
def _output(file: Path) -> Iterator[Callable[[Iterable[bytes]], None]]:
    """The file appears only once it is whole and on disk."""
    if str(file) == "-":
        yield sys.stdout.buffer.writelines
        return
    if not file.parent.is_dir():
        raise click.UsageError(f"The folder {file.parent} does not exist.")
    with tempfile.TemporaryDirectory(dir=file.parent, prefix=".export-") as folder:
        partial = Path(folder) / file.name
        partial.touch(mode=0o600)
        with partial.open("wb") as raw:
            if file.suffix.lower() == ".gz":
                with gzip.GzipFile(fileobj=raw, mode="wb", compresslevel=6) as compressed:
                    yield compressed.writelines
            else:
                yield raw.writelines
            raw.flush()
            os.fsync(raw.fileno())
        partial.replace(file)


@contextmanager
def _rereadable(file: str) -> Iterator[str]:
    if file != "-" and Path(file).is_file():
        yield file
        return
    with click.open_file(file, "rb") as source, tempfile.NamedTemporaryFile() as spool:
        shutil.copyfileobj(source, spool)
        spool.flush()
        yield spool.name

"""Opens a log for replay. All of it is read and checked before the service hears of any row."""

import json
import secrets
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from driftfront_replay.files import InputError, OnRead, PathLike, quoted
from driftfront_replay.files.spool import Spool, spooled
from driftfront_replay.logs.absences import absence_warning, find_absences, without_absent
from driftfront_replay.logs.independence import looks_sorted, made_independent
from driftfront_replay.logs.rows import NO_ARM, BadRows, Log, Rows, TableChunk
from driftfront_replay.logs.stray_arms import RealArms, real_arms
from driftfront_replay.logs.table_options import RewardColumn, TableOptions
from driftfront_replay.logs.table_reader import TableReader, open_plays
from driftfront_replay.logs.totals import find_counts
from driftfront_replay.logs.uniformity import (
    arm_counts,
    thinned,
    uniformity_warnings,
    why_uncorrectable,
)
from driftfront_replay.logs.yahoo_generator import is_synthetic
from driftfront_replay.logs.yahoo_reader import read_yahoo
from driftfront_replay.logs.yahoo_users import user_context

_USE_WARM = "A replay needs a row for each play; `driftfront warm` takes totals"


@contextmanager
def open_yahoo(
    paths: Sequence[PathLike],
    *,
    user_features: bool = False,
    skip_bad_rows: bool = False,
    on_read: OnRead | None = None,
) -> Iterator[Log]:
    """Yahoo logs, in the order given. Raises `InputError`."""
    bad_rows = BadRows(skip_bad_rows)
    rows = read_yahoo(paths, users=user_features, bad_rows=bad_rows, on_read=on_read)
    with spooled(rows) as spool:
        log = Log(
            read=spool.__iter__,
            rows=sum(len(rows.shown) for rows in spool),
            objectives=[{"name": "click", "goal": "max", "range": [0.0, 1.0]}],
            parse_context=user_context if user_features else None,
            synthetic=any(is_synthetic(rows.pool) for rows in spool),
            bad_rows=bad_rows.count,
            warnings=bad_rows.warnings(),
        )
        yield made_independent(log)


@contextmanager
def open_table(
    path: PathLike,
    options: TableOptions,
    *,
    seed: int | None = None,
    skip_bad_rows: bool = False,
    on_read: OnRead | None = None,
) -> Iterator[Log]:
    """A table, thinned to uniform where its propensities differ. Raises `InputError`."""
    bad_rows = BadRows(skip_bad_rows)
    with open_plays(path, options, on_read) as table:
        reader = TableReader(table, options, bad_rows)
        with spooled(reader.chunks()) as spool:
            rows = sum(len(chunk.arms) for chunk in spool)
            warnings = bad_rows.warnings() + reader.warnings()
            if not options.events:
                warnings += _check_for_totals(path, reader, spool, rows)
            arms = _real_arms(reader, spool)
            warnings += arms.warnings
            # Every pass over the log must keep the same rows.
            seed = secrets.randbits(63) if seed is None else seed
            read = _uniform_rows(path, reader, spool, arms, seed, warnings)
            objectives = [
                _objective(reward, _extent(chunk.rewards[:, at] for chunk in spool), options.clip)
                for at, reward in enumerate(options.rewards)
            ]
            log = Log(
                read=read,
                rows=rows,
                objectives=objectives,
                parse_context=json.loads if options.context else None,
                bad_rows=bad_rows.count,
                warnings=warnings + uniformity_warnings(read()),
            )
            yield made_independent(log)


def _check_for_totals(
    path: PathLike, reader: TableReader, spool: Spool[TableChunk], rows: int
) -> list[str]:
    arms = len(reader.arms)
    for column in find_counts(spool, reader.count_columns, reader.reward_columns, arms):
        meaning = f"{quoted(column.name)} counts the plays in each row"
        if column.certain:
            cause = f"these are totals: {meaning}. {_USE_WARM}"
            raise InputError(path, f"{cause}. If each row is one play after all, give --events")
        return [f"If {meaning}, these are totals and the result means nothing. {_USE_WARM}."]
    if rows == arms > 1:
        return [f"Each arm has one row, so these look like totals. {_USE_WARM}."]
    return []


def _real_arms(reader: TableReader, spool: Spool[TableChunk]) -> RealArms:
    names = list(reader.arms)
    lowest, _ = _extent(chunk.propensities for chunk in spool)
    rows, kept = np.zeros(len(names), np.int64), np.zeros(len(names))
    for chunk in spool:
        rows += np.bincount(chunk.arms, minlength=len(names))
        kept += np.bincount(chunk.arms, lowest / chunk.propensities, len(names))
    return real_arms(names, reader.first_lines, rows, kept)


def _uniform_rows(
    path: PathLike,
    reader: TableReader,
    spool: Spool[TableChunk],
    arms: RealArms,
    seed: int,
    warnings: list[str],
) -> Callable[[], Iterator[Rows]]:
    """How to read rows in which each arm of the pool is as likely. Adds to `warnings`."""
    real = (chunk.propensities[arms.positions[chunk.arms] != NO_ARM] for chunk in spool)
    lowest, highest = _extent(filter(len, real))
    with_every_arm = partial(thinned, spool, arms, lowest, seed)
    counts, _ = arm_counts(with_every_arm())
    absences = []
    if not looks_sorted(with_every_arm()):
        absences = find_absences(with_every_arm(), [counts[arm] for arm in arms.pool])
    if absences:
        warnings.append(absence_warning(absences, arms.pool, (chunk.lines for chunk in spool)))

    def read() -> Iterator[Rows]:
        return without_absent(with_every_arm(), absences) if absences else with_every_arm()

    if column := reader.propensity_column:
        smallest_pool = min(len(rows.pool) for rows in read())
        rows = sum(len(chunk.arms) for chunk in spool)
        if cause := why_uncorrectable(lowest, highest, smallest_pool, rows):
            raise InputError(path, f"column {quoted(column)}: {cause}")
        if highest > lowest:
            warnings.append(
                f"The propensities in {quoted(column)} are not uniform ({lowest:g} to "
                f"{highest:g}). This was corrected for by rejection sampling."
            )
    return read


def _extent(arrays: Iterable[np.ndarray]) -> tuple[float, float]:
    low, high = np.inf, -np.inf
    for values in arrays:
        low, high = min(low, float(values.min())), max(high, float(values.max()))
    return low, high


def _objective(column: RewardColumn, extent: tuple[float, float], clip: bool) -> dict[str, Any]:
    low, high = extent
    if column.range:
        low, high = column.range
    elif low == high or 0 <= low <= high <= 1:
        low, high = min(low, 0.0), max(high, 1.0)
    return {"name": column.name, "goal": column.goal, "range": [low, high], "clip": clip}

"""Opens a log for replay. All of it is read and checked before the service hears of any row."""

import secrets
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from driftfront_replay.files import InputError, OnRead, PathLike, quoted
from driftfront_replay.logs.independence import made_independent
from driftfront_replay.logs.rows import BadRows, Log
from driftfront_replay.logs.spool import spooled
from driftfront_replay.logs.table_options import RewardColumn, TableOptions
from driftfront_replay.logs.table_reader import TableReader
from driftfront_replay.logs.uniformity import thinned, uniformity_warnings, why_uncorrectable
from driftfront_replay.logs.yahoo_generator import is_synthetic
from driftfront_replay.logs.yahoo_reader import read_yahoo


@contextmanager
def open_yahoo(
    paths: Sequence[PathLike], *, skip_bad_rows: bool = False, on_read: OnRead | None = None
) -> Iterator[Log]:
    """Yahoo logs, in the order given. Raises `InputError`."""
    bad_rows = BadRows(skip_bad_rows)
    with spooled(read_yahoo(paths, bad_rows=bad_rows, on_read=on_read)) as spool:
        log = Log(
            read=spool.__iter__,
            rows=sum(len(rows.shown) for rows in spool),
            objectives=[{"name": "click", "goal": "max", "range": [0.0, 1.0]}],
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
    reader = TableReader(path, options, bad_rows, on_read)
    with spooled(reader.chunks()) as spool:
        pool = tuple(reader.arms)
        rows = sum(len(chunk.arms) for chunk in spool)
        lowest, highest = _extent(chunk.propensities for chunk in spool)
        warnings = bad_rows.warnings()
        if column := reader.propensity_column:
            if cause := why_uncorrectable(lowest, highest, len(pool), rows):
                raise InputError(path, f"column {quoted(column)}: {cause}")
            if highest > lowest:
                warnings.append(
                    f"The propensities in {quoted(column)} are not uniform ({lowest:g} to "
                    f"{highest:g}). This was corrected for by rejection sampling."
                )
        # Every pass over the log must keep the same rows.
        read = partial(thinned, spool, pool, lowest, secrets.randbits(63) if seed is None else seed)
        objectives = [
            _objective(reward, _extent(chunk.rewards[:, at] for chunk in spool), options.clip)
            for at, reward in enumerate(options.rewards)
        ]
        warnings += uniformity_warnings(read(), pool)
        log = Log(
            read=read, rows=rows, objectives=objectives, bad_rows=bad_rows.count, warnings=warnings
        )
        yield made_independent(log)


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

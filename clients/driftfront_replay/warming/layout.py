"""Decides whether a table's rows are single plays or totals, and what its totals hold."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from driftfront_client import Objective
from driftfront_replay.files import InputError, PathLike, quoted
from driftfront_replay.logs.rows import TableChunk
from driftfront_replay.logs.table_reader import TableReader
from driftfront_replay.logs.totals import find_counts, names_a_mean, names_a_sum
from driftfront_replay.warming.options import WarmOptions

Kind = Literal["sum", "mean"]


@dataclass(frozen=True, slots=True)
class Layout:
    objectives: Sequence[Objective]
    """Those that the table has, in the order of its chunks' rewards."""
    columns: Sequence[str]
    kinds: Sequence[Kind]
    count_index: int | None = None
    """Among a chunk's counts. None when each row is one play."""
    count_column: str | None = None


def find_layout(
    path: PathLike,
    reader: TableReader,
    chunks: Iterable[TableChunk],
    objectives: Sequence[Objective],
    options: WarmOptions,
) -> Layout:
    """Raises `InputError` where the table could be read in two ways: a lesson is for keeps."""
    columns = reader.reward_columns
    index = 0 if options.count else _guess_count(path, reader, chunks)
    if index is None:
        if options.kinds:
            raise InputError(path, "--sum and --mean are for totals; give --count COLUMN too")
        return Layout(objectives, columns, ["mean"] * len(columns))

    found = [
        options.kinds.get(objective.name) or _kind(chunks, at, objective, columns[at])
        for at, objective in enumerate(objectives)
    ]
    kinds: list[Kind] = []
    for objective, column, kind in zip(objectives, columns, found, strict=True):
        if kind is None:
            cause = f"{quoted(column)} could be the sum over a row's plays, or their mean"
            name = objective.name
            raise InputError(path, f"{cause}; give --sum {name} or --mean {name}")
        kinds.append(kind)
    return Layout(objectives, columns, kinds, index, reader.count_columns[index])


def _guess_count(path: PathLike, reader: TableReader, chunks: Iterable[TableChunk]) -> int | None:
    found = find_counts(chunks, reader.count_columns, reader.reward_columns, len(reader.arms))
    if not found:
        return None
    if len(found) > 1 or not found[0].certain:
        names = " or ".join(quoted(column.name) for column in found[:3])
        cause = f"{names} may count the plays in each row; if so give --count COLUMN"
        raise InputError(path, f"{cause}, and if each row is one play, --events")
    reader.check_counts()
    return found[0].place


def _kind(chunks: Iterable[TableChunk], at: int, objective: Objective, column: str) -> Kind | None:
    """By the column's name, or else by whether its values fit the range of one play."""
    low, high = objective.range
    rows = outside = fractions = 0
    for chunk in chunks:
        values = chunk.rewards[~np.isnan(chunk.rewards[:, at]), at]
        rows += len(values)
        outside += int(((values < low) | (values > high)).sum())
        fractions += int((values % 1 != 0).sum())
    if names_a_mean(column):
        return "mean"
    if names_a_sum(column) or 2 * outside > rows:
        return "sum"
    if (low, high) == (0, 1):
        # Successes come in whole numbers. Rates, and the outcomes that a row counts, stay within.
        return "mean" if not outside else None if fractions else "sum"
    return None

"""Checks a table's rows against a session's objectives, and gives each row's mean reward."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from driftfront_replay.files import InputError, PathLike, quoted
from driftfront_replay.logs.rows import BadRows, TableChunk
from driftfront_replay.logs.table_reader import Faults, count_faults
from driftfront_replay.warming.layout import Layout
from driftfront_replay.warming.options import WarmOptions

# A sum that was rounded, or added up in floating point, may pass the range by this share of it.
_ROUNDING = 1e-9


class Plays(NamedTuple):
    """Rows that each stand for one play or more."""

    arms: NDArray[np.int16]
    counts: NDArray[np.int64]
    means: NDArray[np.float64]
    """Rows by objectives, within their ranges."""
    contexts: NDArray[np.object_] | None


class PlayChecker:
    """`defaulted` and `clipped` count the cells so treated, by column."""

    def __init__(
        self, path: PathLike, layout: Layout, options: WarmOptions, bad_rows: BadRows
    ) -> None:
        self._path, self._layout, self._options, self._bad_rows = path, layout, options, bad_rows
        self.defaulted, self.clipped = Counter[str](), Counter[str]()

    def check(self, chunks: Iterable[TableChunk]) -> Iterator[Plays]:
        """Raises `InputError`, unless bad rows are to be skipped."""
        layout = self._layout
        for chunk in chunks:
            counts, faults = np.ones(len(chunk.arms)), Faults()
            if layout.count_index is not None:
                counts = chunk.counts[:, layout.count_index]
                faults = count_faults(layout.count_column or "", counts)
            means = [self._means(at, chunk, counts, faults) for at in range(len(layout.columns))]
            kept = counts > 0
            for row in sorted(faults):
                kept[row] = False
                self._bad_rows.report(InputError(self._path, faults[row], int(chunk.lines[row])))
            if kept.any():
                yield Plays(
                    chunk.arms[kept],
                    counts[kept].astype(np.int64),
                    np.column_stack(means)[kept],
                    None if chunk.contexts is None else chunk.contexts[kept],
                )

    def _means(
        self, at: int, chunk: TableChunk, counts: NDArray[np.float64], faults: Faults
    ) -> NDArray[np.float64]:
        objective, column = self._layout.objectives[at], self._layout.columns[at]
        values, played = chunk.rewards[:, at], counts > 0
        is_sum = self._layout.kinds[at] == "sum"
        means = values / np.where(played, counts, 1) if is_sum else values.copy()

        def refuse(rows: NDArray[np.bool_], cause: str) -> None:
            for row in np.flatnonzero(rows).tolist():
                stated = cause.format(value=values[row], mean=means[row])
                faults.setdefault(row, f"{quoted(column)} is {stated}")

        if is_sum:
            refuse((counts == 0) & (abs(values) > 0), "{value:g} in a row of no plays")
        missing = np.isnan(means) & played
        if (default := self._options.default(objective)) is None:
            refuse(missing, "missing, which is not zero; give --default or --skip-bad-rows")
        else:
            means[missing] = default
            self.defaulted[column] += int(missing.sum())

        low, high = objective.range
        slack = _ROUNDING * (high - low) * is_sum
        outside = ((means < low - slack) | (means > high + slack)) & played
        if objective.clip:
            self.clipped[column] += int(outside.sum())
        else:
            cause = "{value:g}" + (", or {mean:g} a play" if is_sum else "")
            cause += f", outside the session's range of {low:g} to {high:g}"
            if self._layout.count_index is None and not self._options.events:
                cause += "; if the rows are totals, give --count COLUMN"
            refuse(outside, cause)
        return means.clip(low, high)

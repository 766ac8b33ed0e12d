"""Streams a delimited table as arrays of arms, rewards and propensities."""

from collections.abc import Iterator
from itertools import chain, islice, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from driftfront_replay.files import InputError, OnRead, PathLike, quoted, read_lines
from driftfront_replay.logs.rows import MOST_ARMS, MOST_NAME_CHARACTERS, BadRows
from driftfront_replay.logs.table_header import (
    HEADER_SEARCH_LINES,
    column_key,
    find_header,
    records,
)
from driftfront_replay.logs.table_numbers import CellError, NumberReader
from driftfront_replay.logs.table_options import RewardColumn, TableOptions

_CHUNK_ROWS = 8192
_PROPENSITY_NAMES = (
    *("propensity", "propensities", "propensity_score", "pscore", "probability", "prob"),
    *("action_prob", "action_probability", "logging_prob", "logging_probability"),
)
_END: tuple[int, list[str]] = (0, [])
_TOTALS = frozenset({"total", "totals", "grandtotal", "sum", "average", "mean"})


class TableChunk(NamedTuple):
    arms: NDArray[np.int16]
    """Positions in the reader's `arms`."""
    rewards: NDArray[np.float64]
    propensities: NDArray[np.float64]
    """All ones when the table has no such column."""


class TableReader:
    """One pass over a table. `arms` is complete once `chunks` is exhausted."""

    def __init__(
        self, path: PathLike, options: TableOptions, bad_rows: BadRows, on_read: OnRead | None
    ) -> None:
        self._path, self._options, self._bad_rows = path, options, bad_rows
        lines = read_lines(path, on_read)
        head = list(islice(lines, HEADER_SEARCH_LINES))
        wanted = [options.arm, *(column.name for column in options.rewards)]
        named = [*wanted, options.propensity] if options.propensity else wanted
        self._header = header = find_header(path, head, named)
        self._lines = chain(head[header.line - 1 :], lines)
        self._arm_at, *self._rewards_at = map(header.position, wanted)
        self._propensity_at = self._find_propensity()
        self._numbers = NumberReader(path, header.separator, options.decimal)
        self._widths = {len(header.names)}
        self.arms: dict[str, int] = {}

    @property
    def propensity_column(self) -> str | None:
        at = self._propensity_at
        return None if at is None else self._header.names[at].strip()

    def chunks(self) -> Iterator[TableChunk]:
        rows = self._rows()
        while chunk := list(islice(rows, _CHUNK_ROWS)):
            table = np.array(chunk)
            yield TableChunk(table[:, 0].astype(np.int16), table[:, 1:-1], table[:, -1])
        if not self.arms:
            raise InputError(self._path, "no usable row follows the header", self._header.line)
        self._numbers.check_consistent()

    def _find_propensity(self) -> int | None:
        header = self._header
        if self._options.assume_uniform:
            return None
        if self._options.propensity:
            return header.position(self._options.propensity)
        taken = {self._arm_at, *self._rewards_at}
        found = [at for at in header.positions_like(_PROPENSITY_NAMES) if at not in taken]
        if len(found) > 1:
            names = " or ".join(quoted(header.names[at]) for at in found[:2])
            cause = f"the propensity could be {names}; give --propensity COLUMN"
            raise InputError(self._path, cause, header.line)
        return found[0] if found else None

    def _rows(self) -> Iterator[list[float]]:
        for (line, cells), following in pairwise(chain(records(self._header, self._lines), [_END])):
            try:
                self._check_width(cells)
                arm = self._arm(cells[self._arm_at].strip(), is_last=following is _END)
                rewards = zip(self._options.rewards, self._rewards_at, strict=True)
                values = [self._reward(column, cells[at], line) for column, at in rewards]
                values.append(self._propensity(cells, line))
            except CellError as error:
                self._bad_rows.report(InputError(self._path, str(error), line))
                continue
            if self.arms.setdefault(arm, len(self.arms)) >= MOST_ARMS:
                cause = f"{quoted(self._options.arm)} has more than {MOST_ARMS:,} different values"
                raise InputError(self._path, f"{cause}; is it the column of arms?", line)
            yield [self.arms[arm], *values]

    def _check_width(self, cells: list[str]) -> None:
        if len(cells) in self._widths:
            return
        names = self._header.names
        surplus = cells[len(names) :] + names[len(cells) :]
        # Some programs end every row, or only the header, with a separator.
        if not self.arms and not any(map(str.strip, surplus)):
            self._widths.add(len(cells))
            return
        hint = "; a value that holds the separator needs quotes" if len(cells) > len(names) else ""
        raise CellError(f"the row has {len(cells)} cells but the header has {len(names)}{hint}")

    def _arm(self, name: str, is_last: bool) -> str:
        if not name:
            raise CellError(f"{quoted(self._options.arm)} is empty")
        if len(name) > MOST_NAME_CHARACTERS:
            raise CellError(f"the arm {quoted(name)} is over {MOST_NAME_CHARACTERS} characters")
        if is_last and name not in self.arms and column_key(name).rstrip(":") in _TOTALS:
            raise CellError(f"the last row is {quoted(name)}: a summary, not a choice; remove it")
        return name

    def _reward(self, column: RewardColumn, cell: str, line: int) -> float:
        if not cell.strip():
            if column.default is None:
                cause = f"{quoted(column.name)} is empty, and a missing reward is not zero"
                raise CellError(f"{cause}; give --default COLUMN=VALUE or --skip-bad-rows")
            return column.default
        value = self._number(column.name, cell, line)
        if column.range and not self._options.clip:
            low, high = column.range
            if not low <= value <= high:
                cause = f"{quoted(column.name)} is {value:g}, outside {low:g} to {high:g}"
                raise CellError(f"{cause}; widen --range or give --clip")
        return value

    def _propensity(self, cells: list[str], line: int) -> float:
        if self._propensity_at is None:
            return 1.0
        name = self._header.names[self._propensity_at]
        value = self._number(name, cells[self._propensity_at], line)
        if not 0 < value <= 1:
            cause = f"the propensity {quoted(name)} is {value:g}, not above 0 and at most 1"
            raise CellError(f"{cause}; if it is no propensity, give --assume-uniform")
        return value

    def _number(self, column: str, cell: str, line: int) -> float:
        try:
            return self._numbers.read(cell, line)
        except CellError as error:
            raise CellError(f"in {quoted(column)}, {error}") from None

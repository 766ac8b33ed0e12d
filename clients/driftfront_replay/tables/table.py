"""What every format of table gives."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol

from driftfront_replay.files import InputError
from driftfront_replay.tables.header import Header

BLOCK_ROWS = 8192

OnBadRow = Callable[[InputError], None]


class Cells(NamedTuple):
    """Some consecutive rows, at least one. A cell is text, or has the type that its file gave."""

    lines: Sequence[int]
    """Each row's line; in a Parquet file or a workbook, its number."""
    columns: dict[int, Sequence[Any]]
    """By position in the header."""
    faults: Mapping[int, str] = MappingProxyType({})
    """Why a row cannot be used, by its place in the block. The cell at fault is None."""


class Table(Protocol):
    header: Header

    def blocks(self, positions: Sequence[int], on_bad_row: OnBadRow) -> Iterator[Cells]:
        """These columns of every row that holds data, in one pass. Raises `InputError`.

        A row that cannot be cut into cells goes to `on_bad_row`, after the rows before it.
        """


def transposed(
    lines: Sequence[int], rows: Sequence[Sequence[Any]], positions: Sequence[int]
) -> Iterator[Cells]:
    """The rows as a block, unless there are none."""
    if rows:
        yield Cells(lines, {at: [row[at] for row in rows] for at in positions})

"""Tables in an xlsx workbook. A formula gives the value that was saved with it."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import IO, Any

from openpyxl.utils import get_column_letter

from driftfront_replay.files import InputError, PathLike, quoted
from driftfront_replay.tables.cells import CellError, cell_text
from driftfront_replay.tables.header import HEADER_SEARCH_LINES, Header, Wanted, choose_header
from driftfront_replay.tables.table import BLOCK_ROWS, Cells, OnBadRow
from driftfront_replay.tables.workbook_cells import open_workbook, rows_with_doubts, value_of

_UNCOMPUTED = (
    "has a formula that was never computed; recalculate the workbook in a spreadsheet program "
    "and save it"
)


class WorkbookTable:
    """The sheet that is named, or else the one visible sheet that has the wanted columns."""

    def __init__(
        self, path: PathLike, file: IO[bytes], wanted: Sequence[Wanted], sheet: str | None
    ) -> None:
        with _as_input_error(path):
            sheets = _sheets(path, open_workbook(file).worksheets, sheet)
            headers = {each: list(_candidates(path, each)) for each in sheets}
        fitting = [each for each in sheets if any(not one.lacks(wanted) for one in headers[each])]
        if len(fitting) > 1:
            first, second = (quoted(each.title) for each in fitting[:2])
            cause = f"the table could be on the sheet {first} or {second}; give --sheet NAME"
            raise InputError(path, cause)
        candidates = [header for each in fitting or sheets for header in headers[each]]
        self.header = choose_header(path, candidates, wanted)
        self._file, self._sheet = file, fitting[0]

    def blocks(self, positions: Sequence[int], on_bad_row: OnBadRow) -> Iterator[Cells]:
        rows = rows_with_doubts(self._file, self._sheet, len(self.header.names))
        numbered = islice(enumerate(rows, 1), self.header.line, None)
        filled = (
            (line, row, uncomputed)
            for line, (row, uncomputed) in numbered
            if self._holds_data(row) or not uncomputed.isdisjoint(positions)
        )
        while True:
            with _as_input_error(self.header.path):
                block = list(islice(filled, BLOCK_ROWS))
                cells = self._cells(block, positions)
            if not block:
                return
            yield cells

    def _holds_data(self, row: Sequence[Any]) -> bool:
        values = [cell.value for cell in row]
        is_empty = all(value is None or not str(value).strip() for value in values)
        is_header = [value or "" for value in values] == self.header.names
        return not (is_empty or is_header)

    def _cells(self, block: list[tuple[int, Any, set[int]]], positions: Sequence[int]) -> Cells:
        columns: dict[int, Sequence[Any]] = {}
        faults: dict[int, str] = {}
        for at in positions:
            columns[at] = values = [None] * len(block)
            for place, (line, row, uncomputed) in enumerate(block):
                try:
                    if at in uncomputed:
                        raise CellError(_UNCOMPUTED)
                    values[place] = value_of(row[at])
                except CellError as error:
                    cell = f"{get_column_letter(at + 1)}{line} ({quoted(self.header.name(at))})"
                    faults.setdefault(place, f"the cell {cell} {error}")
        return Cells([line for line, *_ in block], columns, faults)


def _sheets(path: PathLike, sheets: Sequence[Any], name: str | None) -> list[Any]:
    if name is None:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    named = [sheet for sheet in sheets if sheet.title.casefold() == name.casefold()]
    if not named:
        listed = ", ".join(quoted(sheet.title) for sheet in sheets)
        raise InputError(path, f"no sheet is named {quoted(name)}; the workbook has {listed}")
    return named


def _candidates(path: PathLike, sheet: Any) -> Iterator[Header]:
    # Some programs state a sheet's size wrongly, and rows beyond it would be lost.
    sheet.reset_dimensions()
    for line, row in enumerate(sheet.iter_rows(max_row=HEADER_SEARCH_LINES, values_only=True), 1):
        names = list(map(cell_text, row))
        while names and not names[-1].strip():
            names.pop()
        if names:
            yield Header(path, line, names)


@contextmanager
def _as_input_error(path: PathLike) -> Iterator[None]:
    try:
        # The warnings are about styles and extensions, which play no part here.
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise.
        cause = f"this is not a sound xlsx workbook ({quoted(str(error))}); save it again"
        raise InputError(path, cause) from error

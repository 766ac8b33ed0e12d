"""What a cell of an xlsx workbook holds, and whether that can be trusted."""

import datetime
import re
import zipfile
from collections.abc import Iterator
from typing import IO, Any

import openpyxl
from openpyxl.styles.numbers import is_datetime
from openpyxl.worksheet.cell_range import CellRange
from openpyxl.worksheet.formula import ArrayFormula

from driftfront_replay.tables.cells import CellError

# A spreadsheet keeps 15 digits of a number, and makes up the rest.
_FIRST_ROUNDED = 10**15
_CHUNK_BYTES = 2**20
_FORMULA = re.compile(rb"[<:]f[\s/>]")
_COMPUTE_ON_LOAD = re.compile(rb"""\sfullCalcOnLoad\s*=\s*["'](?:1|true)""")
_ESCAPED_CONTROL = re.compile("_x(00[01][0-9A-F])_")
_PADDED = re.compile("00+")


def open_workbook(file: IO[bytes], *, formulas: bool = False) -> Any:
    """It shows either the formulas or the values that were saved with them, never both."""
    return openpyxl.load_workbook(file, read_only=True, data_only=not formulas, keep_links=False)


def rows_with_doubts(file: IO[bytes], sheet: Any, width: int) -> Iterator[tuple[Any, set[int]]]:
    """Each row's cells, and the positions of those whose formula was never computed."""
    rows = sheet.iter_rows(max_col=width)
    if not _holds(file, _FORMULA, ".xml"):  # Most have none, and need not be parsed twice.
        yield from ((row, set()) for row in rows)
        return
    # A program that cannot compute stores nothing, or stores 0 and leaves the work to the reader.
    # openpyxl's own `calculation` cannot tell: it takes that request as made unless it is denied.
    placeholders = (None, 0) if _holds(file, _COMPUTE_ON_LOAD, "workbook.xml") else (None,)
    twin = open_workbook(file, formulas=True)[sheet.title]
    twin.reset_dimensions()
    arrays: list[CellRange] = []
    pairs = zip(rows, twin.iter_rows(max_col=width), strict=True)
    for line, (row, formulas) in enumerate(pairs, 1):
        doubts = set()
        for at, (cell, formula) in enumerate(zip(row, formulas, strict=True)):
            # The type "str" with no value is a formula that gave the empty text.
            is_result = cell.value not in placeholders or cell.data_type in ("str", "b")
            if formula.data_type == "f" and not is_result:
                doubts.add(at)
                if isinstance(formula.value, ArrayFormula):  # Only its first cell is marked.
                    arrays.append(CellRange(formula.value.ref))
        arrays = [array for array in arrays if line <= array.max_row]
        for array in arrays:
            doubts.update(range(array.min_col - 1, min(array.max_col, width)))
        yield row, doubts


def value_of(cell: Any) -> Any:
    """Raises `CellError`, with words that follow the cell's address."""
    value = cell.value
    if cell.data_type == "e" and value != "#N/A":
        raise CellError(f"holds the error {value}; mend it or empty it")
    if isinstance(value, str):
        return _ESCAPED_CONTROL.sub(lambda found: chr(int(found[1], 16)), value)
    if isinstance(value, int | float) and abs(value) >= _FIRST_ROUNDED:
        raise CellError("has more than the 15 digits that a workbook keeps; store it as text")
    if type(value) is int and value >= 0 and _PADDED.fullmatch(cell.number_format):
        return str(value).zfill(len(cell.number_format))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time.min:
        return value.date() if is_datetime(cell.number_format.lower()) == "date" else value
    return value


def _holds(file: IO[bytes], pattern: re.Pattern[bytes], ending: str) -> bool:
    """Whether the pattern is in any part whose name ends so."""
    with zipfile.ZipFile(file) as archive:
        for name in archive.namelist():
            if name.endswith(ending):
                with archive.open(name) as part:
                    text = b""
                    while chunk := part.read(_CHUNK_BYTES):
                        if pattern.search(text := text[-64:] + chunk):
                            return True
    return False

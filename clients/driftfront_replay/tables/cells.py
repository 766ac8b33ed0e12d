"""What a cell means, whatever the format that it came in."""

import datetime
import json
import re
from decimal import Decimal
from typing import Any

# Databases and spreadsheets write these for "no value".
_NULLS = frozenset({"", "NULL", "null", "Null", "\\N", "(null)", "[NULL]", "#N/A", "<NA>", "NaN"})
# Among numbers these mean the same, but an arm may well be called "none", and a region "NA".
_NO_NUMBER = frozenset({*map(str.lower, _NULLS), "na", "n/a", "none", "nil"})
_SURROGATE = re.compile("[\ud800-\udfff]")
_EXACT_INTEGERS = 2**53


class CellError(ValueError):
    """Why a row cannot be used."""


def is_null(cell: object) -> bool:
    """Whether a cell of names or categories holds nothing."""
    return cell.strip() in _NULLS if isinstance(cell, str) else cell is None or cell != cell


def is_missing(cell: object) -> bool:
    """Whether a cell of numbers holds nothing."""
    return cell.strip().lower() in _NO_NUMBER if isinstance(cell, str) else is_null(cell)


def is_text(text: str) -> bool:
    """False if it holds a lone surrogate, which JSON can spell but UTF-8 cannot."""
    return text.isascii() or not _SURROGATE.search(text)


def cell_text(cell: Any) -> str:
    """A cell as a CSV export would have it. A whole number has no fraction: 20, not 20.0."""
    if isinstance(cell, Decimal) and cell != int(cell):
        return f"{cell:f}".rstrip("0")
    cell = as_json(cell)
    if isinstance(cell, str):
        return cell
    return "" if cell is None else json.dumps(cell, ensure_ascii=False)


def as_json(cell: Any) -> Any:
    """A cell in the types of JSON."""
    if isinstance(cell, str | int) or cell is None:
        return cell
    if isinstance(cell, Decimal) and cell == int(cell):
        return int(cell)  # An id may have more digits than a float keeps.
    if isinstance(cell, float | Decimal):
        number = float(cell)
        if number - number != 0:
            return None
        return int(number) if number.is_integer() and abs(number) < _EXACT_INTEGERS else number
    if isinstance(cell, dict):
        return {str(key): as_json(value) for key, value in cell.items()}
    if isinstance(cell, list | tuple):
        return [as_json(item) for item in cell]
    return cell.isoformat() if isinstance(cell, datetime.date | datetime.time) else str(cell)

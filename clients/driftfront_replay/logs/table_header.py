"""Finds a table's header and separator, and the columns that the user named."""

import csv
import difflib
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from driftfront_replay.files import InputError, PathLike, quoted

HEADER_SEARCH_LINES = 50
_SEPARATORS = (",", ";", "\t", "|", " ")
_NAMES_SHOWN = 12


def column_key(name: str) -> str:
    """What is left of a column's name without case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_\-\ufeff\u200b]+", "", unicodedata.normalize("NFKC", name).casefold())


@dataclass(frozen=True, slots=True)
class Header:
    path: PathLike
    line: int
    separator: str
    names: list[str]

    def position(self, name: str) -> int:
        """Where the column is. An exact spelling wins over one that differs in case or spaces."""
        found = [at for at, cell in enumerate(self.names) if cell.strip() == name]
        found = found or self.positions_like([name])
        if len(found) > 1:
            columns = " and ".join(f"{at + 1} ({quoted(self.names[at])})" for at in found[:2])
            cause = f"{quoted(name)} could be column {columns}; rename one of them"
            raise InputError(self.path, cause, self.line)
        return found[0]

    def positions_like(self, names: Iterable[str]) -> list[int]:
        keys = set(map(column_key, names))
        return [at for at, cell in enumerate(self.names) if column_key(cell) in keys]

    def lacks(self, names: Sequence[str]) -> list[str]:
        keys = set(map(column_key, self.names))
        return [name for name in names if column_key(name) not in keys]


def find_header(path: PathLike, lines: list[str], wanted: Sequence[str]) -> Header:
    """The first line that, with some separator, has every wanted column. Titles may precede it."""
    candidates = []
    for header in _candidates(path, lines):
        if not header.lacks(wanted):
            return header
        candidates.append(header)
    if not candidates:
        raise InputError(path, "holds no table")
    likeliest = max(candidates, key=lambda header: _likelihood(header, wanted))
    raise InputError(path, _explain_missing(likeliest, wanted), likeliest.line)


def records(header: Header, lines: Iterable[str]) -> Iterator[tuple[int, list[str]]]:
    """Each record that holds data, with its first line. `lines` must start at the header."""
    reader = csv.reader(lines, delimiter=header.separator, skipinitialspace=True, strict=True)
    line, (first, *others) = header.line, header.names
    try:
        for cells in reader:
            # Files that were joined together repeat their header, byte-order mark and all.
            if any(map(str.strip, cells)) and not (
                cells[1:] == others and column_key(cells[0]) == column_key(first)
            ):
                yield line, cells
            line = header.line + reader.line_num
    except csv.Error as error:
        cause = f"a quote is misplaced or never closed, or a cell is too long ({error})"
        raise InputError(header.path, cause, line) from error


def _candidates(path: PathLike, lines: list[str]) -> Iterator[Header]:
    for start, line in enumerate(lines):
        for separator in _SEPARATORS:
            # Spaces separate only where nothing else does; otherwise they are part of a name.
            if separator == " " and any(other in line for other in _SEPARATORS[:-1]):
                continue
            try:
                names = next(csv.reader(lines[start:], delimiter=separator, skipinitialspace=True))
            except csv.Error:
                continue
            if any(map(str.strip, names)):
                yield Header(path, start + 1, separator, names)


def _likelihood(header: Header, wanted: Sequence[str]) -> tuple[bool, int, bool]:
    """Prose splits at spaces and has our words too, so a real separator counts first."""
    separated = header.separator != " " and len(header.names) > 1
    return separated, -len(header.lacks(wanted)), len(header.names) > 1


def _explain_missing(header: Header, wanted: Sequence[str]) -> str:
    missing = header.lacks(wanted)[0]
    names = [name.strip() for name in header.names if name.strip()]
    listed = ", ".join(map(quoted, names[:_NAMES_SHOWN]))
    if len(names) > _NAMES_SHOWN:
        listed += f" and {len(names) - _NAMES_SHOWN:,} more"
    similar = difflib.get_close_matches(missing, names, n=1)
    hint = f" (did you mean {quoted(similar[0])}?)" if similar else ""
    return f"no column is named {quoted(missing)}{hint}; the header has {listed}"

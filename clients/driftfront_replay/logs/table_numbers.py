"""Numbers as people and spreadsheets write them, without guessing where they are ambiguous."""

import re
from typing import Literal

from driftfront_replay.files import InputError, PathLike, quoted

DecimalMark = Literal["point", "comma"]

LARGEST_NUMBER = 1e100
_WORDS = {
    **dict.fromkeys(("1", "true", "yes", "t", "y"), 1.0),
    **dict.fromkeys(("0", "false", "no", "f", "n"), 0.0),
}
_MARKS: tuple[DecimalMark, ...] = ("point", "comma")
_SPACES = r"\x20\xa0\u202f'\u2019"


def _grammar(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"[1-9][0-9]{{0,2}}(?:[{grouping}{_SPACES}][0-9]{{3}})+|[0-9]*"
    return re.compile(
        rf"([-+]?)(?=[{decimal}]?[0-9])({whole})(?:[{decimal}]([0-9]*))?(e[-+]?[0-9]+)?\s?(%?)"
    )


_GRAMMARS = {"point": _grammar(".", ","), "comma": _grammar(",", ".")}


class CellError(ValueError):
    """Why a row cannot be used."""


class NumberReader:
    """Reads a file's numbers, all with one decimal mark: the given one, or the one they show."""

    def __init__(self, path: PathLike, separator: str, mark: DecimalMark | None) -> None:
        self._path = path
        self._separator = separator
        self._marks = _MARKS if mark is None else (mark,)
        self._proof: dict[DecimalMark, tuple[int, str]] = {}
        self._assumed: dict[DecimalMark, tuple[int, str]] = {}

    def read(self, cell: str, line: int) -> float:
        text = cell.strip().lower().replace("\u2212", "-")
        if (word := _WORDS.get(text)) is not None:
            return word
        readings = {
            mark: value for mark in self._marks if (value := _parse(text, mark)) is not None
        }
        if not readings:
            manner = f" with a decimal {self._marks[0]}" if len(self._marks) == 1 else ""
            raise CellError(f"{quoted(cell)} is not a number{manner}, nor true, false, yes or no")
        mark, value = min(readings.items(), key=lambda reading: abs(reading[1]))
        if abs(value) > LARGEST_NUMBER:
            raise CellError(f"{quoted(cell)} is too large")
        if len(readings) == 1:
            self._proof.setdefault(mark, (line, cell))
        elif len(set(readings.values())) > 1:
            self._assumed.setdefault(mark, (line, cell))
        return value

    def check_consistent(self) -> None:
        """After the last row: a value like 1,234 was read as a fraction. Was that right?"""
        if len(self._proof) > 1:
            (first_line, first), (line, cell) = self._proof.values()
            cause = f"{quoted(cell)} and {quoted(first)} (line {first_line}) differ in decimal mark"
            raise InputError(self._path, f"{cause}; use one throughout", line)
        custom = "comma" if self._separator == ";" else "point"
        for mark, (line, cell) in self._assumed.items():
            if mark != next(iter(self._proof), custom):
                cause = f"{quoted(cell)} could be a fraction or thousands"
                raise InputError(self._path, f"{cause}; give --decimal point or comma", line)


def _parse(text: str, mark: DecimalMark) -> float | None:
    match = _GRAMMARS[mark].fullmatch(text)
    if match is None:
        return None
    sign, whole, fraction, exponent, percent = match.groups("")
    digits = whole if whole.isdigit() else re.sub("[^0-9]", "", whole)
    value = float(f"{sign}{digits}.{fraction}{exponent}")
    return value / 100 if percent else value

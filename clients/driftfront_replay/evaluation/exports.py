"""Reads a decision log that was exported in any format, and perhaps saved again since."""

import hashlib
import json
import math
import re
import sqlite3
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, NoReturn

from driftfront_replay.evaluation.log import OUTCOMES, Entry
from driftfront_replay.evaluation.scope import Period, parse_time
from driftfront_replay.files import InputError, OnRead, PathLike, quoted
from driftfront_replay.files.spool import scratch_database
from driftfront_replay.logs.arm_names import arm_key
from driftfront_replay.tables import (
    CellError,
    Cells,
    DecimalMark,
    Header,
    NumberReader,
    cell_text,
    is_missing,
    is_null,
    read_table,
)
from driftfront_replay.tables.cells import as_json
from driftfront_replay.tables.json_table import JsonTable
from driftfront_replay.tables.spelling import spelt_number

_FIELDS = ("outcome", "arm", "probability", "eligible")
_IDENTITY = ("decision_id", "number", "time")
_MARKS = ("sticky", "holdout", "returning")
_OPTIONAL = (*_IDENTITY, *_MARKS, "position", "context")
_REWARD_COLUMN = re.compile(r"\s*reward\s*[. _]\s*(.*?)\s*", re.IGNORECASE | re.DOTALL)
# Below this the square of a weight could overflow, and no such draw ever happens.
_LEAST_PROBABILITY = 1e-30
_PART_OF_A_LOG = (
    "The file ends with a page that has a next_cursor, so it holds only part of the log. "
    "Join the pages with cat, or export with format=jsonl."
)


def read_export(
    path: PathLike,
    *,
    period: Period | None = None,
    decimal: DecimalMark | None = None,
    sheet: str | None = None,
    on_read: OnRead | None = None,
    on_warning: Callable[[str], object] = lambda message: None,
) -> Iterator[Entry]:
    """Each decision once, even where overlapping exports were joined. Raises `InputError`."""
    wanted = (*_FIELDS, "time") if period else _FIELDS
    with (
        read_table(path, wanted, optional=_OPTIONAL, sheet=sheet, on_read=on_read) as table,
        scratch_database("CREATE TABLE seen (decision BLOB PRIMARY KEY) WITHOUT ROWID") as seen,
    ):
        export = _Export(table.header, decimal, period or Period(), seen)
        for cells in table.blocks(export.positions, _stop):
            yield from export.entries(cells)
        export.numbers.check_consistent()
        if isinstance(table, JsonTable) and table.objects.has_more:
            on_warning(_PART_OF_A_LOG)


def _stop(error: InputError) -> NoReturn:
    raise error


class _Export:
    def __init__(
        self, header: Header, decimal: DecimalMark | None, period: Period, seen: sqlite3.Connection
    ) -> None:
        self._header, self._period, self._seen = header, period, seen
        self.numbers = NumberReader(header, decimal)
        found = {name: header.find(name) for name in (*_FIELDS, *_OPTIONAL, "reward")}
        self._at = {name: at for name, at in found.items() if at is not None}
        self._rewards_at = _reward_columns(header)
        # A tool that flattens JSON leaves a column for each feature, and none for the whole.
        self._features_at = {
            name.strip().removeprefix("context."): at
            for at, name in enumerate(header.names)
            if name.strip().startswith("context.")
            and (header.separator or found["context"] is None)
        }
        self.positions = [
            *self._at.values(),
            *self._rewards_at.values(),
            *self._features_at.values(),
        ]

    def entries(self, cells: Cells) -> Iterator[Entry]:
        faults = dict(cells.faults)

        def numbers(at: int) -> list[float]:
            values, unreadable = self.numbers.column(at, cells.columns[at], cells.lines)
            faults.update(unreadable | faults)
            result: list[float] = values.tolist()
            return result

        columns = {name: cells.columns[at] for name, at in self._at.items()}
        for name in columns.keys() & {"probability", "position", *_MARKS}:
            columns[name] = numbers(self._at[name])
        rewards = {name: numbers(at) for name, at in self._rewards_at.items()}
        features = {name: cells.columns[at] for name, at in self._features_at.items()}
        for row, values in enumerate(zip(*columns.values(), strict=True)):
            record = dict(zip(columns, values, strict=True))
            try:
                if row in faults:
                    raise CellError(faults[row])
                if features:
                    record["context"] = _present({name: of[row] for name, of in features.items()})
                entry = _entry(record, {name: column[row] for name, column in rewards.items()})
                if (not self._period or self._time(record) in self._period) and self._is_new(
                    record
                ):
                    yield entry
            except CellError as error:
                raise InputError(self._header.path, str(error), cells.lines[row]) from None

    def _time(self, record: Mapping[str, Any]) -> float:
        text = cell_text(record["time"])
        number = spelt_number(text, self.numbers.mark) if "," in text else None
        try:
            return parse_time(text.replace(",", ".") if number is None else str(number))
        except ValueError as error:
            raise CellError(f"the time {quoted(text)} {error}") from None

    def _is_new(self, record: Mapping[str, Any]) -> bool:
        if is_null(record.get("decision_id")):
            return True
        identity = repr([record.get(name) for name in _IDENTITY]).encode()
        # With the decision's number in front, the index grows at its end, which is quick.
        number = cell_text(record.get("number")).zfill(16).encode(errors="replace")[:16]
        key = number + hashlib.blake2b(identity, digest_size=12).digest()
        return self._seen.execute("INSERT OR IGNORE INTO seen VALUES (?)", (key,)).rowcount > 0


def _reward_columns(header: Header) -> dict[str, int]:
    columns: dict[str, int] = {}
    for at, name in enumerate(header.names):
        if (found := _REWARD_COLUMN.fullmatch(name)) and columns.setdefault(found[1], at) != at:
            raise InputError(header.path, f"two columns are named {quoted(name)}", header.line)
    if not columns:
        raise InputError(header.path, "no column is named reward.<objective>", header.line)
    return columns


def _entry(record: Mapping[str, Any], reward: Mapping[str, float]) -> Entry:
    outcome, probability = cell_text(record["outcome"]).strip().lower(), record["probability"]
    if outcome not in OUTCOMES:
        raise CellError(f"the outcome is {quoted(outcome)}, not learned, expired or cancelled")
    if math.isnan(probability):
        raise CellError("the decision has no probability")
    if not _LEAST_PROBABILITY <= probability <= 1:
        raise CellError(f"the probability is {probability:g}, not above 0 and at most 1")
    if isinstance(whole := record.get("reward"), dict) and not whole.keys() <= reward.keys():
        raise CellError("the objectives differ between decisions; use one session's log")
    for name, value in reward.items():
        if outcome == "learned" and math.isnan(value):
            raise CellError(f"the decision is learned, but {quoted(name)} is not a finite number")
    position = record.get("position", math.nan)
    if position < 0 or position % 1 > 0:
        raise CellError(f"the position is {position:g}, not a whole number from 0 up")
    eligible = _eligible(record["eligible"])
    return Entry(
        outcome,
        _eligible_arm(record["arm"], eligible, guarded="reward" not in record),
        probability,
        eligible,
        {name: None if math.isnan(value) else value for name, value in reward.items()},
        _context(record.get("context")),
        None if math.isnan(position) else int(position),
        *(record.get(name, 0) > 0 for name in _MARKS),
    )


@lru_cache(maxsize=64)
def _json_or_text(cell: str) -> object:
    try:
        return json.loads(cell)
    except (ValueError, RecursionError):
        return cell


def _eligible(cell: object) -> list[str]:
    arms = _json_or_text(cell) if isinstance(cell, str) else cell
    if not (isinstance(arms, list) and set(map(type, arms)) == {str}):
        raise CellError(f'eligible is {quoted(cell_text(cell))}, not a list such as ["a", "b"]')
    return arms


def _context(cell: object) -> dict[str, Any] | None:
    if is_missing(cell):
        return None
    context = _json_or_text(cell) if isinstance(cell, str) else as_json(cell)
    if not isinstance(context, dict):
        raise CellError(f"the context is {quoted(cell_text(cell))}, not a JSON object")
    return context


def _present(cells: Mapping[str, Any]) -> dict[str, Any]:
    return {name: cell for name, cell in cells.items() if not is_null(cell)}


def _eligible_arm(cell: object, eligible: Sequence[str], *, guarded: bool) -> str:
    """The arm's exact name. The CSV export is `guarded` against formulas by an apostrophe.

    A spreadsheet may have dropped that, added spaces, or made a number of the name.
    """
    text = cell_text(cell)
    name = text.removeprefix("'") if guarded else text
    if not text:
        raise CellError("the decision has no arm")
    for spelling in (name, text):
        if spelling in eligible:
            return spelling
    alike = [arm for arm in eligible if arm.split() == name.split()]
    alike = alike or [arm for arm in eligible if arm_key(arm) == arm_key(name)]
    if len(alike) != 1:
        raise CellError(f"the arm {quoted(name)} is not one of the eligible arms")
    return alike[0]

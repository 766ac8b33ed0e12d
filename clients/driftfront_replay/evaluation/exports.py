"""Reads a decision log that was exported as CSV or JSON Lines, and perhaps saved again since."""

import csv
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import chain, islice
from typing import Any

from driftfront_replay.evaluation.log import OUTCOMES, Entry
from driftfront_replay.files import InputError, OnRead, PathLike, quoted, read_lines
from driftfront_replay.files.text import MOST_LINE_BYTES
from driftfront_replay.logs.table_header import HEADER_SEARCH_LINES, Header, find_header, records
from driftfront_replay.logs.table_numbers import (
    LARGEST_NUMBER,
    CellError,
    DecimalMark,
    NumberReader,
)

_FIELDS = ("outcome", "arm", "probability", "eligible")
_IDENTITY = ("decision_id", "number", "time")
_REWARD_COLUMN = re.compile(r"\s*reward\s*[. _]\s*(.*?)\s*", re.IGNORECASE | re.DOTALL)
_JSON_START = re.compile(r'\s*\[?\s*\{\s*("\w+"\s*:|$)')
_JSON_SEARCH_LINES = 3
# Below this the square of a weight could overflow, and no such draw ever happens.
_LEAST_PROBABILITY = 1e-30

Record = tuple[int, Mapping[str, Any]]


def read_export(
    path: PathLike, *, decimal: DecimalMark | None = None, on_read: OnRead | None = None
) -> Iterator[Entry]:
    """Each decision once, even where overlapping exports were joined. Raises `InputError`."""
    lines = read_lines(path, on_read)
    head = list(islice(lines, HEADER_SEARCH_LINES))
    if any(map(_JSON_START.match, head[:_JSON_SEARCH_LINES])):
        source = _json_records(path, chain(head, lines))
    else:
        header = find_header(path, head, _FIELDS)
        source = _table_records(header, chain(head[header.line - 1 :], lines), decimal)

    objectives, seen = None, set[str]()
    for line, record in source:
        try:
            entry = _entry(record)
        except CellError as error:
            raise InputError(path, str(error), line) from None
        objectives = objectives or entry.reward.keys()
        if entry.reward.keys() != objectives:
            cause = "the objectives differ from those of the first decision; use one session's log"
            raise InputError(path, cause, line)
        identity = repr([record.get(name) for name in _IDENTITY])
        if identity not in seen:
            yield entry
        if record.get("decision_id"):
            seen.add(identity)


def _json_records(path: PathLike, lines: Iterator[str]) -> Iterator[Record]:
    for line, text in enumerate(lines, 1):
        if not text.strip():
            continue
        try:
            record = json.loads(text.lstrip("\ufeff"))
        except (ValueError, RecursionError):
            record = None
        if not isinstance(record, dict) or "decisions" in record:
            cause = f"{quoted(text.strip())} is not one whole decision"
            raise InputError(path, f"{cause}; export the log with format=jsonl or format=csv", line)
        yield line, record


def _table_records(
    header: Header, lines: Iterator[str], decimal: DecimalMark | None
) -> Iterator[Record]:
    path = header.path
    texts = [*_FIELDS, *(name for name in _IDENTITY if not header.lacks([name]))]
    text_at = {name: header.position(name) for name in texts}
    reward_at = _reward_columns(header)
    last_needed = max(*text_at.values(), *reward_at.values())
    numbers = NumberReader(path, header.separator, decimal)

    def number(cells: list[str], at: int, line: int) -> float | None:
        try:
            return numbers.read(cells[at], line) if cells[at].strip() else None
        except CellError as error:
            raise InputError(path, f"in {quoted(header.names[at])}, {error}", line) from None

    # A thousand eligible arms make a cell that is longer than the csv module expects.
    csv.field_size_limit(max(csv.field_size_limit(), MOST_LINE_BYTES))
    for line, cells in records(header, lines):
        if len(cells) <= last_needed or any(map(str.strip, cells[len(header.names) :])):
            cause = f"the row has {len(cells)} cells but the header has {len(header.names)}"
            raise InputError(path, cause, line)
        record: dict[str, Any] = {name: cells[at] for name, at in text_at.items()}
        record["arm"] = record["arm"].removeprefix("'")  # The export's guard against formulas.
        record["probability"] = number(cells, text_at["probability"], line)
        record["eligible"] = _json_or_text(record["eligible"])
        record["reward"] = {name: number(cells, at, line) for name, at in reward_at.items()}
        yield line, record
    numbers.check_consistent()


def _reward_columns(header: Header) -> dict[str, int]:
    columns: dict[str, int] = {}
    for at, name in enumerate(header.names):
        if (found := _REWARD_COLUMN.fullmatch(name)) and columns.setdefault(found[1], at) != at:
            raise InputError(header.path, f"two columns are named {quoted(name)}", header.line)
    if not columns:
        raise InputError(header.path, "no column is named reward.<objective>", header.line)
    return columns


@lru_cache(maxsize=64)
def _json_or_text(cell: str) -> object:
    try:
        return json.loads(cell)
    except (ValueError, RecursionError):
        return cell


def _entry(record: Mapping[str, Any]) -> Entry:
    if missing := [name for name in (*_FIELDS, "reward") if record.get(name) in (None, "")]:
        raise CellError(f"the decision has no {missing[0]}")
    outcome = str(record["outcome"]).strip().lower()
    probability, eligible, reward = record["probability"], record["eligible"], record["reward"]
    if outcome not in OUTCOMES:
        raise CellError(f"the outcome is {quoted(outcome)}, not learned, expired or cancelled")
    if not _is_number(probability):
        kind = "text" if isinstance(probability, str) else "value"
        raise CellError(f"the probability is the {kind} {quoted(str(probability))}, not a number")
    if not _LEAST_PROBABILITY <= probability <= 1:
        raise CellError(f"the probability is {probability:g}, not above 0 and at most 1")
    if not (isinstance(eligible, list) and set(map(type, eligible)) == {str}):
        raise CellError(f'eligible is {quoted(str(eligible))}, not a list such as ["a", "b"]')
    if not (isinstance(reward, dict) and reward):
        raise CellError("the reward must give each objective's value by its name")
    for name, value in reward.items():
        if not (_is_number(value) or (value is None and outcome != "learned")):
            raise CellError(f"the decision is {outcome}, but {quoted(name)} is not a finite number")
    return Entry(
        outcome, _eligible_arm(str(record["arm"]), eligible), probability, eligible, reward
    )


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and abs(value) <= LARGEST_NUMBER


def _eligible_arm(name: str, eligible: Sequence[str]) -> str:
    """The arm's exact name. In CSV it may have lost or gained spaces."""
    if name in eligible:
        return name
    alike = [arm for arm in eligible if arm.split() == name.split()]
    if len(alike) != 1:
        raise CellError(f"the arm {quoted(name)} is not one of the eligible arms")
    return alike[0]

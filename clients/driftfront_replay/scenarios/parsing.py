"""Turns the text of a scenario file into a `Scenario`, or says exactly what is wrong with it."""

import json
import math
import re
from collections import Counter
from dataclasses import dataclass

from driftfront_replay.scenarios.model import Scenario, Segment

MAX_ARMS = 1000
MAX_OBJECTIVES = 16
MAX_NAME_LENGTH = 256
MAX_STEPS = 10_000_000

_DECIMAL = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)


class FormatError(Exception):
    """The message names the place in the document and the cause, but not the file."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


@dataclass(frozen=True)
class _Object:
    """A JSON object with its repeated keys kept, which a dict would drop in silence."""

    pairs: list[tuple[str, object]]


class _Decimal(float):
    """A JSON number that remembers its spelling: 1.000 steps is no more plain than "1,000"."""

    def __init__(self, spelling: str) -> None:
        self.spelling = spelling


def parse_scenario(text: str, default_name: str) -> Scenario:
    fields = _fields(
        _document(text),
        "the scenario",
        required=("arms", "objectives", "segments"),
        optional=("name", "description", "concentration"),
    )
    arms = _names(fields["arms"], "arms", MAX_ARMS)
    objectives = _names(fields["objectives"], "objectives", MAX_OBJECTIVES)
    scenario = Scenario(
        name=_text(fields.get("name", ""), "name") or default_name,
        description=_text(fields.get("description", ""), "description"),
        arms=arms,
        objectives=objectives,
        concentration=_concentration(fields.get("concentration")),
        segments=tuple(
            _segment(segment, f"segments[{index}]", len(arms), len(objectives))
            for index, segment in enumerate(_list(fields["segments"], "segments"))
        ),
    )
    if scenario.steps > MAX_STEPS:
        raise FormatError(f"the segments add up to more than {MAX_STEPS:,} steps")
    return scenario


def _document(text: str) -> object:
    if not text.strip():
        raise FormatError("the file is empty")
    try:
        return json.loads(text, object_pairs_hook=_Object, parse_float=_Decimal)
    except json.JSONDecodeError as error:
        line = error.doc.split("\n")[error.lineno - 1]
        near = line[max(0, error.colno - 20) : error.colno + 20].strip()
        raise FormatError(
            f"not valid JSON at column {error.colno}: {error.msg}"
            + (f" (near {near!r})" if near else ""),
            error.lineno,
        ) from None
    except RecursionError:
        raise FormatError("the JSON is nested too deeply to be a scenario") from None
    except ValueError:
        raise FormatError("a number has too many digits") from None


def _fields(
    value: object, place: str, required: tuple[str, ...], optional: tuple[str, ...] = ()
) -> dict[str, object]:
    """The fields by their tidied names. An optional field that is null counts as absent."""
    if not isinstance(value, _Object):
        raise FormatError(
            f"{place} must be an object with {', '.join(required)}, not {_shown(value)}"
        )
    fields: dict[str, object] = {}
    for key, item in value.pairs:
        name = key.strip().lower()
        if name not in required + optional:
            known = ", ".join(required + optional)
            raise FormatError(f"{place} has an unknown field {_shown(key)}; its fields are {known}")
        if name in fields:
            raise FormatError(f"{place} has the field {_shown(name)} twice")
        fields[name] = item
    for name in required:
        if name not in fields:
            raise FormatError(f"{place} lacks the field {_shown(name)}")
    return {name: item for name, item in fields.items() if item is not None or name in required}


def _segment(value: object, place: str, arms: int, objectives: int) -> Segment:
    fields = _fields(value, place, required=("steps", "means"))
    rows = _list(fields["means"], f"{place}.means")
    if len(rows) != arms:
        raise FormatError(f"{place}.means needs a row for each arm: {arms}, not {len(rows)}")
    return Segment(
        steps=_steps(fields["steps"], f"{place}.steps"),
        means=tuple(
            _means(row, f"{place}.means[{index}]", objectives) for index, row in enumerate(rows)
        ),
    )


def _steps(value: object, place: str) -> int:
    _refuse_thousands(value, place)
    steps = _number(value, place)
    if steps < 1 or not steps.is_integer():
        raise FormatError(f"{place} must be a whole number, 1 or more, not {_shown(value)}")
    return int(steps)


def _means(value: object, place: str, objectives: int) -> tuple[float, ...]:
    row = _list(value, place)
    if len(row) != objectives:
        raise FormatError(
            f"{place} needs a mean for each objective: {objectives}, not {len(row)}"
            + (" (write decimals with a point, as in 0.5)" if len(row) > objectives else "")
        )
    means = tuple(_number(item, f"{place}[{index}]") for index, item in enumerate(row))
    for index, mean in enumerate(means):
        if not 0 <= mean <= 1:
            raise FormatError(f"{place}[{index}] must be from 0 to 1, not {_shown(row[index])}")
    return means


def _concentration(value: object) -> float | None:
    if value is None:
        return None
    if isinstance(value, str):
        _refuse_thousands(value, "concentration")
    concentration = _number(value, "concentration")
    if concentration <= 0:
        raise FormatError(f"concentration must be above 0, not {_shown(value)}")
    return concentration


def _refuse_thousands(value: object, place: str) -> None:
    """1.000 and 1,000 are a thousand to some writers and one to others."""
    spelling = value.spelling if isinstance(value, _Decimal) else value
    if isinstance(spelling, str) and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", spelling.strip()):
        raise FormatError(
            f"{place} is ambiguous: write {spelling.strip()} with no quotes and no separators"
        )


def _names(value: object, place: str, limit: int) -> tuple[str, ...]:
    items = _list(value, place)
    if len(items) > limit:
        raise FormatError(f"{place} has {len(items):,} names; the limit is {limit:,}")
    names = tuple(_text(item, f"{place}[{index}]") for index, item in enumerate(items))
    for index, name in enumerate(names):
        if not 1 <= len(name) <= MAX_NAME_LENGTH:
            raise FormatError(f"{place}[{index}] must have 1 to {MAX_NAME_LENGTH} characters")
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise FormatError(f"{place} names {_shown(name)} more than once")
    return names


def _list(value: object, place: str) -> list[object]:
    if not isinstance(value, list) or not value:
        raise FormatError(f"{place} must be a list with at least one item, not {_shown(value)}")
    return value


def _text(value: object, place: str) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise FormatError(f"{place} must be text, not {_shown(value)}")
    if re.search("[\ud800-\udfff]", str(value)):
        raise FormatError(f"{place} holds half of a Unicode surrogate pair")
    return str(value)


def _number(value: object, place: str) -> float:
    """Exporters often quote numbers, with a decimal point or comma."""
    number = math.nan
    if isinstance(value, str) and _DECIMAL.fullmatch(value.strip()):
        number = float(value.replace(",", "."))
    elif isinstance(value, int | float) and not isinstance(value, bool):
        number = float(str(value))  # through text, so that a huge integer is inf and not an error
    if not math.isfinite(number):
        raise FormatError(f"{place} must be a finite number, not {_shown(value)}")
    return number


def _shown(value: object) -> str:
    if isinstance(value, _Object):
        return "an object"
    if isinstance(value, list):
        return "a list" if value else "an empty list"
    text = json.dumps(value)
    return text if len(text) <= 60 else text[:57] + "..."

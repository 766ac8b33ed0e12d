"""What the user says about a table."""

from dataclasses import dataclass
from typing import Literal

from driftfront_replay.logs.table_numbers import DecimalMark


@dataclass(frozen=True, slots=True)
class RewardColumn:
    """A column and the objective that it becomes. Without a range, its values give one."""

    name: str
    goal: Literal["max", "min"] = "max"
    range: tuple[float, float] | None = None
    default: float | None = None
    """The value of an empty cell. Without it, an empty cell is an error."""


@dataclass(frozen=True, slots=True, kw_only=True)
class TableOptions:
    arm: str
    rewards: tuple[RewardColumn, ...]
    clip: bool = False
    """Let the service clamp a value outside a given range, instead of refusing its row."""
    propensity: str | None = None
    """Without a name, a column with one of the usual names is used if there is one."""
    assume_uniform: bool = False
    decimal: DecimalMark | None = None

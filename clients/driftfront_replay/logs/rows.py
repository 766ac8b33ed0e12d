"""What a log is once it has been read, whatever its format."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from driftfront_replay.files import InputError

MOST_ARMS = 1000
MOST_NAME_CHARACTERS = 256
NO_ARM = -1
_EXAMPLES = 5


class Rows(NamedTuple):
    """Consecutive rows that share a pool, from which each one's arm was drawn uniformly."""

    pool: tuple[str, ...]
    shown: NDArray[np.int16]
    """Positions in the pool; `NO_ARM` marks a row that must match no decision."""
    rewards: NDArray[Any]
    """Rows by objectives, in the user's units."""
    contexts: NDArray[np.object_] | None = None
    """Each row's context as text, which the log's `parse_context` reads."""

    def take(self, rows: slice | NDArray[np.intp]) -> "Rows":
        contexts = None if self.contexts is None else self.contexts[rows]
        return Rows(self.pool, self.shown[rows], self.rewards[rows], contexts)


class TableChunk(NamedTuple):
    lines: NDArray[np.int64]
    arms: NDArray[np.int16]
    """Positions in the reader's `arms`."""
    rewards: NDArray[np.float64]
    propensities: NDArray[np.float64]
    """All ones when the table has no such column."""
    counts: NDArray[np.float64]
    """Rows by the reader's `count_columns`; NaN where a column that was guessed has no number."""
    contexts: NDArray[np.object_] | None
    """Each row's, as JSON."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Log:
    """A log of uniformly random choices, known to be sound from its first row to its last."""

    read: Callable[[], Iterator[Rows]]
    rows: int
    objectives: list[dict[str, Any]]
    """As the service takes them."""
    parse_context: Callable[[str], dict[str, Any]] | None = None
    """None for a log without contexts."""
    synthetic: bool = False
    shuffled: bool = False
    """Whether nearby rows change places, because their arms depended on each other."""
    bad_rows: int = 0
    warnings: Sequence[str] = ()

    @property
    def first_pool(self) -> tuple[str, ...]:
        return next(self.read()).pool


@dataclass(slots=True)
class BadRows:
    """Stops at the first bad row or, when told to skip them, keeps count for the report."""

    skip: bool = False
    count: int = 0
    examples: list[str] = field(default_factory=list)

    def report(self, error: InputError) -> None:
        if not self.skip:
            raise error from None
        self.count += 1
        if len(self.examples) < _EXAMPLES:
            self.examples.append(str(error))

    def warnings(self) -> list[str]:
        if not self.count:
            return []
        return [f"Bad rows skipped: {self.count:,}. The first: " + "; ".join(self.examples)]

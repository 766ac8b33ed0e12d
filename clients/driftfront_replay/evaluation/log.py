"""A decision log as arrays."""

import math
from array import array
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

OUTCOMES = ("learned", "expired", "cancelled")


class EvaluationError(Exception):
    """The log holds nothing to estimate from."""


class Entry(NamedTuple):
    outcome: str
    arm: str
    probability: float
    eligible: Sequence[str]
    reward: Mapping[str, float | None]


@dataclass(frozen=True, slots=True, kw_only=True)
class Log:
    arms: list[str]
    objectives: list[str]
    offered: NDArray[np.int64]
    """For each arm, the decisions in which it was eligible."""
    shut_out: NDArray[np.int64]
    """For each arm, those among them in which another arm had probability 1."""
    outcomes: dict[str, int]
    # One row a decision:
    chosen: NDArray[np.int64]
    probability: NDArray[np.float64]
    pool_size: NDArray[np.int64]
    learned: NDArray[np.bool_]
    rewards: NDArray[np.float64]


def collect(entries: Iterable[Entry]) -> Log:
    """Read the entries once. Raises `EvaluationError` when none was learned."""
    rows: dict[str, int] = {}
    objectives: list[str] = []
    offered, shut_out, outcomes = Counter[str](), Counter[str](), Counter[str]()
    cells = array("d")
    # Neighbours mostly share their pool, which is then counted once for them all.
    for pool, run in groupby(entries, key=lambda entry: entry.eligible):
        for name in pool:
            rows.setdefault(name, len(rows))
        length = certain = 0
        for entry in run:
            objectives = objectives or list(entry.reward)
            values = (entry.reward[name] for name in objectives)
            cells.extend((rows[entry.arm], entry.probability, len(pool)))
            cells.append(entry.outcome == "learned")
            cells.extend(math.nan if value is None else value for value in values)
            outcomes[entry.outcome] += 1
            length += 1
            if entry.probability == 1:
                certain += 1
                shut_out[entry.arm] -= 1
        offered.update(dict.fromkeys(pool, length))
        shut_out.update(dict.fromkeys(pool, certain))

    if not outcomes["learned"]:
        raise EvaluationError(
            f"None of the log's {outcomes.total():,} decisions was learned, so there is nothing to "
            "estimate from. Report a value for every objective, or give the silent ones a default."
            if outcomes
            else "The log is empty. A decision enters it once it is learned, expired or cancelled."
        )
    table = np.frombuffer(cells).reshape(outcomes.total(), -1)
    return Log(
        arms=list(rows),
        objectives=objectives,
        offered=np.array([offered[name] for name in rows]),
        shut_out=np.array([shut_out[name] for name in rows]),
        outcomes={name: outcomes[name] for name in OUTCOMES},
        chosen=table[:, 0].astype(np.int64),
        probability=table[:, 1],
        pool_size=table[:, 2].astype(np.int64),
        learned=table[:, 3].astype(np.bool_),
        rewards=table[:, 4:],
    )

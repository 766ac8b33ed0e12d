"""Tells a table of totals, where a row stands for many plays, from a log of single plays."""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from driftfront_replay.logs.rows import TableChunk
from driftfront_replay.tables import Header

_PLAYS = {
    *("impressions", "impression", "impr", "imps", "plays", "pulls", "trials", "samples"),
    *("exposures", "displays", "shown", "sends", "sent", "count", "cnt", "n", "freq", "frequency"),
}
# In a log of single plays, these could as well describe the visitor.
_PERHAPS_PLAYS = {
    *("views", "pageviews", "visitors", "visits", "users", "sessions", "requests", "recipients"),
    *("delivered", "served", "attempts", "decisions", "observations", "events", "rows", "total"),
}
_MEANS = {
    *("mean", "avg", "average", "rate", "ratio", "ctr", "cvr", "cr", "per"),
    *("percent", "pct", "share", "%"),
}
_SUMS = {"sum", "total"}


class CountColumn(NamedTuple):
    """A column that may say how many plays each row stands for."""

    place: int
    """Among the counts of a `TableChunk`."""
    name: str
    certain: bool


def count_candidates(header: Header, taken: Collection[int]) -> list[int]:
    """The columns whose names could mean a number of plays."""
    return [
        at
        for at, name in enumerate(header.names)
        if at not in taken and _words(name) & (_PLAYS | _PERHAPS_PLAYS) and not names_a_mean(name)
    ]


def names_a_mean(column: str) -> bool:
    return bool(_words(column) & _MEANS)


def names_a_sum(column: str) -> bool:
    """As in `total_revenue` or `clicks`. A plural that is a unit, as in `wait_ms`, does not."""
    words = _words(column)
    plural = any(len(word) > 3 and re.search("[^su]s$", word) for word in words)
    return bool(words & _SUMS) or (plural and not words & {"seconds", "minutes", "hours", "bytes"})


def find_counts(
    chunks: Iterable[TableChunk], candidates: Sequence[str], rewards: Sequence[str], arms: int
) -> list[CountColumn]:
    """The candidates whose values bear their names out, the likeliest first.

    One is certain if each arm has a single row, if some reward counts successes among its plays,
    or if some reward is a rate. Otherwise its name alone must speak for it.
    """
    if not candidates:
        return []
    rows = 0
    whole, largest = np.ones(len(candidates), bool), np.zeros(len(candidates))
    counts_successes = np.ones((len(candidates), len(rewards)), bool)
    highest, fractional = np.zeros(len(rewards)), np.zeros(len(rewards), bool)
    for chunk in chunks:
        rows += len(chunk.arms)
        counts, values = np.nan_to_num(chunk.counts), np.nan_to_num(chunk.rewards)
        whole &= ((counts >= 0) & (counts % 1 == 0)).all(axis=0)
        largest = np.maximum(largest, counts.max(axis=0))
        within = (values[:, None] <= counts[..., None]) | np.isnan(chunk.counts)[..., None]
        counts_successes &= within.all(axis=0) & (values >= 0).all(axis=0)
        highest = np.maximum(highest, values.max(axis=0))
        fractional |= (values % 1 != 0).any(axis=0)

    successes = counts_successes & ~fractional & (highest > 1)
    rates = (fractional & np.array(list(map(names_a_mean, rewards)))).any()
    # With a row for each arm and outcome, as in "a,0,920" and "a,1,80", an arm has two.
    binary = not fractional.any() and highest.max() <= 1
    found = []
    for index, name in enumerate(candidates):
        plainly = bool(_words(name) & _PLAYS)
        few_rows = rows <= (2 if plainly and binary else 1) * arms
        certain = bool(few_rows or successes[index].any() or (rates and plainly))
        if whole[index] and largest[index] > 1 and (certain or plainly):
            found.append((not certain, not plainly, CountColumn(index, name, certain)))
    return [column for *rank, column in sorted(found) if rank == list(min(found)[:2])]


def _words(name: str) -> set[str]:
    return set(re.findall(r"[a-z]+|%", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))

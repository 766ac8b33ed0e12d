"""Prometheus metrics. No label holds a session, an arm or any other text of a caller's.

Each worker counts in a table of shared memory, and any worker sums them all. The client library
would share counts through files that it must find by name, which a cleaner of /tmp removes.
"""

import mmap
import os
import threading
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import accumulate
from pathlib import Path

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

_REQUEST_SECONDS = "driftfront_request_seconds"
_BOUNDS = (0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.5, 2.5)
_COUNTERS = {
    "driftfront_decisions": "Decisions made (selected) and settled (learned, expired, cancelled).",
    "driftfront_observations": "Plays learned through /observe.",
    "driftfront_changes": "Changes detected.",
    "driftfront_redis_errors": "Calls to Redis that failed or were refused.",
    "driftfront_shed_requests": "Requests refused because of overload.",
}
# A row is a name, and a cell for each bucket and for the sum. There are rows enough for every
# route with every status.
_NAME_BYTES, _ROW_BYTES, _ROWS = 128, 128 + 8 * (len(_BOUNDS) + 2), 1024
TABLE_BYTES = _ROWS * _ROW_BYTES

Series = tuple[str, ...]
"""A metric's name, and the values of its labels."""


def _rows(table: memoryview) -> Iterator[tuple[Series, "memoryview[float]"]]:
    for start in range(0, TABLE_BYTES, _ROW_BYTES):
        if not table[start]:
            return
        name = bytes(table[start : start + _NAME_BYTES]).rstrip(b"\0").decode()
        yield tuple(name.split("\n")), table[start + _NAME_BYTES : start + _ROW_BYTES].cast("d")


class _Cells(dict[Series, "memoryview[float]"]):
    """This worker's rows. It goes on from whatever the worker before it left in the table."""

    def __init__(self, table: memoryview) -> None:
        super().__init__(_rows(table))
        self.table = table
        self._adding = threading.Lock()

    def __missing__(self, series: Series) -> "memoryview[float]":
        with self._adding:
            if series not in self:
                name, start = "\n".join(series).encode(), len(self) * _ROW_BYTES
                row = self.table[start : start + _ROW_BYTES]
                row[1:_NAME_BYTES] = name[1:].ljust(_NAME_BYTES - 1, b"\0")
                row[0] = name[0]  # Last, so that no reader sees half a name.
                self[series] = row[_NAME_BYTES:].cast("d")
        return self[series]


_own = _Cells(memoryview(bytearray(TABLE_BYTES)))
_tables: Sequence[memoryview] = [_own.table]
_folder: Path | None = None


def share_memory(memory: memoryview, place: int) -> None:
    """Count in the table at `place` of this memory, which has one for each worker."""
    global _own, _tables
    _tables = [memory[at : at + TABLE_BYTES] for at in range(0, len(memory), TABLE_BYTES)]
    _own = _Cells(_tables[place])


def share_folder(folder: Path) -> None:
    """For the workers of another server, which have no parent of ours to give them memory."""
    global _own, _folder
    with (folder / f"driftfront-{os.getpid()}.counts").open("a+b") as file:
        file.truncate(TABLE_BYTES)
        _own, _folder = _Cells(memoryview(mmap.mmap(file.fileno(), TABLE_BYTES))), folder


def _all_tables() -> Sequence[memoryview]:
    if _folder is None:
        return _tables
    others = set(_folder.glob("driftfront-*.counts")) - {
        _folder / f"driftfront-{os.getpid()}.counts"
    }
    return [_own.table, *(memoryview(path.read_bytes().ljust(1, b"\0")) for path in others)]


class Counter:
    def __init__(self, *series: str) -> None:
        self._series = series
        _counters.append(series)

    def inc(self, amount: float = 1) -> None:
        _own[self._series][0] += amount


_counters: list[Series] = []
selected, learned, expired, cancelled = (
    Counter("driftfront_decisions", outcome)
    for outcome in ("selected", "learned", "expired", "cancelled")
)
observations = Counter("driftfront_observations")
changes = Counter("driftfront_changes")
redis_errors = Counter("driftfront_redis_errors")
shed_requests = Counter("driftfront_shed_requests")


def time_request(route: str, status: int, seconds: float) -> None:
    """`route` is a route's template, never a caller's path."""
    cells = _own[_REQUEST_SECONDS, route, str(status)]
    cells[bisect_left(_BOUNDS, seconds)] += 1
    cells[-1] += seconds


class _Sums(Collector):
    def collect(self) -> Iterator[Metric]:
        sums = {series: [0.0] for series in _counters}
        for table in _all_tables():
            for series, cells in _rows(table):
                before = sums.get(series, [0.0] * len(cells))
                sums[series] = [a + b for a, b in zip(before, cells, strict=False)]
        times = HistogramMetricFamily(
            _REQUEST_SECONDS, "Time to answer a request.", labels=["route", "status"]
        )
        counters = {
            name: CounterMetricFamily(name, meaning, labels=["outcome"])
            for name, meaning in _COUNTERS.items()
        }
        for (name, *labels), (*counts, last) in sums.items():
            if name == _REQUEST_SECONDS:
                buckets = zip((*map(str, _BOUNDS), "+Inf"), accumulate(counts), strict=True)
                times.add_metric(labels, list(buckets), last)
            elif name in counters:
                counters[name].add_metric(labels, last)
        yield times
        yield from counters.values()


def render() -> bytes:
    """The metrics of every worker of this replica, in the text format."""
    return generate_latest(_Sums())

"""The table of docs/performance.md, each row beside its baseline from the same run.

python -m benchmarks.table [--seconds N] [--rounds N]
"""

import argparse
from collections.abc import Callable, Iterator
from functools import partial

from benchmarks import servers, yahoo_reading
from benchmarks.traffic import Run, Target, alternate, middle
from driftfront_client import Client

_UNITS = {"requests_per_s": "requests/s", "decisions_per_s": "decisions/s", "p50_us": "µs"}
_PENDING = 50_000
_MEMORY_ROWS = {"Redis memory for a pending decision": 64, "The same, one request at a time": 1}

Row = tuple[str, ...]


def _http_rows(url: str, empty_url: str, seconds: int, rounds: int) -> Iterator[Row]:
    def row(title: str, measure: str, ours: Callable[[], Run], base: Callable[[], Run]) -> Row:
        runs = alternate(rounds, {"ours": ours, "base": base})
        values = [middle(runs[name], measure) for name in runs]
        return (
            title,
            *(f"{v:,.0f} {_UNITS[measure]}" for v in values),
            f"{values[0] / values[1]:.2f}x",
        )

    def fresh() -> Run:
        return Target(url).create().checked(seconds)

    empty, hot = Target(empty_url), Target(url).create()
    many, wide = Target(url, sessions=1000).create(), Target(url, arms=100).create()
    for target in (empty, hot, many, wide):
        target.drive(2)
    on_empty, on_hot = partial(empty.drive, seconds), partial(hot.checked, seconds)
    rate = "requests_per_s"
    title = "One session, 64 connections, against the empty route"
    yield *row(title, rate, on_hot, on_empty), "0.8x", "1.5x"
    title = "1,000 sessions, against the empty route"
    yield *row(title, rate, partial(many.checked, seconds), on_empty), "0.5x", "1.0x"
    title = "Median latency of a lone request, against the empty route"
    lone = (partial(case, connections=1) for case in (on_hot, on_empty))
    yield *row(title, "p50_us", *lone), "2.5x", "1.5x"
    title = "Batches of 100, against single calls"
    yield *row(title, "decisions_per_s", partial(on_hot, batch=100), on_hot), "10x", "25x"
    while hot.learned() < 1_000_000:
        on_hot(batch=100)
    title = "After 1,000,000 rewards, against a fresh session"
    yield *row(title, rate, on_hot, fresh), "0.9x", "1.0x"
    young = partial(Target(url).create().checked, seconds)
    yield *row("100 arms, against 10", rate, partial(wide.checked, seconds), young), "0.6x", "0.9x"


def pending_bytes(connections: int) -> float:
    """All that Redis grows by, log included, for single selects with ids that the service makes."""
    with servers.store() as store, servers.service(store) as service, Client(service.url) as client:
        target = Target(service.url).create()
        before = store.info()["used_memory"]
        while (pending := client.get_session(f"{target.prefix}0").counts.pending) < _PENDING:
            target.drive(2, connections=connections, batch=0)
        return float(store.info()["used_memory"] - before) / pending


def _print(row: Row) -> None:
    print(f"| {' | '.join(row)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure the service against its baselines.")
    parser.add_argument("--seconds", type=int, default=2, help="of each run")
    parser.add_argument("--rounds", type=int, default=11, help="runs of each case; at least 3")
    options = parser.parse_args()
    _print(("Measure", "Driftfront", "Baseline", "Ratio", "Must reach", "Aim"))
    _print(("---", *["--:"] * 5))
    with (
        servers.store() as store,
        servers.service(store) as service,
        servers.empty_routes() as empty,
    ):
        for row in _http_rows(service.url, empty.url, options.seconds, max(3, options.rounds)):
            _print(row)
    for title, connections in _MEMORY_ROWS.items():
        _print((title, f"{pending_bytes(connections):.0f} B", "", "", "300 B", "120 B"))
    reading = yahoo_reading.measure()
    times = (f"{reading.reader_s:.2f} s", f"{reading.gzip_s:.2f} s", f"{reading.ratio:.2f}x")
    _print(("Reading a gzipped Yahoo log, against `gzip -dc`", *times, "3x", "1.5x"))


if __name__ == "__main__":
    main()

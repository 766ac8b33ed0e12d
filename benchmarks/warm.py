"""Rows a second, and the client's peak memory, of `driftfront warm` against a fresh service.

    python -m benchmarks.warm [--rows N]

The whole command is timed, from starting Python to the last answer. Linux only.
"""

import argparse
import json
import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from pyarrow.json import read_json
from pyarrow.parquet import write_table

from benchmarks import servers
from driftfront_client import Client

_ARMS = [f"arm-{number}" for number in range(10)]
_OBJECTIVES = ["click", {"name": "revenue", "range": [0, 1000]}]
_ROWS_A_WRITE = 10_000
_CASES = {
    "CSV, no context": ("log.csv", ()),
    "JSON Lines, no context": ("log.jsonl", ()),
    "Parquet, no context": ("log.parquet", ()),
    "CSV, 3 features, 120 different contexts": ("log.csv", ("device", "country", "returning")),
    "CSV, 3 features, every context different": ("log.csv", ("device", "country", "basket")),
}


def _rows(count: int) -> Iterator[dict[str, object]]:
    random = np.random.default_rng(0)
    for first in range(0, count, _ROWS_A_WRITE):
        size = min(_ROWS_A_WRITE, count - first)
        clicks = random.binomial(1, 0.05, size)
        columns = {
            "arm": random.choice(_ARMS, size),
            "click": clicks,
            "revenue": (clicks * random.uniform(1, 100, size)).round(2),
            "device": random.choice(["phone", "tablet", "desktop"], size),
            "country": random.choice([f"country-{number}" for number in range(20)], size),
            "returning": random.random(size) < 0.3,
            "basket": random.exponential(30, size).round(6),
        }
        for row in zip(*(column.tolist() for column in columns.values()), strict=True):
            yield dict(zip(columns, row, strict=True))


def _write_logs(folder: Path, count: int) -> None:
    lines = folder / "log.jsonl"
    with (folder / "log.csv").open("w") as table, lines.open("w") as objects:
        for number, row in enumerate(_rows(count)):
            if not number:
                print(*row, sep=",", file=table)
            print(*row.values(), sep=",", file=table)
            print(json.dumps(row), file=objects)
    write_table(read_json(lines), folder / "log.parquet", row_group_size=100_000)


def _warm(url: str, session: str, log: Path, features: tuple[str, ...]) -> tuple[int, float, float]:
    """The plays that the session then has, the seconds taken, and the peak megabytes."""
    command = [*servers.CLI, "warm", str(log), "--session", session, "--url", url]
    command += (f"--context={name}" for name in features)
    with Client(url, deadline_s=120) as client:
        client.create_session(session, _ARMS, _OBJECTIVES)
        started = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as warm:
            # wait4 gives the usage of this child alone.
            _, status, usage = os.wait4(warm.pid, 0)
        if status:
            raise SystemExit("The warm start failed.")
        # The answer comes only once the service has learned all that it was sent.
        plays = client.get_session(session).observations
    return plays, time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description="Time `driftfront warm`.")
    parser.add_argument("--rows", type=int, default=1_000_000, help="of each log")
    rows = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as folder:
        _write_logs(Path(folder), rows)
        with servers.store() as store, servers.service(store) as service:
            print("| File | Rows a second | Peak memory |\n|---|---|---|")
            for number, (case, (name, features)) in enumerate(_CASES.items()):
                log = Path(folder, name)
                plays, seconds, peak_mb = _warm(service.url, f"warm-{number}", log, features)
                if plays != rows:
                    raise SystemExit(f"{case}: {rows:,} rows were sent, but {plays:,} learned.")
                print(f"| {case} | {rows / seconds:,.0f} | {peak_mb:,.0f} MB |", flush=True)


if __name__ == "__main__":
    main()

"""Replay a synthetic full day against a fresh service: time and peak memory.

    python -m benchmarks.yahoo_day [--rows N]

A tenth of a day runs first, to show that the client's memory does not grow with the log.
"""

import argparse
import json
import os
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from benchmarks import servers
from driftfront_client import Client

_ROWS_A_DAY = 4_500_000


@dataclass(frozen=True)
class Day:
    rows: int
    matched: int
    click_rate: float
    uniform_click_rate: float
    seconds: float
    client_cpu_s: float
    client_peak_mb: float


def measure(rows: int = _ROWS_A_DAY) -> Day:
    """The whole `driftfront replay yahoo` command is timed, reading included."""
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "synthetic.gz")
        generate = [*servers.CLI, "yahoo", "generate", str(log), "--rows", str(rows)]
        subprocess.run(generate, stdout=subprocess.DEVNULL, check=True)
        with servers.store() as store, servers.service(store) as service:
            return _replay(log, service.url)


def _replay(log: Path, url: str) -> Day:
    command = [*servers.CLI, "replay", "yahoo", str(log), "--url", url, "--seed", "0", "--json"]
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as replay:
        output = "".join(replay.stdout or ())
        # wait4 gives the usage of this child alone.
        _, status, usage = os.wait4(replay.pid, 0)
    seconds = time.perf_counter() - started
    if status:
        raise SystemExit("The replay failed.")
    summary = json.loads(output)
    with Client(url) as client:
        counts = client.get_session(summary["session"]).counts
    if (counts.learned, counts.pending) != (summary["matched"], 0):
        raise SystemExit(f"{summary['matched']:,} rows matched, but the service has {counts}.")
    return Day(
        rows=summary["rows"],
        matched=summary["matched"],
        click_rate=summary["mean_reward"]["click"],
        uniform_click_rate=summary["uniform_reward"]["click"],
        seconds=seconds,
        client_cpu_s=usage.ru_utime + usage.ru_stime,
        client_peak_mb=usage.ru_maxrss * 1024 / 1e6,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Time the replay of a synthetic day.")
    parser.add_argument("--rows", type=int, default=_ROWS_A_DAY, help="of the full day")
    rows = parser.parse_args().rows
    for day in map(measure, (rows // 10, rows)):
        print(
            f"{day.rows:,} synthetic rows, {day.matched:,} matched: {day.seconds:,.0f} s; "
            f"the client used {day.client_cpu_s:,.0f} s of CPU and at most "
            f"{day.client_peak_mb:,.0f} MB; click rate {day.click_rate:.4f} against "
            f"{day.uniform_click_rate:.4f} for uniform choice",
            flush=True,
        )


if __name__ == "__main__":
    main()

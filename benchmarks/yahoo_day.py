"""Replay a synthetic full day against a fresh service: time and peak memory.

    python -m benchmarks.yahoo_day [--rows N]

A tenth of a day runs first, to show that the client's memory does not grow with the log.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from driftfront_client import Client

_CLI = (sys.executable, "-m", "driftfront_cli")
_ROWS_A_DAY = 4_500_000
_MAXRSS_BYTES = 1 if sys.platform == "darwin" else 1024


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
        generate = [*_CLI, "yahoo", "generate", str(log), "--rows", str(rows)]
        subprocess.run(generate, stdout=subprocess.DEVNULL, check=True)
        with _fresh_service(Path(folder, "data")) as url:
            return _replay(log, url)


@contextmanager
def _fresh_service(data: Path) -> Iterator[str]:
    command = [*_CLI, "serve", "--port", "0", "--data-dir", str(data), "--log-level", "warning"]
    environment = {k: v for k, v in os.environ.items() if not k.startswith("DRIFTFRONT_")}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as service:
        try:
            announced = (re.search(r"ready at (\S+)", line) for line in service.stdout or ())
            if (found := next(filter(None, announced), None)) is None:
                raise SystemExit("The service did not start.")
            yield found[1]
        finally:
            service.terminate()


def _replay(log: Path, url: str) -> Day:
    command = [*_CLI, "replay", "yahoo", str(log), "--url", url, "--seed", "0", "--json"]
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
        client_peak_mb=usage.ru_maxrss * _MAXRSS_BYTES / 1e6,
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

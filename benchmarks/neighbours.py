"""What one greedy caller, within the stated limits, costs a worker and its other callers.

python -m benchmarks.neighbours [--scale 0.1] [--checkout PATH]

Each row has a fresh service on loopback, and a neighbour who selects in a small session of its own.
"""

import argparse
import asyncio
import json
import statistics
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from threading import Event
from typing import Any

import httpx

from benchmarks import servers
from benchmarks.traffic import print_table

_SECONDS = 10.0
_PATIENCE_S = 120
_PAUSE_S = 0.02
_PIPELINED = 96_000


class Scene:
    """A service, and the greedy caller's connections to it."""

    def __init__(self, service: servers.Process, api: httpx.Client, scale: float) -> None:
        self.api = api
        self.seconds = max(1.0, _SECONDS * scale)
        self.notes: list[str] = []
        self.writers: list[asyncio.StreamWriter] = []
        self._port = httpx.URL(service.url).port
        self._scale = scale

    def scaled(self, count: int) -> int:
        return max(1, round(count * self._scale))

    def create(self, session: str, arms: int, **options: Any) -> None:
        config = {"arms": list(range(arms)), "objectives": ["click", "income"], **options}
        self.api.put(f"/sessions/{session}", json=config).raise_for_status()

    async def send(self, data: bytes) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
        reader, writer = await asyncio.open_connection("127.0.0.1", self._port)
        self.writers.append(writer)
        writer.write(data)
        return reader, writer


Greed = Callable[[Scene], Awaitable[None]]


def _post(path: str, body: str) -> bytes:
    head = f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
    return f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode()


async def unread_batches(scene: Scene) -> None:
    scene.create("greedy", 3, payloads={str(arm): "x" * 16_000 for arm in range(3)})
    request = _post("/select/batch", json.dumps({"session": "greedy", "count": 1000}))
    for _ in range(scene.scaled(80)):
        await scene.send(request)
    await asyncio.sleep(scene.seconds)


async def unfinished_bodies(scene: Scene) -> None:
    request = _post("/select", " " * 1_000_000)[:-1]
    clients = [await scene.send(request) for _ in range(scene.scaled(600))]
    answers = [asyncio.create_task(reader.readline()) for reader, _ in clients]
    await asyncio.sleep(scene.seconds)
    ended = [answer for answer in answers if not answer.cancel()]
    refused = sum(not answer.exception() and b" 503 " in answer.result() for answer in ended)
    scene.notes.append(f"{refused:,} refused with 503, {len(ended) - refused:,} cut off")


def pipelining(connections: int) -> Greed:
    async def ask(scene: Scene, count: int) -> None:
        reader, _ = await scene.send(
            b"GET /openapi.json HTTP/1.1\r\nHost: localhost\r\n\r\n" * count
        )
        with suppress(ConnectionError):
            while await reader.read(2**20):
                pass

    async def greed(scene: Scene) -> None:
        asking = [ask(scene, _PIPELINED // connections) for _ in range(scene.scaled(connections))]
        with suppress(TimeoutError):
            await asyncio.wait_for(asyncio.gather(*asking), scene.seconds)

    return greed


async def long_slates(scene: Scene) -> None:
    scene.create("greedy", 500)
    request = _post("/rank", json.dumps({"session": "greedy", "count": 49}))
    statuses: list[int] = []

    async def ask() -> None:
        reader, writer = await scene.send(request)
        while True:
            head = await reader.readuntil(b"\r\n\r\n")
            await reader.readexactly(int(head.partition(b"content-length: ")[2].split()[0]))
            statuses.append(int(head.split()[1]))
            writer.write(request)

    def patch(session: str) -> str:
        started = time.perf_counter()
        status = scene.api.patch(f"/sessions/{session}", json={"log_size": 50_000}).status_code
        return f"a PATCH of the {session} session {time.perf_counter() - started:.2f} s ({status})"

    asking = [asyncio.create_task(ask()) for _ in range(scene.scaled(48))]
    await asyncio.sleep(scene.seconds)
    scene.notes += [await asyncio.to_thread(patch, session) for session in ("small", "greedy")]
    for task in asking:
        if not task.cancel():
            task.result()
    served = statuses.count(200)
    scene.notes.append(f"{served:,} slates, {len(statuses) - served:,} refused")


_ROWS: dict[str, Greed] = {
    "80 batches of 1,000 with a 16 kB payload, never read": unread_batches,
    "600 connections that stop just short of a 1 MB body": unfinished_bodies,
    "96,000 requests for `/openapi.json`, pipelined on 16 connections": pipelining(16),
    "The same on 480 connections": pipelining(480),
    "48 connections asking for slates of 49 among 500 arms": long_slates,
}


def _select_until(done: Event, api: httpx.Client) -> list[tuple[float, bool]]:
    selects = []
    while not done.wait(_PAUSE_S):
        started = time.perf_counter()
        is_served = api.post("/select", json={"session": "small"}).is_success
        selects.append((time.perf_counter() - started, is_served))
    return selects


def _peak_mb(service: servers.Process) -> float:
    status = Path(f"/proc/{service.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


async def _act(greed: Greed, scene: Scene) -> None:
    try:
        await greed(scene)
    finally:
        for writer in scene.writers:
            writer.transport.abort()


def measure(greed: Greed, scale: float, checkout: Path) -> tuple[str, ...]:
    with (
        servers.store() as store,
        servers.service(store, checkout=checkout) as service,
        httpx.Client(base_url=service.url, timeout=_PATIENCE_S, trust_env=False) as api,
        servers.on_cores(servers.OTHER_CORES),
        ThreadPoolExecutor(1) as pool,
    ):
        scene, done = Scene(service, api, scale), Event()
        scene.create("small", 10)
        api.post("/select", json={"session": "small"}).raise_for_status()
        Path(f"/proc/{service.pid}/clear_refs").write_text("5")  # The peak starts anew.
        before = service.resident_mb()
        neighbour = pool.submit(_select_until, done, api)
        try:
            asyncio.run(_act(greed, scene))
        finally:
            done.set()
        seconds, served = zip(*neighbour.result(), strict=True)
        return (
            f"+{_peak_mb(service) - before:,.0f} MB",
            f"{statistics.median(seconds):.3f} s",
            f"{max(seconds):.3f} s",
            f"{served.count(False):,} of {len(served):,}",
            "; ".join(scene.notes),
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="of the connections and the time")
    parser.add_argument("--checkout", type=Path, default=servers.HERE, help="whose service to run")
    given = parser.parse_args()
    print_table(
        ("One caller", "Peak memory", "A neighbour's select", "At worst", "Failed", "Also"),
        [
            (name, *measure(row, given.scale, given.checkout.resolve()))
            for name, row in _ROWS.items()
        ],
    )


if __name__ == "__main__":
    main()

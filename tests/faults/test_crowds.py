"""Faults under a crowd, when a worker has several round trips under way and folds behind them."""

import asyncio
from collections import Counter
from itertools import count

import uvloop

from driftfront.api.app import warm_up
from driftfront.errors import StoreUnavailableError
from driftfront.sessions.schema.config import SessionConfig
from driftfront.sessions.service import Sessions
from driftfront.settings import Settings
from tests.support.api import CONFIG
from tests.support.workers import as_reports

# A session and a batch size for each caller: many lone ones, and a long queue of batches.
CALLERS = [(f"lone-{number}", 1) for number in range(100)] + [("busy", 100)] * 30


class Crowd:
    def __init__(self, sessions):
        self.sessions, self.is_done, self.failures = sessions, False, 0
        self.acknowledged = Counter()

    async def call(self, number, session, size):
        for turn in count():
            ids = [f"{number}.{turn}.{at}" for at in range(size)]
            made = await self._retried(self.sessions.select, session, size, ids)
            reports = as_reports(*((name, [1, 0]) for name in ids))
            statuses = await self._retried(self.sessions.report, session, reports)
            assert set(statuses) <= {"learned", "duplicate"}
            self.acknowledged.update((session, each["arm"]) for each in made)
            if self.is_done:
                return

    async def get_on(self):
        goal = self.acknowledged.total() + 3000
        while self.acknowledged.total() < goal:
            await asyncio.sleep(0.01)

    async def _retried(self, call, *arguments):
        while True:
            try:
                return await call(*arguments)
            except StoreUnavailableError:
                self.failures += 1
                await asyncio.sleep(0.02)


def test_a_crowd_loses_and_doubles_nothing(start_redis):
    warm_up()
    server = start_redis()
    faults = [
        lambda: (server.kill(), server.start()),
        lambda: server.command("CLIENT", "KILL", "TYPE", "normal"),
        lambda: server.command("SCRIPT", "FLUSH"),
    ]

    async def main():
        warm, cold = (Sessions(Settings(redis_url=server.url, redis_timeout_s=30)) for _ in "ab")
        crowd = Crowd(warm)
        for session in dict(CALLERS):
            await warm.create(session, SessionConfig(**CONFIG))
        async with asyncio.timeout(300), asyncio.TaskGroup() as group:
            for number, caller in enumerate(CALLERS):
                group.create_task(crowd.call(number, *caller))
            for fault in faults * 3:
                await crowd.get_on()
                await asyncio.to_thread(fault)
            crowd.is_done = True
        learned = Counter()
        for session in dict(CALLERS):
            document = await warm.describe(session)
            assert document == await cold.describe(session)
            assert document["counts"]["pending"] == 0
            learned.update({(session, a["name"]): a["total_samples"] for a in document["arms"]})
        await asyncio.gather(warm.close(), cold.close())
        return crowd, learned

    crowd, learned = uvloop.run(main())
    assert crowd.failures > 0
    assert learned == crowd.acknowledged

"""The client for asyncio."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Callable, Iterable
from functools import partial
from typing import Any, Self, TypeVar

import httpx

from driftfront_client import _calls as calls
from driftfront_client._async_connections import AsyncConnections
from driftfront_client._calls import Call, Name, Page, Reward, Rewards, Weights
from driftfront_client._core import Background, Core, Exchange, Flow
from driftfront_client._endpoint import DEFAULT_URL
from driftfront_client.results import (
    Decision,
    HistoryBucket,
    LoggedDecision,
    RewardResult,
    Session,
    SessionSummary,
)

T = TypeVar("T")


class AsyncClient:
    """`Client` for one asyncio event loop: the same arguments, methods and behaviour."""

    def __init__(
        self,
        url: str = DEFAULT_URL,
        *,
        key: str | None = None,
        deadline_s: float = 5.0,
        retries: int | None = None,
        connections: int = 64,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        self._core = Core(url, key, deadline_s, retries, connections, tls)
        self._connections = AsyncConnections(self._core.endpoint.tls, connections)
        self._background: set[asyncio.Task[None]] = set()

    @property
    def url(self) -> str:
        return self._core.endpoint.url

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.url!r})"

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        self._core.closed = True
        for task in self._background:
            task.cancel()
        await asyncio.gather(*self._background, return_exceptions=True)
        await self._connections.close()

    async def wait_until_ready(self, *, deadline_s: float | None = None) -> None:
        await self._call(calls.ready(), deadline_s)

    async def create_session(
        self, session: str, arms: Iterable[Name], objectives: Iterable[object], **options: object
    ) -> Session:
        config = {"arms": arms, "objectives": objectives, **options}
        return await self._call(calls.create_session(session, config))

    async def get_session(self, session: str) -> Session:
        return await self._call(calls.get_session(session))

    def list_sessions(self, *, search: str | None = None) -> AsyncIterator[SessionSummary]:
        return self._pages(partial(calls.list_sessions, search))

    async def update_session(
        self,
        session: str,
        *,
        add_arms: Iterable[Name] | None = None,
        retire_arms: Iterable[Name] | None = None,
        weights: Weights | None = None,
        constraints: Iterable[object] | None = None,
    ) -> Session:
        return await self._call(
            calls.update_session(
                session,
                add_arms=add_arms,
                retire_arms=retire_arms,
                weights=weights,
                constraints=constraints,
            )
        )

    async def reset_session(self, session: str) -> Session:
        return await self._call(calls.reset_session(session))

    async def delete_session(self, session: str) -> None:
        await self._call(calls.delete_session(session))

    async def history(self, session: str) -> list[HistoryBucket]:
        return await self._call(calls.history(session))

    def decisions(self, session: str) -> AsyncIterator[LoggedDecision]:
        return self._pages(partial(calls.decisions, session))

    async def select(
        self,
        session: str,
        *,
        eligible: Iterable[Name] | None = None,
        weights: Weights | None = None,
        decision_id: str | None = None,
        fallback: Name | Iterable[Name] | None = None,
        deadline_s: float | None = None,
    ) -> Decision:
        return await self._run(
            self._core.select(session, eligible, weights, decision_id, fallback, deadline_s)
        )

    async def select_batch(
        self,
        session: str,
        count: int,
        *,
        eligible: Iterable[Name] | None = None,
        weights: Weights | None = None,
        decision_id: str | None = None,
        deadline_s: float | None = None,
    ) -> list[Decision]:
        return await self._run(
            self._core.select_batch(session, count, eligible, weights, decision_id, deadline_s)
        )

    async def reward(
        self, session: str, decision_id: str, reward: Reward, *, deadline_s: float | None = None
    ) -> str:
        return await self._call(calls.reward(session, decision_id, reward), deadline_s)

    async def reward_batch(
        self, session: str, rewards: Rewards, *, deadline_s: float | None = None
    ) -> list[RewardResult]:
        return await self._call(calls.reward_batch(session, rewards), deadline_s)

    async def cancel(
        self, session: str, decision_id: str, *, deadline_s: float | None = None
    ) -> str:
        return await self._call(calls.cancel(session, decision_id), deadline_s)

    async def observe(
        self, session: str, arm: Name, reward: Reward, *, observation_id: str | None = None
    ) -> str:
        return await self._call(calls.observe(session, arm, reward, observation_id))

    async def _call(self, call: Call[T], deadline_s: float | None = None) -> T:
        return await self._run(self._core.perform(call, deadline_s))

    async def _pages(self, page: Callable[[str | None], Call[Page[T]]]) -> AsyncIterator[T]:
        cursor = None
        while True:
            items, cursor = await self._call(page(cursor))
            for item in items:
                yield item
            if cursor is None:
                return

    async def _run(self, flow: Flow[T]) -> T:
        outcome: Any = None
        while True:
            try:
                step = flow.send(outcome)
            except StopIteration as finished:
                result: T = finished.value
                return result
            outcome = None
            if isinstance(step, Exchange):
                try:
                    outcome = await self._connections.exchange(*step)
                except httpx.RequestError as error:
                    outcome = error
                except asyncio.CancelledError:
                    flow.close()
                    raise
            elif isinstance(step, Background):
                task = asyncio.create_task(self._run(step.flow))
                self._background.add(task)
                task.add_done_callback(self._background.discard)
            else:
                await asyncio.sleep(step)

"""The blocking client."""

import ssl
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, Self, TypeVar

import httpx

from driftfront_client import _calls as calls
from driftfront_client._calls import Call, Name, Page, Reward, Rewards, Weights
from driftfront_client._connections import Connections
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


class Client:
    """A Driftfront service. Share one client between threads, and close it at the end.

    Each call returns or raises within `deadline_s`, retries included. Until then it is retried
    wherever that is safe, at most `retries` times if that is given. `tls` replaces the default
    certificate checks of an https URL.
    """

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
        self._connections = Connections(self._core.endpoint.tls, connections)

    @property
    def url(self) -> str:
        return self._core.endpoint.url

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.url!r})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._core.closed = True
        self._connections.close()

    def wait_until_ready(self, *, deadline_s: float | None = None) -> None:
        """Return as soon as the service can decide."""
        self._call(calls.ready(), deadline_s)

    def create_session(
        self, session: str, arms: Iterable[Name], objectives: Iterable[object], **options: object
    ) -> Session:
        """Create a session, or return the one that has this id and configuration already."""
        config = {"arms": arms, "objectives": objectives, **options}
        return self._call(calls.create_session(session, config))

    def get_session(self, session: str) -> Session:
        """Its configuration, counts, changes and estimates."""
        return self._call(calls.get_session(session))

    def list_sessions(self, *, search: str | None = None) -> Iterator[SessionSummary]:
        """Every session, or those whose id contains `search`."""
        return self._pages(partial(calls.list_sessions, search))

    def update_session(
        self,
        session: str,
        *,
        add_arms: Iterable[Name] | None = None,
        retire_arms: Iterable[Name] | None = None,
        weights: Weights | None = None,
        constraints: Iterable[object] | None = None,
    ) -> Session:
        """Change a session and keep what it learned. `weights={}` and `constraints=[]` clear."""
        return self._call(
            calls.update_session(
                session,
                add_arms=add_arms,
                retire_arms=retire_arms,
                weights=weights,
                constraints=constraints,
            )
        )

    def reset_session(self, session: str) -> Session:
        """Forget what was learned. Not retried once it may have reached the service."""
        return self._call(calls.reset_session(session))

    def delete_session(self, session: str) -> None:
        """Remove a session with all its data."""
        self._call(calls.delete_session(session))

    def history(self, session: str) -> list[HistoryBucket]:
        """Traffic and mean rewards over time, oldest first."""
        return self._call(calls.history(session))

    def decisions(self, session: str) -> Iterator[LoggedDecision]:
        """The retained log of settled decisions, oldest first."""
        return self._pages(partial(calls.decisions, session))

    def select(
        self,
        session: str,
        *,
        eligible: Iterable[Name] | None = None,
        weights: Weights | None = None,
        decision_id: str | None = None,
        fallback: Name | Iterable[Name] | None = None,
        deadline_s: float | None = None,
    ) -> Decision:
        """Choose an arm. If the service cannot, pick locally from `fallback` when it is given."""
        return self._run(
            self._core.select(session, eligible, weights, decision_id, fallback, deadline_s)
        )

    def select_batch(
        self,
        session: str,
        count: int,
        *,
        eligible: Iterable[Name] | None = None,
        weights: Weights | None = None,
        decision_id: str | None = None,
        deadline_s: float | None = None,
    ) -> list[Decision]:
        """Make up to 1,000 decisions in one request."""
        return self._run(
            self._core.select_batch(session, count, eligible, weights, decision_id, deadline_s)
        )

    def reward(
        self, session: str, decision_id: str, reward: Reward, *, deadline_s: float | None = None
    ) -> str:
        """Report an outcome: "learned", "pending", "duplicate", or "skipped" for a fallback."""
        return self._call(calls.reward(session, decision_id, reward), deadline_s)

    def reward_batch(
        self, session: str, rewards: Rewards, *, deadline_s: float | None = None
    ) -> list[RewardResult]:
        """Report up to 1,000 `(decision_id, reward)` pairs. A refused item does not raise."""
        return self._call(calls.reward_batch(session, rewards), deadline_s)

    def cancel(self, session: str, decision_id: str, *, deadline_s: float | None = None) -> str:
        """Say that an arm was never played: "cancelled", "duplicate" or "skipped"."""
        return self._call(calls.cancel(session, decision_id), deadline_s)

    def observe(
        self, session: str, arm: Name, reward: Reward, *, observation_id: str | None = None
    ) -> str:
        """Teach the session a play made elsewhere: "learned" or "duplicate"."""
        return self._call(calls.observe(session, arm, reward, observation_id))

    def _call(self, call: Call[T], deadline_s: float | None = None) -> T:
        return self._run(self._core.perform(call, deadline_s))

    def _pages(self, page: Callable[[str | None], Call[Page[T]]]) -> Iterator[T]:
        cursor = None
        while True:
            items, cursor = self._call(page(cursor))
            yield from items
            if cursor is None:
                return

    def _run(self, flow: Flow[T]) -> T:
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
                    outcome = self._connections.exchange(*step)
                except httpx.RequestError as error:
                    outcome = error
            elif isinstance(step, Background):
                threading.Thread(target=self._run, args=[step.flow], daemon=True).start()
            else:
                time.sleep(step)

"""The client for asyncio."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from driftfront_client import _calls as calls
from driftfront_client import _deciding as deciding
from driftfront_client import _reporting as reporting
from driftfront_client import results
from driftfront_client._arguments import (
    KEEP,
    Arms,
    Context,
    Keep,
    Moment,
    Name,
    Reward,
    Rewards,
    Seconds,
    Weights,
)
from driftfront_client._async_connections import AsyncConnections
from driftfront_client._calls import Call, Page
from driftfront_client._connections import NETWORK_ERRORS
from driftfront_client._core import Core, Exchange, Flow
from driftfront_client._endpoint import DEFAULT_URL, Tls

if TYPE_CHECKING:
    from typing import Self

T = TypeVar("T")


class AsyncClient:
    """`Client` for asyncio, with the same arguments, methods and behaviour.

    One client can serve several event loops, in turn or at once, with up to `connections` for
    each. Cancelling a task that waits for a decision cancels that decision too.
    """

    def __init__(
        self,
        url: str = DEFAULT_URL,
        *,
        key: str | None = None,
        deadline_s: Seconds = 5.0,
        retries: int | None = None,
        connections: int = 64,
        tls: Tls | None = None,
        user_agent: str | None = None,
    ) -> None:
        core = Core(url, key, deadline_s, retries, connections, tls, user_agent)
        self.__setstate__({"_core": core})

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_connections"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._core: Core = state["_core"]
        self._connections = AsyncConnections(self._core.endpoint, self._core.connections)

    @property
    def url(self) -> str:
        """The service's address."""
        return self._core.endpoint.url

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.url!r})"

    async def __aenter__(self) -> "Self":
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        """Close the connections, after up to a second spent on cancelling unplayed decisions."""
        self._core.closed = True
        await self._connections.close()
        if not self._core.unplayed.is_empty():
            await asyncio.to_thread(self._core.unplayed.close)

    async def select(
        self,
        session: Name,
        *,
        context: Context = None,
        unit: Name | None = None,
        eligible: Arms | None = None,
        weights: Weights | None = None,
        worth: Weights | None = None,
        decision_id: Name | None = None,
        fallback: Arms | None = None,
        deadline_s: Seconds | None = None,
    ) -> results.Decision:
        """Choose an arm for this `context`, from those of `eligible` that are not retired.

        The same `decision_id` again, or a `unit` whose decision is pending, gets the same
        decision. If the service fails or is late, or no eligible arm is left, the client picks
        from `fallback`; without one it raises. A mistake in the request always raises.
        """
        options = deciding.Options(
            context, unit, eligible, weights, worth, decision_id, fallback, deadline_s
        )
        return await self._run(deciding.select(self._core, session, options))

    async def select_batch(
        self,
        session: Name,
        count: int,
        *,
        context: Context = None,
        contexts: Iterable[Context] | None = None,
        eligible: Arms | None = None,
        weights: Weights | None = None,
        worth: Weights | None = None,
        decision_id: Name | None = None,
        fallback: Arms | None = None,
        deadline_s: Seconds | None = None,
    ) -> list[results.Decision]:
        """Make up to 1,000 decisions as `select` would: all of them, or none. Arms may repeat.

        `context` holds for them all, or `contexts` has one for each.
        """
        options = deciding.Options(
            context, None, eligible, weights, worth, decision_id, fallback, deadline_s
        )
        return await self._run(deciding.select_batch(self._core, session, count, contexts, options))

    async def rank(
        self,
        session: Name,
        count: int,
        *,
        context: Context = None,
        unit: Name | None = None,
        eligible: Arms | None = None,
        weights: Weights | None = None,
        worth: Weights | None = None,
        decision_id: Name | None = None,
        fallback: Arms | None = None,
        deadline_s: Seconds | None = None,
    ) -> list[results.Decision]:
        """Fill up to `count` positions with distinct arms, top first. Each is its own decision.

        The options are those of `select`. A fallback slate keeps the order of `fallback`.
        """
        options = deciding.Options(
            context, unit, eligible, weights, worth, decision_id, fallback, deadline_s
        )
        return await self._run(deciding.rank(self._core, session, count, options))

    async def predict(
        self,
        session: Name,
        context: Context = None,
        *,
        eligible: Arms | None = None,
        weights: Weights | None = None,
        worth: Weights | None = None,
        deadline_s: Seconds | None = None,
    ) -> results.Prediction:
        """Each arm's expected rewards and its probability in this context. Changes nothing."""
        call = calls.predict(session, context, eligible, weights=weights, worth=worth)
        return await self._call(call, deadline_s)

    async def reward(
        self,
        session: Name,
        decision_id: Name | None = None,
        reward: Reward | None = None,
        *,
        unit: Name | None = None,
        event_id: Name | None = None,
        deadline_s: Seconds | None = None,
    ) -> str:
        """Report an outcome, whole or in part, of a decision or of a unit's latest one.

        Returns "learned", "pending", "duplicate", or "skipped" for a fallback. The client's own
        retries count once; give `event_id` if your program may repeat the call. Raises
        `NotFoundError` once the window has closed, and `ConflictError` after a cancel or
        another value.
        """
        ids = {"decision_id": decision_id, "unit": unit, "event_id": event_id}
        return await self._run(reporting.reward(self._core, session, reward, deadline_s, **ids))

    async def reward_batch(
        self, session: Name, rewards: Rewards, *, deadline_s: Seconds | None = None
    ) -> list[results.RewardResult]:
        """Report up to 1,000 outcomes, and get their results in order. A refusal does not raise.

        `rewards` maps ids to rewards, or lists `(decision_id, reward)`, `(decision_id, reward,
        event_id)` or mappings of the arguments of `reward`.
        """
        return await self._run(reporting.reward_batch(self._core, session, rewards, deadline_s))

    async def cancel(
        self,
        session: Name,
        decision_id: Name | None = None,
        *,
        unit: Name | None = None,
        deadline_s: Seconds | None = None,
    ) -> str:
        """Say that a decision, or a unit's latest, was never played, so that it teaches nothing.

        Returns "cancelled", "duplicate", or "skipped" for a fallback. Raises `NotFoundError`
        once the window has closed, and `ConflictError` if the decision was learned.
        """
        ids = {"decision_id": decision_id, "unit": unit}
        return await self._run(reporting.cancel(self._core, session, deadline_s, **ids))

    async def cancel_batch(
        self, session: Name, decision_ids: Iterable[Name], *, deadline_s: Seconds | None = None
    ) -> list[results.RewardResult]:
        """Cancel up to 1,000 decisions, with a result for each. A refusal does not raise."""
        return await self._run(
            reporting.cancel_batch(self._core, session, decision_ids, deadline_s)
        )

    async def observe(
        self,
        session: Name,
        arm: Name,
        reward: Reward,
        *,
        context: Context = None,
        observation_id: Name | None = None,
        deadline_s: Seconds | None = None,
    ) -> str:
        """Teach the session a play made elsewhere. Returns "learned" or "duplicate"."""
        return await self._call(
            calls.observe(session, arm, reward, context, observation_id), deadline_s
        )

    async def observe_batch(
        self,
        session: Name,
        observations: Iterable[object],
        *,
        source: Name | None = None,
        sequence: int | None = None,
        deadline_s: Seconds | None = None,
    ) -> results.ObservationResults:
        """Teach up to 1,000 past plays as one moment. A refused item does not raise.

        Each is `(arm, reward)`, `(arm, reward, context)`, or a mapping with those names and
        perhaps `count` and `observation_id`. With `source`, the batch is learned whole or
        refused whole, and only if `sequence` is above the last one of that source.
        """
        return await self._call(
            calls.observe_batch(session, observations, source, sequence), deadline_s
        )

    async def create_session(
        self, session: Name, arms: Iterable[Name], objectives: Iterable[object], **options: object
    ) -> results.Session:
        """Create a session, with any options of the HTTP API. Safe at every start of a program.

        Raises `ConflictError` if the session exists and has never had this configuration.
        """
        config = {"arms": arms, "objectives": objectives, **options}
        return await self._call(calls.create_session(session, config))

    async def get_session(self, session: Name) -> results.Session:
        """Its configuration, counts, changes, estimates, features and lift."""
        return await self._call(calls.get_session(session))

    def list_sessions(self, *, search: str | None = None) -> AsyncIterator[results.SessionSummary]:
        """Every session, or those whose id contains `search`, in the order of their ids."""
        return self._pages(partial(calls.list_sessions, search))

    async def update_session(
        self,
        session: Name,
        *,
        add_arms: Arms | None = None,
        retire_arms: Arms | None = None,
        weights: Weights | None = None,
        worth: Weights | None = None,
        constraints: Iterable[object] | None = None,
        rename_arms: Mapping[Any, Name] | Keep = KEEP,
        ranges: Mapping[Any, Iterable[float]] | Keep = KEEP,
        policy: object = KEEP,
        reward_window_s: Seconds | Keep = KEEP,
        log_size: int | Keep = KEEP,
        idle_ttl_s: Seconds | Keep | None = KEEP,
        sticky_s: Seconds | Keep | None = KEEP,
        min_share: float | Keep | None = KEEP,
        holdout: Mapping[str, object] | results.Holdout | Keep | None = KEEP,
        payloads: Mapping[Any, object] | Keep | None = KEEP,
        features: Mapping[Any, str] | Keep | None = KEEP,
    ) -> results.Session:
        """Change the options that are given, and keep what was learned. Safe to repeat.

        `weights={}`, `worth={}` and `constraints=[]` remove those. None removes `idle_ttl_s`,
        `sticky_s`, `min_share`, `holdout`, `payloads` or `features`.
        """
        changes = {name: value for name, value in locals().items() if name != "self"}
        return await self._call(calls.update_session(**changes))

    async def reset_session(self, session: Name) -> results.Session:
        """Forget what was learned. Not retried once it may have reached the service."""
        return await self._call(calls.reset_session(session))

    async def delete_session(self, session: Name) -> None:
        """Remove a session with all its data. Raises `NotFoundError` if there is none."""
        await self._call(calls.delete_session(session))

    async def erase_unit(self, session: Name, unit: Name) -> None:
        """Make the session forget a unit, whose next visit is then a first one. Safe to repeat."""
        await self._call(calls.erase_unit(session, unit))

    async def history(self, session: Name) -> list[results.HistoryBucket]:
        """Traffic and mean rewards over time, oldest first."""
        return await self._call(calls.history(session))

    def decisions(
        self, session: Name, *, since: Moment | None = None, until: Moment | None = None
    ) -> AsyncIterator[results.LoggedDecision]:
        """The retained log of settled decisions, oldest first, fetched a page at a time.

        `since` and `until` are Unix seconds, ISO 8601 text or datetimes.
        """
        return self._pages(partial(calls.decisions, session, since, until))

    async def wait_until_ready(self, *, deadline_s: Seconds | None = None) -> None:
        """Return as soon as the service can decide, or raise `UnavailableError`."""
        await self._call(calls.ready(), deadline_s)

    async def _call(self, call: Call[T], deadline_s: Seconds | None = None) -> T:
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
        try:
            while True:
                step, outcome = flow.send(outcome), None
                if not isinstance(step, Exchange):
                    await asyncio.sleep(step)
                    continue
                try:
                    outcome = await self._connections.exchange(*step)
                except NETWORK_ERRORS as error:
                    outcome = error
        except StopIteration as finished:
            result: T = finished.value
            return result
        finally:
            flow.close()  # An interrupted flow notes the decisions that it leaves unplayed.

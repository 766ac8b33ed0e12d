"""The use cases, as one worker offers them."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

from driftfront.errors import CorruptSessionError, ServiceError, SessionExistsError, quoted
from driftfront.legacy import upgrade
from driftfront.legacy.format_1.conversion import first_fingerprint
from driftfront.sessions import rescue
from driftfront.sessions.lanes.jobs import Amending, Cost, Reading
from driftfront.sessions.lanes.lanes import Lanes
from driftfront.sessions.lanes.observing import Observation, Observed, Observing, Source
from driftfront.sessions.lanes.reporting import Report, Reporting
from driftfront.sessions.lanes.selection import Selecting
from driftfront.sessions.lanes.threads import in_thread
from driftfront.sessions.reading.decision_log import DecisionLog, Extent, Period
from driftfront.sessions.reading.listing import list_sessions
from driftfront.sessions.reading.views import history_view, prediction_view, session_view
from driftfront.sessions.schema import documents
from driftfront.sessions.schema.config import SessionConfig
from driftfront.sessions.schema.patch import SessionPatch
from driftfront.sessions.state import amendments
from driftfront.sessions.state.checks import checked
from driftfront.sessions.state.circumstances import NO_PREFERENCES, Preferences
from driftfront.sessions.state.fold import SessionState
from driftfront.settings import Settings
from driftfront.store.redis.redis_client import RedisClient
from driftfront.store.session_store import OlderFormatError, SessionStore

T = TypeVar("T")

# An exchange closes a bounded number of windows. A read waits for this many such steps.
_MAX_CLOSING_STEPS = 100
_ALL_TIME = Period()
# A document's cost depends on what was learned, and can be many times this.
_DOCUMENT, _PREDICTION = Cost(40, is_heavy=True), Cost(10, is_heavy=False)


class Sessions:
    """A method returns once its effect is stored, and refuses with a ServiceError.

    A session of an earlier format is upgraded when its state is first needed.
    """

    def __init__(self, settings: Settings) -> None:
        redis = RedisClient(
            settings.redis_url,
            timeout_s=settings.redis_timeout_s,
            wait_replicas=settings.wait_replicas,
        )
        self.store = SessionStore(redis, max_pending=settings.max_pending)
        self._lanes = Lanes(
            self.store,
            upgrade.upgrade,
            cache_bytes=settings.cache_mb * 2**20,
            max_queued=settings.max_queued,
        )

    async def get_ready(self) -> None:
        """Do now what the first requests for sessions of an earlier release would wait for."""
        await upgrade.get_ready(self.store)

    async def close(self) -> None:
        """Finish the exchanges under way, and disconnect."""
        await self._lanes.close()
        await self.store.redis.close()

    async def create(self, session: str, given: SessionConfig) -> tuple[bool, documents.Session]:
        """Whether it is new. A configuration that the session has had is no conflict."""
        config = await in_thread(checked, given)
        try:
            is_new = await self.store.create(session, await in_thread(amendments.creation, config))
        except OlderFormatError:
            is_new = False
        document, had = await self.read(
            session,
            lambda state: (session_view(session, state), state.fingerprints),
            renews=True,
            cost=_DOCUMENT,
        )
        if config.fingerprint() not in had and first_fingerprint(given) not in had:
            raise SessionExistsError(
                f"session: {quoted(session)} exists with other "
                f"{', '.join(config.differences(document['config']))}, and was left as it is. "
                "PATCH changes its arms, its ranges and its options. For other objectives or "
                "another seed, DELETE it first or use another id."
            )
        return is_new, document

    async def describe(self, session: str) -> documents.Session:
        """Its configuration, its counts, and what it has learned."""
        return await self.read(session, partial(session_view, session), cost=_DOCUMENT)

    async def history(self, session: str) -> documents.HistoryBuckets:
        """Its traffic and mean rewards over time."""
        return await self.read(session, history_view, cost=_DOCUMENT)

    async def decision_log(self, session: str, period: Period = _ALL_TIME) -> DecisionLog:
        """A reader of the decisions that have been settled by now."""
        return DecisionLog(self.store, session, await self.read(session, Extent.of), period)

    async def page(self, search: str, cursor: str, limit: int) -> documents.SessionPage:
        """The sessions after `cursor` whose ids hold `search`."""
        overview = partial(upgrade.overview, self.store)
        return await list_sessions(self.store.index, overview, search, cursor, limit)

    async def update(self, session: str, patch: SessionPatch) -> documents.Session:
        """Apply all of a patch or none. Repeating it changes nothing more."""
        return await self._lanes.run(session, Amending(patch, partial(session_view, session)))

    async def reset(self, session: str) -> documents.Session:
        """Forget what was learned and all units, and cancel the pending decisions."""
        try:
            return await self._lanes.run(session, Amending(None, partial(session_view, session)))
        except CorruptSessionError as damage:
            try:
                await rescue.reset(self.store, session)
            except OlderFormatError:
                cause = "it is of an earlier format, and cannot be converted or reset"
                raise CorruptSessionError(session, cause) from damage
            return await self.describe(session)

    async def delete(self, session: str) -> None:
        """Remove all its data."""
        await self.store.delete(session)

    async def erase_unit(self, session: str, unit: str) -> None:
        """Forget a unit, and with it which decisions were that unit's."""
        try:
            await self.store.erase_unit(session, unit)
        except OlderFormatError:
            return  # It has no units.

    def select(
        self,
        session: str,
        count: int = 1,
        ids: list[str] | None = None,
        eligible: Sequence[str] | None = None,
        weights: Mapping[str, float] | None = None,
        *,
        worth: Mapping[str, float] | None = None,
        context: Mapping[str, Any] | None = None,
        contexts: Sequence[Mapping[str, Any] | None] | None = None,
        unit: str | None = None,
        ranked: bool = False,
    ) -> Awaitable[list[documents.Decision]]:
        """Make `count` decisions, all or none. An id that is in use gets its decision again.

        `contexts` has one for each. `ranked` makes them a slate. A `unit` goes with a slate or
        with a single decision.
        """
        given = contexts or (() if context is None else (context,))
        preferences = NO_PREFERENCES
        if not (eligible is None and weights is None and worth is None):
            preferences = Preferences(eligible, weights, worth)
        return self._lanes.run(session, Selecting(count, ids, preferences, given, unit, ranked))

    def predict(
        self, session: str, preferences: Preferences, context: Mapping[str, Any] | None
    ) -> Awaitable[documents.Prediction]:
        """Each arm's means and probability for such a request. It changes nothing."""
        return self.read(session, partial(prediction_view, preferences, context), cost=_PREDICTION)

    def report(
        self, session: str, reports: Sequence[Report]
    ) -> Awaitable[list[documents.Status | ServiceError]]:
        """Apply rewards and cancellations in order. Each has an outcome of its own."""
        return self._lanes.run(session, Reporting(reports))

    def observe(
        self,
        session: str,
        observations: Sequence[Observation],
        *,
        at_once: bool = False,
        source: Source | None = None,
    ) -> Awaitable[Observed]:
        """Learn from plays made elsewhere. Only those `at_once` may have counts or a source."""
        return self._lanes.run(session, Observing(observations, at_once=at_once, source=source))

    async def read(
        self,
        session: str,
        view: Callable[[SessionState], T],
        *,
        renews: bool = False,
        cost: Cost | None = None,
    ) -> T:
        """Look at the state once the windows that are due have closed."""

        def view_when_settled(state: SessionState) -> list[T]:
            return [] if state.head.has_overdue_windows else [view(state)]

        for _ in range(_MAX_CLOSING_STEPS):
            if seen := await self._lanes.run(
                session, Reading(view_when_settled, renews=renews, cost=cost)
            ):
                return seen[0]
        return await self._lanes.run(session, Reading(view, cost=cost))

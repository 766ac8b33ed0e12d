"""Reading the log of settled decisions, a page at a time."""

import math
from collections.abc import AsyncGenerator
from contextlib import aclosing
from typing import Literal, NamedTuple

from pydantic_core import from_json

from driftfront.errors import UnknownSessionError
from driftfront.sessions.schema.documents import DecisionPage, LoggedDecision
from driftfront.sessions.state import snapshot
from driftfront.sessions.state.fold import SessionState
from driftfront.sessions.state.knowledge import FormerRanges
from driftfront.sessions.state.roster import Roster
from driftfront.store import records
from driftfront.store.keys import session_keys
from driftfront.store.records import Settled, Tail, settled_decisions
from driftfront.store.session_store import LogEntry, SessionStore

# Each decision lists its eligible arms and its context, so with long ones a page must hold fewer.
_PAGE_CHARACTERS = 2_000_000
_MAX_ENTRIES_PER_READ, _BYTES_PER_READ = 256, 256 * 1024
_OUTCOMES: dict[int, Literal["learned", "expired", "cancelled"]] = {
    records.LEARNED: "learned",
    records.EXPIRED: "expired",
    records.CANCELLED: "cancelled",
}


class Extent(NamedTuple):
    """The log at one moment: it holds the decisions numbered from `first` to `last`."""

    incarnation: bytes
    first: int
    last: int
    roster: Roster
    objectives: list[str]
    ranges: list[FormerRanges]

    @classmethod
    def of(cls, state: SessionState) -> "Extent":
        """The log as far as this state has folded it."""
        last = int(state.head.logged)
        first = max(0, last - state.config.log_size) + 1
        current = (state.position, [objective.range for objective in state.scale.objectives])
        ranges = [*state.former_ranges, current]
        return cls(state.head.incarnation, first, last, state.roster, state.scale.names, ranges)


class Period(NamedTuple):
    """The choices made from `since` up to, but not at, `until`, in Unix seconds."""

    since: float = -math.inf
    until: float = math.inf


class DecisionLog:
    """Decisions that are settled after the extent was taken are left for the next reader."""

    def __init__(self, store: SessionStore, session: str, extent: Extent, period: Period) -> None:
        self.objectives = extent.objectives
        self._store = store
        self._session = session
        self._extent = extent
        self._period = period

    async def page(self, after: int, limit: int) -> DecisionPage:
        """Up to `limit` decisions of the period whose numbers are above `after`."""
        extent = self._extent
        try:
            decisions, has_more = await self._read(max(after, extent.first - 1), limit)
        except snapshot.DAMAGE as error:
            await self._check_incarnation()
            raise snapshot.unreadable(self._session, "decision log") from error
        await self._check_incarnation()
        cursor = str(decisions[-1]["number"]) if has_more else None
        return DecisionPage(decisions=decisions, next_cursor=cursor)

    async def _check_incarnation(self) -> None:
        if (await self._store.overview(self._session)).head.incarnation != self._extent.incarnation:
            raise UnknownSessionError(self._session)

    async def _read(self, after: int, limit: int) -> tuple[list[LoggedDecision], bool]:
        decisions: list[LoggedDecision] = []
        eligible_sets: dict[tuple[int, bytes], tuple[list[str], int]] = {}
        room, roster, (since, until) = _PAGE_CHARACTERS, self._extent.roster, self._period
        async with aclosing(self._entries(after)) as entries:
            async for entry in entries:
                found = list(settled_decisions(entry.entry, entry.details, len(self.objectives)))
                for number, settled in enumerate(found, entry.logged - len(found) + 1):
                    record = settled.record
                    if not (
                        after < number <= self._extent.last
                        and since <= record.time_ms / 1000 < until
                        and record.revision >= roster.oldest_revision
                    ):
                        continue
                    if len(decisions) == limit or room < 0:
                        return decisions, True
                    tail = Tail.unpack(settled.tail)
                    if (key := (record.revision, tail.mask)) not in eligible_sets:
                        names = roster.eligible_names(*key)
                        eligible_sets[key] = names, sum(len(name) + 3 for name in names)
                    eligible, characters = eligible_sets[key]
                    room -= characters + len(tail.context)
                    decisions.append(self._logged(number, entry.position, settled, tail, eligible))
        return decisions, False

    async def _entries(self, after: int) -> AsyncGenerator[LogEntry, None]:
        """The entries that settled the decisions above `after`."""
        keys, start, count = session_keys(self._session), f"{after + 1}-0", 2
        while after < self._extent.last and (
            found := await self._store.read_log(keys, start, count)
        ):
            for entry in found:
                if entry.position <= self._extent.ranges[-1][0]:
                    yield entry
            after, start = found[-1].logged, f"({found[-1].id}"
            fitting = _BYTES_PER_READ // max(len(entry.entry) for entry in found)
            count = max(1, min(2 * count, fitting, _MAX_ENTRIES_PER_READ))

    def _logged(
        self, number: int, position: int, settled: Settled, tail: Tail, eligible: list[str]
    ) -> LoggedDecision:
        record = settled.record
        arm, is_sticky = (
            self._extent.roster.names_by_id[record.arm_id],
            record.flags & records.STICKY,
        )
        ranges = next(ranges for until, ranges in self._extent.ranges if position <= until)
        return LoggedDecision(
            number=number,
            decision_id=settled.decision_id,
            time=record.time_ms / 1000,
            outcome=_OUTCOMES[record.state],
            arm=arm,
            probability=record.probability,
            epoch=record.epoch,
            # The mask leaves out the arms that were drawn above it, and a sticky slate had others.
            eligible=[arm] if is_sticky and tail.position else eligible,
            reward={
                name: None if math.isnan(value) else min(max(value, low), high)
                for name, (low, high), value in zip(
                    self.objectives, ranges, settled.values, strict=True
                )
            },
            context=from_json(tail.context) if tail.context else None,
            position=tail.position if record.flags & records.IN_SLATE else None,
            sticky=bool(is_sticky),
            holdout=bool(record.flags & records.HOLDOUT),
            returning=bool(record.flags & records.RETURNING),
        )

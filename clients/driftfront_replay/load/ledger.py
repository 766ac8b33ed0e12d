"""What the service acknowledged, to be held against its own counts."""

from collections import Counter, deque
from dataclasses import asdict, dataclass
from typing import NamedTuple

from driftfront_client import AsyncClient, DriftfrontError, NotFoundError, Session


class LooseEnd(NamedTuple):
    """A decision that a failed request may have left pending."""

    session: str
    decision_id: str
    acknowledged: bool
    reward: list[float] | None = None


@dataclass(frozen=True, slots=True)
class CountCheck:
    agree: bool
    generator: dict[str, int]
    service: dict[str, int] | None
    """How far the counts moved during the test; None if they could not be read."""
    problem: str | None = None


class Ledger:
    def __init__(self, client: AsyncClient, sessions: list[Session]) -> None:
        self._client = client
        self._before = {session.id: asdict(session.counts) for session in sessions}
        self.counts = {id_: dict.fromkeys(counts, 0) for id_, counts in self._before.items()}
        self.loose_ends: deque[LooseEnd] = deque()

    async def tie_up(self) -> None:
        """Repeat each failed report, and cancel each decision whose answer was lost."""
        while self.loose_ends:
            await self._settle(self.loose_ends[0])
            self.loose_ends.popleft()

    async def check(self) -> CountCheck:
        """Session by session, the counts must have moved by just what was acknowledged."""
        try:
            await self.tie_up()
            moved = {session: await self._moved(session) for session in self.counts}
        except DriftfrontError as error:
            return CountCheck(
                False, _total(self.counts), None, f"The counts cannot be read. {error}"
            )
        wrong = [session for session, counts in self.counts.items() if counts != moved[session]]
        problem = None
        if wrong:
            others = f" and {len(wrong) - 1:,} more" if len(wrong) > 1 else ""
            problem = f"The counts do not agree in session {wrong[0]}{others}."
        return CountCheck(not wrong, _total(self.counts), _total(moved), problem)

    async def _settle(self, loose: LooseEnd) -> None:
        try:
            if loose.reward is None:
                await self._client.cancel(loose.session, loose.decision_id)
            else:
                await self._client.reward(loose.session, loose.decision_id, loose.reward)
        except NotFoundError:
            return  # It was never made; or it was acknowledged and lost, which the counts show.
        counts = self.counts[loose.session]
        counts["selected"] += not loose.acknowledged
        counts["cancelled" if loose.reward is None else "learned"] += 1

    async def _moved(self, session: str) -> dict[str, int]:
        now = asdict((await self._client.get_session(session)).counts)
        return {name: now[name] - before for name, before in self._before[session].items()}


def _total(by_session: dict[str, dict[str, int]]) -> dict[str, int]:
    total: Counter[str] = Counter()
    for counts in by_session.values():
        total.update(counts)
    return dict(total)

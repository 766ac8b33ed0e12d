"""What a lane with a long queue does while Redis runs its exchange, so that neither waits.

It folds the entry of the exchange before, and prepares the round after. That round's decisions are
drawn without this exchange's entry. Its jobs were queued before this exchange was answered, so none
of their callers can tell.
"""

import asyncio
from collections.abc import Callable

from driftfront.sessions.lanes.backlog import Backlog
from driftfront.sessions.lanes.round import Round
from driftfront.sessions.state.fold import SessionState
from driftfront.store.exchange import MAX_ITEMS, Request

WORTH_OVERLAPPING = 200
"""The plays in an entry from which folding it later saves more than it costs."""


class Overlap:
    """Lasts from one exchange's reply until the next one's."""

    def __init__(self, fold: Callable[[], None]) -> None:
        self.fold = fold
        """Call this or `work`, once."""
        self.next_round: Round | None = None
        """Its jobs are still at the head of the queue."""

    async def work(self, state: SessionState, backlog: Backlog, sent: Request) -> None:
        """Run this beside the exchange of `sent`."""
        await asyncio.sleep(0)  # The link sends on this turn of the loop.
        self.fold()
        round_ = backlog.next_round(state)
        backlog.weigh(round_, state)
        # A smaller round would do better to wait for more jobs.
        is_large = 2 * sum([job.size for job in round_.waiting]) > MAX_ITEMS
        if is_large and not (round_.is_heavy or state.is_heavy):
            round_.prepare_ahead(state, len(sent.choice_ids))
            self.next_round = round_

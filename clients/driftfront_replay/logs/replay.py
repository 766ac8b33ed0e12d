"""Unbiased replay of a log through the service (Li et al., WSDM 2011).

The textbook method asks for a decision at every row, and learns only where it is the logged arm.
Here one decision is held until a row shows its arm. A row shows each arm of its pool with the same
probability, so neither the wait nor its being cut short by a new pool depends on the arm: the
matches have the textbook's distribution, for two requests a match instead of two a row.
"""

from collections.abc import Callable
from dataclasses import dataclass

from driftfront_client import Client, Session
from driftfront_replay.driving import DelayedRewards
from driftfront_replay.logs.cursor import Cursor
from driftfront_replay.logs.roster import Roster
from driftfront_replay.logs.rows import Log
from driftfront_replay.logs.tally import Tally


@dataclass(frozen=True, slots=True)
class Replayed:
    rows: int
    complete: bool
    matches: Tally


def replay_log(
    client: Client,
    session: Session,
    log: Log,
    *,
    delay: int = 0,
    on_rows: Callable[[int], object] = lambda rows: None,
    should_stop: Callable[[], bool] = lambda: False,
) -> Replayed:
    """Replay until the log ends or `should_stop`. No decision is left pending."""
    roster = Roster(client, session, log.read())
    cursor = Cursor(log.read())
    rewards = DelayedRewards(client, session.id, delay)
    matches = Tally(len(log.objectives))
    followed, eligible = None, None
    while not (cursor.ended or should_stop()):
        if followed != cursor.pool_number:
            followed = cursor.pool_number
            eligible = roster.follow(cursor.pool, followed)
        decision = client.select(session.id, eligible=eligible)
        if decision.arm not in cursor.pool:
            eligible = cursor.pool  # Somebody else has added an arm to the session.
        before = cursor.rows_passed
        reward = cursor.next_reward(decision.arm)
        if reward is None:
            client.cancel(session.id, decision.decision_id)
        else:
            rewards.add(decision.decision_id, reward)
            matches.add(decision.arm, reward)
        on_rows(cursor.rows_passed - before)
    rewards.flush()
    return Replayed(cursor.rows_passed, cursor.ended, matches)

"""Keeps a session's arms in step with a log's pool."""

from collections.abc import Iterable
from itertools import groupby

from driftfront_client import Client, Session
from driftfront_replay.logs.rows import MOST_ARMS, Rows


class Roster:
    """Adds an arm when it first comes, and retires it when it has gone for good.

    An arm that will come back stays, with what was learned of it, and is not eligible meanwhile.
    """

    def __init__(self, client: Client, session: Session, log: Iterable[Rows]) -> None:
        self._client = client
        self._session = session.id
        self._live = list(session.config.arms)
        pools = (pool for pool, _ in groupby(rows.pool for rows in log))
        self._last_pool = {arm: number for number, pool in enumerate(pools) for arm in pool}

    def follow(self, pool: tuple[str, ...], pool_number: int) -> tuple[str, ...] | None:
        """Make every arm of the pool live. Gives `eligible`, or None when no other arm is live."""
        present, live = set(pool), set(self._live)
        absent = [arm for arm in self._live if arm not in present]
        awaited = [arm for arm in absent if self._last_pool.get(arm, pool_number) >= pool_number]
        kept = awaited[: MOST_ARMS - len(pool)]
        added = [arm for arm in pool if arm not in live]
        retired = sorted(set(absent).difference(kept))
        if added or retired:
            self._client.update_session(
                self._session, add_arms=added or None, retire_arms=retired or None
            )
        self._live = [*pool, *kept]
        return pool if kept else None

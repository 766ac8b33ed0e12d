"""Walks through a log, from one row that shows a given arm to the next."""

from collections.abc import Iterable

from driftfront_replay.logs.rows import Rows


class Cursor:
    """A place in a log that has at least one row. `pool` is that of the next row."""

    def __init__(self, log: Iterable[Rows]) -> None:
        self._chunks = iter(log)
        self.pool: tuple[str, ...] = ()
        self.pool_number = -1
        """How often the pool has changed so far."""
        self.rows_passed = 0
        self.ended = False
        self._row = 0
        self._next_chunk()

    def next_reward(self, arm: str) -> list[float] | None:
        """Pass the next row that shows `arm`, and give its rewards.

        None if the arm is not in the pool, or if the pool changes or the log ends first.
        """
        position, pool_number = self._positions.get(arm), self.pool_number
        while position is not None and pool_number == self.pool_number and not self.ended:
            try:
                row = self._shown.index(position, self._row)
            except ValueError:
                self._move_to(len(self._shown))
            else:
                reward: list[float] = self._rewards[row].tolist()
                self._move_to(row + 1)
                return reward
        return None

    def _move_to(self, row: int) -> None:
        self.rows_passed += row - self._row
        self._row = row
        if row == len(self._shown):
            self._next_chunk()

    def _next_chunk(self) -> None:
        rows = next(self._chunks, None)
        if rows is None:
            self.ended = True
            return
        if rows.pool != self.pool:
            self.pool = rows.pool
            self.pool_number += 1
            self._positions = {arm: position for position, arm in enumerate(rows.pool)}
        self._shown: list[int] = rows.shown.tolist()
        self._rewards = rows.rewards
        self._row = 0

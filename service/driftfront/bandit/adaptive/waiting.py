"""The rewards that `order` holds whole, because each has a context or a position of its own."""

import heapq
import json
import math
from typing import Any, NamedTuple

from driftfront.bandit.values import Features

MOST_BYTES = 8 * 2**20
# About what Python needs for a row, and for each feature, tag and reward, beside any text.
_BYTES_PER_ROW, _BYTES_PER_ITEM = 160, 64
_GOLDEN_RATIO = (5**0.5 - 1) / 2


class Row(NamedTuple):
    serial: int
    size: int
    arm: int
    reward: list[float]
    features: Features
    position: int


class Waiting:
    """A queue in order of serial.

    When it is full, it keeps a sample of the decisions. That is chosen by serial, so it is as fair
    to the rewards still to come as to those that came first. The others count only in the totals.
    """

    def __init__(self) -> None:
        self.rows: list[Row] = []
        self.nbytes = 0
        self._sampled_before, self._sampled_share = 0, 1.0

    def add(
        self, serial: int, arm: int, reward: list[float], features: Features, position: int
    ) -> None:
        if self._is_kept(serial):
            size = _BYTES_PER_ROW + _BYTES_PER_ITEM * len(reward) + _size(features)
            heapq.heappush(self.rows, Row(serial, size, arm, reward, features, position))
            self.nbytes += size

    def thin(self, opened: int) -> None:
        """Come back within the limit. `opened` is the count of decisions so far."""
        while self.nbytes > MOST_BYTES:
            self._sampled_before = opened
            self._sampled_share *= 0.75
            self.keep([row for row in self.rows if self._is_kept(row.serial)])

    def take_before(self, frontier: int) -> list[Row]:
        rows, taken = self.rows, []
        while rows and rows[0].serial < frontier:
            taken.append(heapq.heappop(rows))
            self.nbytes -= taken[-1].size
        if taken and frontier >= self._sampled_before:
            self._sampled_share = 1.0
        return taken

    def keep(self, rows: list[Row]) -> None:
        """Hold these in place of the present ones."""
        self.rows, self.nbytes = sorted(rows, key=lambda row: row.serial), sum(r.size for r in rows)

    def dumped(self) -> bytes:
        if not self.rows and self._sampled_share == 1:
            return b""
        rows = [[row.serial, *row[2:]] for row in sorted(self.rows, key=lambda row: row.serial)]
        whole = [self._sampled_before, self._sampled_share, rows]
        return json.dumps(whole, separators=(",", ":")).encode()

    @classmethod
    def loaded(cls, data: bytes, arms: int, objectives: int) -> "Waiting":
        """Raises ValueError unless every row is possible."""
        self = cls()
        try:
            before, share, rows = json.loads(data) if data else (0, 1, [])
            for serial, arm, reward, features, position in rows:
                is_possible = (
                    arm in range(arms)
                    and len(reward) == objectives
                    and all(0 <= value <= 1 for value in reward)
                    and 0 <= min(serial, position) <= max(serial, position) < 2**53
                )
                if not is_possible:
                    raise ValueError("a waiting reward is impossible")
                named = tuple((str(name), _value(value)) for name, value in features)
                self.add(int(serial), int(arm), reward, named, int(position))
            self._sampled_before, self._sampled_share = int(before), min(abs(share), 1.0)
        except (OverflowError, RecursionError, TypeError):
            raise ValueError("its waiting rewards cannot be read") from None
        return self

    def _is_kept(self, serial: int) -> bool:
        return serial >= self._sampled_before or serial * _GOLDEN_RATIO % 1 < self._sampled_share


def _size(features: Features) -> int:
    size = _BYTES_PER_ITEM * len(features)
    for name, value in features:
        size += len(name)
        if isinstance(value, str):
            size += len(value)
        elif isinstance(value, tuple):
            size += sum(map(len, value)) + _BYTES_PER_ITEM * len(value)
    return size


def _value(stored: Any) -> Any:
    if isinstance(stored, list):
        return tuple(map(str, stored))
    if not isinstance(stored, str) and not math.isfinite(stored):
        raise ValueError("a waiting reward has a feature that is not finite")
    return stored

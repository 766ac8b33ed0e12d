"""What a load test offers the service, and the rewards that it reports."""

import random
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from driftfront_replay.logs.cursor import Cursor
from driftfront_replay.logs.rows import Log

if TYPE_CHECKING:
    from driftfront_replay.simulation.jcas import JcasModel

_FADES_A_SEGMENT = 2048


class Traffic(Protocol):
    arms: Sequence[str]
    objectives: list[dict[str, Any]]

    def eligible(self) -> Sequence[str] | None:
        """The arms that the next decision may use; None for all."""

    def reward(self, session: str, arm: str) -> list[float] | None:
        """What playing the arm earns; None if it cannot be played."""


class LogTraffic:
    """Each decision earns the reward of the next row that shows its arm. The log repeats."""

    def __init__(self, log: Log) -> None:
        self.arms: Sequence[str] = list(dict.fromkeys(a for rows in log.read() for a in rows.pool))
        self.objectives = log.objectives
        self._log = log
        self._cursor = Cursor(log.read())

    def eligible(self) -> Sequence[str] | None:
        pool = self._cursor.pool
        return pool if len(pool) < len(self.arms) else None

    def reward(self, session: str, arm: str) -> list[float] | None:
        reward = self._cursor.next_reward(arm)
        if self._cursor.ended:
            self._cursor = Cursor(self._log.read())
        return reward


class JcasTraffic:
    """Each session is a transmitter that goes through the model's distances again and again."""

    def __init__(self, model: "JcasModel", seed: int | None) -> None:
        self.arms: Sequence[str] = model.arms
        self.objectives = model.objectives
        self._steps_per_segment = model.steps_per_segment
        self._positions = {arm: position for position, arm in enumerate(model.arms)}
        self._steps: Counter[str] = Counter()
        self._random = random.Random(seed)
        # Drawn beforehand, so that the physics takes no time from the test.
        fading = np.random.default_rng(seed)
        self._rewards = [
            model.draw(segment, _FADES_A_SEGMENT, fading)
            for segment in range(len(model.distances_m))
        ]

    def eligible(self) -> None:
        return None

    def reward(self, session: str, arm: str) -> list[float] | None:
        if (position := self._positions.get(arm)) is None:
            return None
        segment = self._steps[session] // self._steps_per_segment % len(self._rewards)
        self._steps[session] += 1
        fade = self._random.randrange(_FADES_A_SEGMENT)
        reward: list[float] = self._rewards[segment][fade, position].tolist()
        return reward

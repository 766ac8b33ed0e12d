"""A broad family of synthetic bandit problems, so that no policy is fitted to a handful."""

from typing import NamedTuple

import numpy as np

from driftfront.bandit.values import Floats
from driftfront_replay.scenarios import Scenario, Segment

KINDS = ("global", "partial", "local", "nudge", "sleeper", "drift", "stationary")
REWARDS = ("common", "rare", "common", "low-noise")
_ARMS = (2, 3, 4, 5, 6, 8, 10, 12, 16, 24, 40, 100)
_DRIFT_SEGMENTS = 40


class Problem(NamedTuple):
    scenario: Scenario
    kind: str
    rewards: str
    delay: int


def generate(number: int) -> Problem:
    """Problem `number` of the family. Any 28 in a row have every kind with every sort of reward."""
    rng = np.random.default_rng([number, 2302])
    kind, rewards = KINDS[number % len(KINDS)], REWARDS[number % len(REWARDS)]
    arms, objectives = int(rng.choice(_ARMS)), int(rng.choice([1, 2, 2, 2, 3, 3, 4, 5]))
    levels = _levels(kind, arms, objectives, rng)

    steps = arms**0.7 * _log_uniform(rng, 400, 5000) * (3 if rewards == "rare" else 1)
    shares = rng.uniform(0.5, 1.5, len(levels))
    lengths = np.ceil(min(steps, 40_000) * shares / shares.sum()).astype(int)
    low, span, concentration = np.full(objectives, 0.05), np.full(objectives, 0.9), None
    if rewards == "rare":
        span = rng.choice([0.05, 0.1, 0.3], objectives)
        low = span / 20
    elif rewards == "low-noise":
        concentration = _log_uniform(rng, 10, 2000)
        span = np.full(objectives, min(0.5, rng.uniform(1, 4) / concentration**0.5))
        low = rng.uniform(0.05, 0.95 - span)
    scenario = Scenario(
        name=f"generated-{number}",
        arms=tuple(map(str, range(arms))),
        objectives=tuple(map(str, range(objectives))),
        concentration=concentration,
        segments=tuple(
            Segment(int(length), tuple(map(tuple, (low + span * level).tolist())))
            for length, level in zip(lengths, levels, strict=True)
        ),
    )
    return Problem(scenario, kind, rewards, delay=int(rng.choice([0, 0, 0, 0, 10, 100])))


def _levels(kind: str, arms: int, objectives: int, rng: np.random.Generator) -> list[Floats]:
    """Each segment's means, from 0 to 1, before they are fitted to the sort of reward."""
    first = rng.random((arms, objectives))
    if kind == "stationary":
        return [first]
    if kind == "sleeper":
        asleep = first * 0.7
        awake = asleep.copy()
        awake[asleep.sum(axis=1).argmin()] = rng.uniform(0.75, 1, objectives)
        return [asleep, awake]
    if kind == "drift":
        turns = np.linspace(0, rng.uniform(0.3, 1.5), _DRIFT_SEGMENTS)
        speeds = rng.uniform(0.3, 1, first.shape)
        return [0.5 + 0.45 * np.sin(2 * np.pi * (first + speeds * turn)) for turn in turns]
    levels = [first]
    for _ in range(rng.integers(2, 8)):
        fresh = rng.random(first.shape)
        if kind == "nudge":
            fresh = np.clip(levels[-1] + rng.normal(0, 0.15, first.shape), 0, 1)
        elif kind == "partial":
            fresh = np.where(rng.random((arms, 1)) < 0.4, fresh, levels[-1])
        elif kind == "local":
            fresh = np.where(np.arange(arms)[:, None] == rng.integers(arms), fresh, levels[-1])
        levels.append(fresh)
    return levels


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))

"""A broad family of synthetic bandit problems, so that no policy is fitted to a handful."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from driftfront.bandit.values import Floats
from driftfront_replay.scenarios import Scenario, Segment
from driftfront_replay.scenarios.model import UPLOAD_ORDERS, Amount, Bursts, Delay, Swing, Traffic

KINDS = ("global", "partial", "local", "nudge", "sleeper", "drift", "stationary")
REWARDS = ("common", "rare", "low-noise", "latency", "revenue")
TRAFFIC_KINDS = ("prompt", "late", "swinging", "bursty", "uploaded", "uneven")
_ARMS = (2, 3, 4, 5, 6, 8, 10, 12, 16, 24, 40, 100)
_DRIFT_SEGMENTS = 40
_MOST_STEPS = 40_000
_NOISES: dict[str, tuple[Amount, ...]] = {
    "coin": (),
    "precise": (Amount(range=(-1, 2), deviation=0.02),),
    "rough": (Amount(range=(0, 20), skew=0.8),),
}


class Problem(NamedTuple):
    scenario: Scenario
    kind: str
    rewards: str
    traffic: str
    delay: int
    least_regret: float
    """About the regret of a few poor plays."""


def generate(number: int) -> Problem:
    """Problem `number`. Any 210 in a row have each mix of change, reward and traffic once."""
    rng = np.random.default_rng([number, 2302])
    kind, rewards, traffic = (each[number % len(each)] for each in (KINDS, REWARDS, TRAFFIC_KINDS))
    arms, objectives = int(rng.choice(_ARMS)), int(rng.choice([1, 1, 1, 2, 2, 2, 3, 5]))
    levels = _levels(kind, arms, objectives, rng)

    scarce = rewards in ("rare", "revenue")
    steps = min(arms**0.7 * _log_uniform(rng, 400, 5000) * (3 if scarce else 1), _MOST_STEPS)
    shares = rng.uniform(0.5, 1.5, len(levels))
    lengths = np.ceil(steps * shares / shares.sum()).astype(int)
    low, span, amount, concentration = _rewards(rewards, objectives, rng)
    ceiling = amount.typical or amount.range[1]
    names = tuple(map(str, range(arms)))
    scenario = Scenario(
        name=f"generated-{number}",
        arms=names,
        objectives=tuple(map(str, range(objectives))),
        amounts=() if amount.is_rate else (amount,) * objectives,
        concentration=concentration,
        traffic=_traffic(traffic, names, int(steps), ceiling / (low + span).max(), rng),
        segments=tuple(
            Segment(int(length), tuple(map(tuple, (low + span * level).tolist())))
            for length, level in zip(lengths, levels, strict=True)
        ),
    )
    delay = int(rng.choice([10, 100])) if traffic == "late" else 0
    least_regret = float(span.mean()) / (amount.range[1] if objectives > 1 else 1)
    return Problem(scenario, kind, rewards, traffic, delay, least_regret)


def shapes(seed: int, sizes: Sequence[int]) -> Iterator[Scenario]:
    """Problems with one objective that never change: each shape of means, noise and size."""
    rng = np.random.default_rng([seed, 2015])
    for size in sizes:
        side_lobes = max(size // 12, 1)
        every: dict[str, Floats] = {
            "needle": np.repeat([0.9, 0.6, 0.2], [1, side_lobes, size])[:size],
            "even": rng.uniform(0.2, 0.8, size),
            "long-tail": np.minimum(0.03 * (1 + rng.pareto(1.3, size)), 0.9),
            "close": np.repeat([0.5, 0.45], [1, size - 1]),
            "near-one": 0.995 - 0.2 * rng.random(size) ** 2,
        }
        for (shape, means), (noise, amounts) in product(every.items(), _NOISES.items()):
            rows = tuple((mean,) for mean in rng.permutation(means).tolist())
            yield Scenario(
                name=f"{shape}-{noise}-{size}",
                arms=tuple(map(str, range(size))),
                objectives=("reward",),
                amounts=amounts,
                segments=(Segment(2000 + 60 * size, rows),),
            )


def _rewards(
    sort: str, objectives: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Amount, float | None]:
    """Each objective's lowest mean and span of means, and the noise."""
    same = np.ones(objectives)
    if sort == "common":
        return 0.05 * same, 0.9 * same, Amount(), None
    if sort == "rare":
        span = rng.choice([0.05, 0.1, 0.3], objectives)
        return span / 20, span, Amount(), None
    if sort == "low-noise":
        concentration = _log_uniform(rng, 10, 2000)
        span = min(0.5, rng.uniform(1, 4) / concentration**0.5) * same
        return rng.uniform(0.05, 0.95 - span), span, Amount(), concentration
    slack = _log_uniform(rng, 1, 1000)
    if sort == "latency":
        noise = {"deviation": rng.uniform(5, 20)} if rng.random() < 0.5 else {"skew": 0.4}
        return 100 * same, 60 * same, Amount(range=(0, 1000 * slack), goal="min", **noise), None
    skew, typical = rng.uniform(0.3, 1.3), 50.0
    amount = Amount(range=(0, typical * 25 * slack), skew=skew, typical=typical)
    return 0.02 * typical * same, rng.uniform(0.04, 0.2) * typical * same, amount, None


def _traffic(
    sort: str, arms: tuple[str, ...], steps: int, headroom: float, rng: np.random.Generator
) -> Traffic:
    period, late = int(steps / _log_uniform(rng, 3, 30)), int(steps / _log_uniform(rng, 8, 50))
    if sort == "swinging":
        return Traffic(swing=Swing(period, min(rng.uniform(0.2, 0.8), headroom - 1)))
    if sort == "bursty":
        level = min(float(rng.choice([0, 0.3, 2])), headroom)
        return Traffic(bursts=Bursts(period, int(period * rng.uniform(0.05, 0.3)) + 1, level))
    if sort == "uploaded":
        return Traffic(upload_every=late, upload_order=str(rng.choice(UPLOAD_ORDERS)))
    if sort != "uneven":
        return Traffic()
    delays = (
        Delay(steps=late, rewards="zero"),
        Delay(jitter=late, rewards="nonzero"),
        Delay(steps=late, arms=arms[::2]),
        Delay(jitter=late, lost=0.3),
    )
    return Traffic(upload_every=10, delays=(delays[rng.integers(len(delays))],))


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

"""Self-normalised inverse-propensity estimates, with intervals that hold for rare events too."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv

from driftfront_replay.evaluation.log import Log

Floats = NDArray[np.float64]

# A mean weight that is short of 1 by up to this many standard errors is put down to chance.
_CHANCE_ERRORS = 2


@dataclass(frozen=True, slots=True)
class Estimate:
    mean: float
    low: float
    high: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Candidate:
    """One way of choosing: the session's own, the uniform split, or always the same arm."""

    samples: int
    effective_samples: float
    eligible_share: float
    """The share of the log's decisions that the estimate is about."""
    support: float
    """The mean weight: near 1 when the logged choices stand for all of those decisions."""
    support_error: float
    reward: dict[str, Estimate | None]


@dataclass(frozen=True, slots=True)
class Evaluation:
    session: Candidate
    uniform: Candidate
    arms: dict[str, Candidate]


def evaluate(log: Log, confidence: float = 0.95) -> Evaluation:
    decisions = len(log.chosen)
    bounds = _bounds(log.rewards[log.learned])

    def candidate(rows: NDArray[np.int64], weights: Floats, offered: int) -> Candidate:
        learned = log.learned[rows]
        used = weights[learned]
        support = float(weights.sum() / offered)
        error = float(np.sqrt(((weights - 1) ** 2).sum() + offered - len(weights)) / offered)
        estimates: list[Estimate | None] = [None] * len(log.objectives)
        if len(used):
            unseen = max(0.0, 1 - support - _CHANCE_ERRORS * error)
            estimates = [*_estimates(used, log.rewards[rows[learned]], bounds, confidence, unseen)]
        return Candidate(
            samples=len(used),
            effective_samples=float(used.sum() ** 2 / (used @ used)) if len(used) else 0.0,
            eligible_share=offered / decisions,
            support=support,
            support_error=error,
            reward=dict(zip(log.objectives, estimates, strict=True)),
        )

    everything = np.arange(decisions)
    ends = np.cumsum(np.bincount(log.chosen, minlength=len(log.arms)))
    rows_by_arm = np.split(np.argsort(log.chosen, kind="stable"), ends[:-1])
    return Evaluation(
        session=candidate(everything, np.ones(decisions), decisions),
        uniform=candidate(everything, 1 / (log.pool_size * log.probability), decisions),
        arms={
            name: candidate(rows, 1 / log.probability[rows], int(offered))
            for name, rows, offered in zip(log.arms, rows_by_arm, log.offered, strict=True)
        },
    )


def _bounds(rewards: Floats) -> tuple[Floats, Floats]:
    """The values that each objective was seen to span; for a constant one, 0 and 1 as well."""
    low, high = rewards.min(axis=0), rewards.max(axis=0)
    constant = low == high
    return np.where(constant, low.clip(max=0), low), np.where(constant, high.clip(min=1), high)


def _estimates(
    weights: Floats,
    rewards: Floats,
    bounds: tuple[Floats, Floats],
    confidence: float,
    unseen: float,
) -> list[Estimate]:
    """The interval is the Beta distribution with the weighted mean's own mean and variance.

    Half a sample is first added at each bound, so that an arm with no click yet is not called
    certain. With equal weights and rewards of 0 or 1 this is exactly the Jeffreys interval.
    `unseen` is the share of decisions that no sample stands for: their rewards could be anything.
    """
    low, high = bounds
    scaled = (rewards - low) / (high - low)
    shares = weights / weights.sum()
    mean = shares @ scaled
    typical = shares @ shares
    centre = (mean + typical / 2) / (1 + typical)
    spread = shares**2 @ (scaled - centre) ** 2 + typical**2 * (centre**2 + (1 - centre) ** 2) / 2
    variance = spread / ((1 + typical) * (1 + 2 * typical))
    size = np.maximum(centre * (1 - centre) / variance - 1, 1)
    tail = (1 - confidence) / 2
    lower, upper = (betaincinv(centre * size, (1 - centre) * size, at) for at in (tail, 1 - tail))
    lower, upper = lower * (1 - unseen), upper * (1 - unseen) + unseen
    columns = np.array([mean, np.minimum(lower, mean), np.maximum(upper, mean)])
    return [Estimate(*column) for column in (low + columns * (high - low)).T.tolist()]

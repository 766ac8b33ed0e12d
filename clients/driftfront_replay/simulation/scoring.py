"""Scores the arms that a run chose against the true means of its world."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from driftfront.bandit import pareto_front
from driftfront_replay.scenarios import evenness, pareto_gaps
from driftfront_replay.simulation.policies import Spec
from driftfront_replay.simulation.world import Floats, World, floors, optimised

_BINS = 250


class Scorer:
    """Every score comes from `plays`: how often each arm was played in each bin of steps.

    Bins never cross a breakpoint. Under a constraint, the front and the regret are those among the
    arms that truly meet it, or come nearest to it.
    """

    def __init__(self, world: World) -> None:
        self.segment_steps = np.array(world.segment_steps)
        self.segment_ends = np.cumsum(self.segment_steps)
        self.steps = int(self.segment_ends[-1])
        even = np.linspace(0, self.steps, _BINS + 1).astype(np.int64)
        self.edges = np.union1d(even, self.segment_ends)
        self.bin_segments = np.searchsorted(self.segment_ends, self.edges[:-1], side="right")

        shape = (len(self.segment_steps), len(world.arms))
        self.gaps = np.zeros(shape)
        self.on_front = np.zeros(shape, dtype=np.bool_)
        for segment in range(shape[0]):
            means = world.means(segment)
            shortfall = np.maximum(floors(world) - means, 0).sum(axis=1)
            allowed = shortfall == shortfall.min()
            points = np.ascontiguousarray(means[:, optimised(world)])
            self.gaps[segment] = pareto_gaps(points, rivals=points[allowed])
            self.on_front[segment, allowed] = pareto_front(points[allowed])

    def plays(self, arms: NDArray[np.int64]) -> Floats:
        shape = (len(self.bin_segments), self.gaps.shape[1])
        cells = np.repeat(np.arange(shape[0]) * shape[1], np.diff(self.edges)) + arms
        return np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape).astype(np.float64)

    def segment_plays(self, plays: Floats) -> Floats:
        totals = np.zeros_like(self.gaps)
        np.add.at(totals, self.bin_segments, plays)
        return totals

    def regret_curve(self, plays: Floats) -> Floats:
        """Cumulative regret at each of `edges`."""
        return np.cumulative_sum(
            (plays * self.gaps[self.bin_segments]).sum(axis=1), include_initial=True
        )

    def segment_evenness(self, plays: Floats) -> list[float]:
        pairs = zip(self.segment_plays(plays), self.on_front, strict=True)
        return [evenness(pulls[front]) for pulls, front in pairs]

    def evenness(self, plays: Floats) -> float:
        return float(np.average(self.segment_evenness(plays), weights=self.segment_steps))


class Run(NamedTuple):
    plays: Floats
    restarts: int


class Result:
    """One policy's means over its runs. `curve` is cumulative regret at the scorer's `edges`."""

    def __init__(self, spec: Spec, scorer: Scorer) -> None:
        self.spec, self.scorer = spec, scorer
        self.runs = 0
        self.curve: Floats = np.zeros(len(scorer.edges))
        self.plays: Floats = np.zeros((len(scorer.bin_segments), scorer.gaps.shape[1]))
        self._squares = np.zeros_like(self.curve)
        self._evenness = 0.0
        self._restarts = 0

    def add(self, run: Run) -> None:
        self.runs += 1
        curve = self.scorer.regret_curve(run.plays)
        surprise = curve - self.curve
        self.curve += surprise / self.runs
        self._squares += surprise * (curve - self.curve)
        self.plays += (run.plays - self.plays) / self.runs
        self._evenness += self.scorer.evenness(run.plays)
        self._restarts += run.restarts

    @property
    def curve_se(self) -> Floats:
        """NaN after a single run, which says nothing of the spread."""
        if self.runs < 2:
            return np.full_like(self.curve, np.nan)
        return np.sqrt(self._squares / (self.runs * (self.runs - 1)))

    def scores(self) -> dict[str, float]:
        return {
            "regret": float(self.curve[-1]),
            "regret_se": float(self.curve_se[-1]),
            "evenness": self._evenness / self.runs,
            "restarts": self._restarts / self.runs,
        }

"""Scores the arms that a run chose against the true means of its world."""

import numpy as np
from numpy.typing import NDArray

from driftfront.bandit import pareto_front
from driftfront_replay.scenarios import evenness, pareto_gaps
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
        bins = np.split(arms, self.edges[1:-1])
        return np.array([np.bincount(part, minlength=self.gaps.shape[1]) for part in bins], float)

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

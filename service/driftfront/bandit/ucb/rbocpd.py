"""The paper's proposal: Pareto UCB that forgets every arm when any detector raises an alarm."""

import math
from typing import NamedTuple

import numpy as np

from driftfront.bandit.jit import kernel
from driftfront.bandit.loops import ONE_ARM, Batch, Loops, write_change
from driftfront.bandit.moments import Totals
from driftfront.bandit.options import Options
from driftfront.bandit.totals import CountingPolicy, add
from driftfront.bandit.ucb import hull
from driftfront.bandit.ucb.pareto_ucb import KL_OPTIONS, read_bound, share, workspace
from driftfront.bandit.values import Floats, Ints, PolicyError

_DETECTOR_OPTIONS = ("delta", "horizon", "expected_changes")


class RestartingSettings(NamedTuple):
    distance: int
    log_log_weight: float
    log_delta: float


class Detectors(NamedTuple):
    """The totals since the last alarm, and a detector for each arm and objective: see `hull`."""

    counts: Floats
    sums: Floats
    squares: Floats
    hull_vertices: Floats
    hull_sizes: Ints


@kernel
def learn(settings: RestartingSettings, state: Detectors, batch: Batch, changes: Floats) -> int:
    found = 0
    for row in range(len(batch.arms)):
        arm = batch.arms[row]
        add(state, arm, batch.rewards[row], 1.0)
        strongest, moved, before, after = 0.0, 0, 0.0, 0.0
        for objective in range(state.sums.shape[1]):
            count, total = state.counts[arm], state.sums[arm, objective]
            log_odds, samples, earlier = hull.advance(
                state.hull_vertices[arm, objective], state.hull_sizes[arm, objective], count, total
            )
            if log_odds + settings.log_delta > strongest:
                strongest, moved = log_odds + settings.log_delta, objective
                before, after = earlier / samples, min((total - earlier) / (count - samples), 1.0)
        if strongest > 0:
            found = write_change(changes, found, row, arm, moved, before, after, ONE_ARM)
            _restart(state)
    return found


@kernel
def _restart(state: Detectors) -> None:
    for arm in range(len(state.counts)):
        state.counts[arm] = 0.0
        for objective in range(state.sums.shape[1]):
            state.sums[arm, objective] = state.squares[arm, objective] = 0.0
            for half in range(hull.HALVES):
                state.hull_sizes[arm, objective, half] = 0
                for vertex in range(hull.CAPACITY):
                    for field in range(hull.VERTEX_FIELDS):
                        state.hull_vertices[arm, objective, half, vertex, field] = 0.0


class _Restarting(CountingPolicy):
    loops = Loops(learn, share, workspace)
    gives_every_arm_a_chance = False
    by_arm = Detectors._fields

    def _read_options(self, options: Options) -> RestartingSettings:
        return RestartingSettings(*read_bound(options), math.log(self._delta(options)))

    def _delta(self, options: Options) -> float:
        if "delta" not in options.given:
            horizon = options.whole_number("horizon", 100_000, 1, 10**15)
            return options.number("expected_changes", 1.0, 1e-9, horizon) / horizon
        if options.given.keys() & {"horizon", "expected_changes"}:
            raise PolicyError(
                f"option delta of policy {self.name} is expected_changes / horizon; "
                "give either delta or those two"
            )
        return options.number("delta", 1.0, 1e-300, 1)

    def _blank(self, arms: int) -> Detectors:
        counts, sums, squares = super()._blank(arms)
        sizes = np.zeros((arms, self.objectives, hull.HALVES), np.int64)
        vertices = np.zeros((*sizes.shape, hull.CAPACITY, hull.VERTEX_FIELDS))
        return Detectors(counts, sums, squares, vertices, sizes)

    def _is_sound(self, state: Detectors) -> bool:
        samples, sums = state.hull_vertices[..., hull.SAMPLES], state.hull_vertices[..., hull.SUM]
        inside = (samples > 0) & (samples <= state.counts[:, None, None, None])
        inside &= (sums >= 0) & (sums <= np.minimum(samples, state.sums[..., None, None]))
        unused = np.arange(hull.CAPACITY) >= state.hull_sizes[..., None]
        fitting = (state.hull_sizes >= 0) & (state.hull_sizes <= hull.CAPACITY)
        return bool(super()._is_sound(state) and fitting.all() and (inside | unused).all())

    def _absorb(self, totals: Totals) -> None:
        super()._absorb(totals)
        for objective in range(self.objectives):
            self._watch_from_now(np.flatnonzero(totals.counts), objective)

    def _rescale(self, objective: int, factor: float, shift: float) -> None:
        super()._rescale(objective, factor, shift)
        self._watch_from_now(np.flatnonzero(self._state.counts), objective)

    def _watch_from_now(self, arms: Ints, objective: int) -> None:
        """Keep these arms' samples as one block: a change can come after it, but not inside."""
        state = self._state
        for arm in arms:
            count, total = state.counts[arm], state.sums[arm, objective]
            state.hull_vertices[arm, objective, :, 0] = (
                count,
                total,
                hull.log_evidence(total, count),
            )
        state.hull_sizes[arms, objective] = 1


class RbocpdUcb1(_Restarting):
    """Pareto UCB1 with restarts."""

    name = "rbocpd-ucb1"
    option_names = _DETECTOR_OPTIONS


class RbocpdKlUcb(_Restarting):
    """Pareto generic UCB with restarts (Balef and Maghsudi, arXiv 2302.05257)."""

    name = "rbocpd-klucb"
    option_names = KL_OPTIONS + _DETECTOR_OPTIONS

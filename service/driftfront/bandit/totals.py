"""The base of the policies that know an arm by its count, sum and sum of squares."""

from typing import Any, ClassVar

import numpy as np

from driftfront.bandit.jit import kernel
from driftfront.bandit.loops import Batch
from driftfront.bandit.moments import Totals
from driftfront.bandit.policy import Policy
from driftfront.bandit.values import Floats

_MOST_SAMPLES = 1e18


@kernel
def add(state: Any, arm: int, reward: Floats, weight: float) -> None:
    """Count a sample or, with a weight of -1, take it back."""
    count = state.counts[arm] = state.counts[arm] + weight
    sums, squares = state.sums[arm], state.squares[arm]
    for objective in range(len(reward)):
        value = reward[objective]
        # Rounding must not leave a sum outside what its count allows.
        sums[objective] = min(max(sums[objective] + weight * value, 0.0), count)
        squares[objective] = min(max(squares[objective] + weight * value * value, 0.0), count)


@kernel
def count_all(settings: Any, state: Totals, batch: Batch, changes: Floats) -> int:
    """The `learn` kernel of a policy that never forgets."""
    for row in range(len(batch.arms)):
        add(state, batch.arms[row], batch.rewards[row], 1.0)
    return 0


class CountingPolicy(Policy):
    """A policy whose state has the arrays of `Totals`, and perhaps more."""

    version = 2
    by_arm: ClassVar[tuple[str, ...]] = Totals._fields

    def estimates(self) -> tuple[Floats, Floats, Floats]:
        state = self._state
        counts = np.where(state.counts > 0, state.counts, np.nan)[:, None]
        with np.errstate(over="ignore", under="ignore"):
            means = state.sums / counts
            scatter = np.maximum(state.squares - counts * means * means, 0.0)
            # The 2 stands for samples not seen yet: a run of equal rewards is not certainty.
            errors = np.minimum(np.sqrt(scatter + 2) / counts, 0.5)
        return state.counts.copy(), means, errors

    def _blank(self, arms: int) -> Any:
        shape = arms, self.objectives
        return Totals(np.zeros(arms), np.zeros(shape), np.zeros(shape))

    def _is_sound(self, state: Any) -> bool:
        sums = np.array([state.sums, state.squares])
        within = (sums >= 0) & (sums <= state.counts[:, None])
        return bool(within.all() and (state.counts <= _MOST_SAMPLES).all())

    def _absorb(self, totals: Totals) -> None:
        state = self._state
        state.counts[:] = np.minimum(state.counts + totals.counts, _MOST_SAMPLES)
        state.sums[:] = np.minimum(state.sums + totals.sums, state.counts[:, None])
        state.squares[:] = np.minimum(state.squares + totals.squares, state.counts[:, None])

    def _rescale(self, objective: int, factor: float, shift: float) -> None:
        state = self._state
        counts, sums = state.counts, state.sums[:, objective]
        divisor = np.where(counts > 0, counts, 1)
        with np.errstate(over="ignore", under="ignore"):
            scatter = np.maximum(state.squares[:, objective] - sums * (sums / divisor), 0)
            means = (factor * (sums / divisor) + shift).clip(0, 1)
            squares = counts * means**2 + scatter * factor * factor
        sums[:] = counts * means
        state.squares[:, objective] = np.minimum(squares, sums)

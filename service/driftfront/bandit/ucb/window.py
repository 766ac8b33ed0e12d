"""Sliding-window Pareto UCB (Anquise, 2021): only the latest samples count."""

from typing import NamedTuple

import numpy as np

from driftfront.bandit.jit import kernel
from driftfront.bandit.loops import NO_ARM, Batch, Loops
from driftfront.bandit.moments import Totals, pooled, stand_ins
from driftfront.bandit.options import Options
from driftfront.bandit.totals import CountingPolicy, add
from driftfront.bandit.ucb.pareto_ucb import KL_OPTIONS, Bound, read_bound, share, workspace
from driftfront.bandit.values import Floats, Ints


class Window(NamedTuple):
    """The totals of the samples in a ring, where an empty place has `NO_ARM`."""

    counts: Floats
    sums: Floats
    squares: Floats
    ring_arms: Ints
    ring_rewards: Floats
    next_place: Ints


@kernel
def learn(settings: Bound, state: Window, batch: Batch, changes: Floats) -> int:
    for row in range(len(batch.arms)):
        place, reward = state.next_place[0], batch.rewards[row]
        state.next_place[0] = (place + 1) % len(state.ring_arms)
        if state.ring_arms[place] != NO_ARM:
            add(state, state.ring_arms[place], state.ring_rewards[place], -1.0)
        state.ring_arms[place] = batch.arms[row]
        for objective in range(len(reward)):
            state.ring_rewards[place, objective] = reward[objective]
        add(state, batch.arms[row], reward, 1.0)
    return 0


class _Windowed(CountingPolicy):
    loops = Loops(learn, share, workspace)
    gives_every_arm_a_chance = False

    def _read_options(self, options: Options) -> Bound:
        self._length = options.whole_number("window", 1000, 1, 100_000)
        return read_bound(options)

    def _blank(self, arms: int) -> Window:
        counts, sums, squares = super()._blank(arms)
        ring_arms = np.full(self._length, NO_ARM, np.int64)
        ring_rewards = np.zeros((self._length, self.objectives))
        return Window(counts, sums, squares, ring_arms, ring_rewards, np.zeros(1, np.int64))

    def _is_sound(self, state: Window) -> bool:
        return bool(
            super()._is_sound(state)
            and 0 <= state.next_place[0] < self._length
            and ((state.ring_arms >= NO_ARM) & (state.ring_arms < self.arms)).all()
            and (
                np.bincount(state.ring_arms + 1, minlength=self.arms + 1)[1:] == state.counts
            ).all()
            and ((state.ring_rewards >= 0) & (state.ring_rewards <= 1)).all()
        )

    def _absorb(self, totals: Totals) -> None:
        self.learn(*stand_ins(totals, self._length))

    def _rescale(self, objective: int, factor: float, shift: float) -> None:
        state = self._state
        rewards, used = state.ring_rewards, state.ring_arms != NO_ARM
        rewards[:, objective] = (factor * rewards[:, objective] + shift).clip(0, 1)
        totals = pooled(self.arms, state.ring_arms[used], rewards[used], None)
        self._state = state._replace(**totals._asdict())

    def _after_arms_change(self, new_rows: Ints) -> None:
        self._state.ring_arms[:] = np.append(new_rows, NO_ARM)[self._state.ring_arms]


class WindowUcb(_Windowed):
    """Pareto UCB1 on the latest `window` samples."""

    name = "window-ucb"
    option_names = ("window",)


class WindowKlUcb(_Windowed):
    """Pareto generic UCB on the latest `window` samples."""

    name = "window-klucb"
    option_names = (*KL_OPTIONS, "window")

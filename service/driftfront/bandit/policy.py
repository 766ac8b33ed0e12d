"""What every policy can do: learn, choose, follow its arms, and be stored."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from driftfront.bandit import kernels
from driftfront.bandit.options import Options
from driftfront.bandit.randomness import signed
from driftfront.bandit.values import (
    CEILING,
    FLOOR,
    OPTIMISED,
    WEIGHT,
    Bools,
    Change,
    Choices,
    Context,
    Floats,
    Ints,
    PolicyError,
)

MAX_STATE_BYTES = 64 * 2**20

Blueprint = tuple[Sequence[float], tuple[int, int], tuple[int, int]]
"""A policy's settings, the shape of its shared array, and the shape of one arm's block."""


class Policy:
    """The arrays of one bandit, and checked access to the kernels that work on them.

    The state of a new policy, and of a new arm, is all zeros. One thread at a time may use it.
    """

    name: ClassVar[str]
    kind: ClassVar[int]
    option_names: ClassVar[tuple[str, ...]] = ()
    honours_weights: ClassVar[bool] = True
    honours_constraints: ClassVar[bool] = True

    def __init__(self, options: Mapping[str, object], arms: int, optimised: Sequence[bool]) -> None:
        if arms < 1 or not any(optimised):
            raise PolicyError("a policy needs at least one arm and one objective to optimise")
        self._objectives = len(optimised)
        reader = Options(self.name, options, self.option_names)
        settings, shared_shape, block_shape = self._blueprint(reader, self._objectives)
        self.options = reader.accepted
        self._settings = np.array(settings, np.float64)
        self._shared = np.zeros(shared_shape)
        self._table = np.zeros((0, *block_shape))
        self._plain_aims = np.zeros((4, self._objectives))
        self._plain_aims[OPTIMISED] = optimised
        self._plain_aims[FLOOR], self._plain_aims[CEILING] = -np.inf, np.inf
        self.add_arms(arms)

    @property
    def nbytes(self) -> int:
        return self._shared.nbytes + self._table.nbytes

    def learn(self, arms: Ints, rewards: Floats) -> list[Change]:
        """Learn rewards in order. How they are cut into calls makes no difference."""
        arms, rewards = np.array(arms, np.int64), np.array(rewards, np.float64, order="C")
        if arms.ndim != 1 or rewards.shape != (len(arms), self._objectives):
            raise PolicyError(f"each arm played needs a row of {self._objectives} rewards")
        changes = np.empty((len(arms), kernels.CHANGE_FIELDS))
        found = kernels.learn(
            self.kind, self._settings, self._shared, self._table, arms, rewards, changes
        )
        if found == kernels.BAD_INPUT:
            raise PolicyError(f"arms must be below {len(self._table)}, and rewards from 0 to 1")
        return read_changes(changes[:found]) if found else []

    def choose(self, context: Context, seed: int, first_draw: int, count: int) -> Choices:
        """Draws number `first_draw` onwards. Each counts the earlier ones as in flight."""
        return self._choose(context, seed, first_draw, count, np.empty(len(self._table)))

    def probabilities(self, context: Context) -> tuple[Floats, bool]:
        """What the next arm is drawn with, and whether any arm may meet the constraints."""
        shares = np.empty(len(self._table))
        choices = self._choose(context, 0, 0, 1, shares)
        return shares / np.cumsum(shares)[-1], bool(choices.feasible[0])

    def estimates(self) -> tuple[Floats, Floats, Floats]:
        """Each arm's samples that still count, its means, and their standard errors (or NaN)."""
        samples = np.zeros(len(self._table))
        means, errors = np.full((2, len(self._table), self._objectives), np.nan)
        kernels.estimate(
            self.kind, self._settings, self._shared, self._table, samples, means, errors
        )
        return samples, means, errors

    def add_arms(self, count: int) -> None:
        _, rows, columns = self._table.shape
        arms = len(self._table) + count
        size = self._shared.nbytes + arms * rows * columns * self._table.itemsize
        if size > MAX_STATE_BYTES:
            raise PolicyError(
                f"policy {self.name} would keep {size >> 20} MiB for {arms} arms and "
                f"{self._objectives} objectives, over the limit of {MAX_STATE_BYTES >> 20} MiB; "
                "use fewer of them"
            )
        self._set_table(np.concatenate([self._table, np.zeros((count, rows, columns))]))

    def remove_arms(self, rows: Sequence[int]) -> None:
        """Forget these arms. The others keep their order and what was learned of them."""
        kept = ~np.isin(np.arange(len(self._table)), rows)
        if not kept.any() or kept.sum() + len(set(rows)) != len(kept):
            raise PolicyError(f"arms to remove must be below {len(kept)}, and one must stay")
        self._set_table(self._table[kept])
        self._after_removal(np.where(kept, np.cumsum(kept) - 1, -1))

    def state(self) -> dict[str, NDArray[Any]]:
        """A copy of all that was learned, in stored format 1."""
        return {"shared": self._shared.copy(), "table": self._table.copy()}

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        """Adopt the state of a policy with the same options and arms, or refuse it whole."""
        damaged = f"the stored state of policy {self.name} is damaged"
        if set(state) != {"shared", "table"}:
            raise PolicyError(f"{damaged}: it must have the arrays shared and table")
        for key, own in (("shared", self._shared), ("table", self._table)):
            stored = state[key]
            if stored.dtype != own.dtype or stored.shape != own.shape:
                raise PolicyError(f"{damaged}: {key} must be float64 of shape {own.shape}")
            if not np.isfinite(stored).all():
                raise PolicyError(f"{damaged}: {key} has a value that is not finite")
        shared, table = (np.array(state[key], order="C") for key in ("shared", "table"))
        if not self._is_sound(shared, table):
            raise PolicyError(f"{damaged}: it has values that no rewards could have led to")
        self._shared, self._table = shared, table

    def arguments(
        self, context: Context
    ) -> tuple[int, Floats, Floats, Floats, Floats, Bools, Ints]:
        """The leading arguments of `kernels.choose`, checked, since kernels check no index."""
        in_flight = np.array(context.in_flight, np.int64)
        eligible = self._all_arms
        if context.eligible is not None:
            eligible = np.array(context.eligible, np.bool_)
            if not eligible.any():
                raise PolicyError("eligible must include at least one arm")
        if not in_flight.shape == eligible.shape == self._all_arms.shape:
            raise PolicyError(f"in_flight and eligible need {len(self._table)} values, one an arm")
        aims = self._plain_aims
        if not (context.weights is None and context.floors is None and context.ceilings is None):
            aims = self._aims(context)
        return self.kind, self._settings, self._shared, self._table, aims, eligible, in_flight

    def _choose(
        self, context: Context, seed: int, first_draw: int, count: int, shares: Floats
    ) -> Choices:
        arms, chances, met = np.empty(count, np.int64), np.empty(count), np.empty(count, np.bool_)
        kernels.choose(
            *self.arguments(context), signed(seed), first_draw, arms, chances, met, shares
        )
        return Choices(arms, chances, met)

    def _aims(self, context: Context) -> Floats:
        aims = self._plain_aims.copy()
        for row, values in enumerate((context.weights, context.floors, context.ceilings), WEIGHT):
            if values is not None:
                if len(values) != self._objectives:
                    raise PolicyError(f"weights and bounds need {self._objectives} values each")
                aims[row] = values
        if not self.honours_weights and context.weights is not None:
            raise PolicyError(f"policy {self.name} cannot honour weights; choose another policy")
        if not self.honours_constraints and np.isfinite(aims[FLOOR:]).any():
            raise PolicyError(f"policy {self.name} cannot honour constraints; choose another")
        return aims

    def _set_table(self, table: Floats) -> None:
        self._table = table
        self._all_arms = np.ones(len(table), np.bool_)

    def _blueprint(self, options: Options, objectives: int) -> Blueprint:
        raise NotImplementedError

    def _is_sound(self, shared: Floats, table: Floats) -> bool:
        """Whether the kernels can safely run on these finite arrays of the right shapes."""
        raise NotImplementedError

    def _after_removal(self, new_rows: Ints) -> None:
        """Mend the shared array after arms have gone. A removed arm's new row is -1."""


def read_changes(rows: Floats) -> list[Change]:
    return [
        Change(int(row), int(arm), int(objective), before, after)
        for row, arm, objective, before, after in rows.tolist()
    ]

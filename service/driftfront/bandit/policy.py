"""What every policy can do: learn, choose, follow its arms, and be stored."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, ClassVar

import numpy as np

from driftfront.bandit.arrays import Arrays, Layout, cells
from driftfront.bandit.compiled_loops import compiled_loops
from driftfront.bandit.loops import Loops, NoSettings, read_changes
from driftfront.bandit.memory import Pinned
from driftfront.bandit.moments import Totals, checked_moment, pooled
from driftfront.bandit.options import Options
from driftfront.bandit.randomness import signed
from driftfront.bandit.values import (
    Bools,
    Change,
    Choices,
    Context,
    FeatureReport,
    Floats,
    Ints,
    Plays,
    PolicyError,
)

MAX_STATE_BYTES = 64 * 2**20

_NO_SERIALS, _NO_ROOM = np.empty(0, np.int64), np.empty(0)
_compiled_policies: set[type["Policy"]] = set()


class Policy(ABC):
    """One bandit: its state, and checked access to the kernels that work on it.

    Rewards are scaled to [0, 1], larger being better. A call that raises PolicyError has changed
    nothing. One thread at a time may use a policy. A subclass sets the class attributes and the
    methods that begin with an underscore: see "Adding a policy" in the docs.
    """

    name: ClassVar[str]
    version: ClassVar[int]
    """Of the arrays that `state` gives. Raise it when their names, shapes or meanings change."""
    loops: ClassVar[Loops]
    by_arm: ClassVar[tuple[str, ...]]
    """The arrays of the state whose first axis is the arm."""
    growing: ClassVar[tuple[str, ...]] = ()
    """The arrays whose shapes vary with what was learned. `_is_sound` must check those shapes."""
    option_names: ClassVar[tuple[str, ...]] = ()
    honours_weights: ClassVar[bool] = True
    honours_constraints: ClassVar[bool] = True
    honours_context: ClassVar[bool] = False
    gives_every_arm_a_chance: ClassVar[bool] = True
    """False if an arm's probability is often 0, so that it cannot serve to weight rewards."""

    def __init__(self, options: Mapping[str, object], arms: int, optimised: Sequence[bool]) -> None:
        if arms < 1 or not any(optimised):
            raise PolicyError("a policy needs at least one arm and one objective to optimise")
        self.objectives = len(optimised)
        reader = Options(self.name, options, self.option_names)
        self._settings = self._read_options(reader)
        self.options = reader.accepted
        self._plain_aims = np.zeros((4, self.objectives))
        self._plain_aims[0], self._plain_aims[2], self._plain_aims[3] = optimised, -np.inf, np.inf
        self._state: Any = self._blank(1)
        self._compiled = compiled_loops(self.loops, self._settings, self._state)
        self._pinned = Pinned(self._state, self._compiled.like)
        self._set_arms(1)
        self.check_size(arms)
        self._state = self._blank(arms)
        self._set_arms(arms)

    @property
    def nbytes(self) -> int:
        """The size of the state as it is now."""
        return sum([array.nbytes for array in self._state])

    @property
    def is_compiled(self) -> bool:
        """Whether `compile` has run in this process, so that no call will wait for the compiler."""
        return type(self) in _compiled_policies

    def compile(self) -> None:
        """Compile what a service calls (seconds), or load it from the cache. Any thread may call.

        It leaves this policy alone. Making, restoring and resizing a policy need no compiling.
        """
        if not self.is_compiled:
            type(self)({}, 2, [True])._exercise()
            _compiled_policies.add(type(self))

    def learn(self, arms: Ints, rewards: Floats, plays: Plays | None = None) -> list[Change]:
        """Learn a row of rewards for each arm played, and return the changes that they reveal.

        Rows are in order of arrival. Without `plays` they are prompt rewards, and how they are cut
        into calls makes no difference.
        """
        arms, rewards = np.array(arms, np.int64), np.array(rewards, np.float64, order="C")
        if arms.ndim != 1 or rewards.shape != (len(arms), self.objectives):
            raise PolicyError(f"each arm played needs a row of {self.objectives} rewards")
        serials, opened = _NO_SERIALS, 0
        if plays is not None:
            for column in (plays.serials, plays.features, plays.positions, plays.counts):
                if column is not None and len(column) != len(arms):
                    raise PolicyError("plays must describe each row, and no more")
            if plays.at_once or plays.counts is not None:
                self._learn_at_once(*checked_moment(self.arms, arms, rewards, plays))
                return []
            if plays.serials is not None:
                serials, opened = np.array(plays.serials, np.int64), int(plays.opened)
        return self._learn_in_order(arms, rewards, serials, opened, plays)

    def learn_plain(self, arms: Ints, rewards: Floats, serials: Ints, opened: int) -> list[Change]:
        """`learn`, for rows with no context, in writable arrays of C order. It copies nothing."""
        if rewards.shape != (len(arms), self.objectives):
            raise PolicyError(f"each arm played needs a row of {self.objectives} rewards")
        return self._learn_in_order(arms, rewards, serials, opened, None)

    def forgo(self, serials: Ints) -> list[Change]:
        """These decisions will never teach. Returns what rewards held back for them reveal."""
        return []

    def choose(self, context: Context, seed: int, first_draw: int, count: int) -> Choices:
        """Draws number `first_draw` onwards. Each counts the earlier ones as in flight."""
        return self._choose(context, seed, first_draw, count, _NO_ROOM)

    def draw(self, context: Context, seed: int, first_draw: int, count: int) -> Ints:
        """The arms that `choose` gives. Without their probabilities, some policies are quicker."""
        arms, met = np.empty(count, np.int64), np.empty(count, np.bool_)
        request = *self.arguments(context), float(context.min_share), signed(seed), first_draw
        self._compiled.choose(*request, arms, _NO_ROOM, met, _NO_ROOM)
        return arms

    def probabilities(self, context: Context) -> tuple[Floats, bool]:
        """What the next arm is drawn with, and whether any arm may meet the constraints."""
        probabilities = np.empty(self.arms)
        return probabilities, bool(self._choose(context, 0, 0, 1, probabilities).feasible[0])

    @abstractmethod
    def estimates(self) -> tuple[Floats, Floats, Floats]:
        """Each arm's samples that still count, its means, and their standard errors (or NaN)."""

    def predict(self, context: Context) -> tuple[Floats, Floats]:
        """The means in this context and their standard errors, arm by objective (or NaN)."""
        return self.estimates()[1:]

    def features(self, context: Context) -> list[FeatureReport]:
        """Each feature seen, and what it does to the choice under this context's aims."""
        return []

    def rescale(self, objective: int, factor: float, shift: float) -> None:
        """Keep what was learned, though a scaled reward `r` is now `factor * r + shift`."""
        if not (0 <= objective < self.objectives and factor and math.isfinite(factor + shift)):
            raise PolicyError("to rescale, give an objective, a finite shift and a factor not 0")
        self._rescale(objective, float(factor), float(shift))

    def check_size(self, arms: int) -> None:
        """Raise PolicyError if the arrays would be too large with this many arms."""
        each = sum(getattr(self._state, name).nbytes for name in self.by_arm) // self.arms
        size = sum(array.nbytes for array in self._state) + each * (arms - self.arms)
        if size > MAX_STATE_BYTES:
            raise PolicyError(
                f"policy {self.name} would keep {size >> 20} MiB for {arms} arms and "
                f"{self.objectives} objectives, over the limit of {MAX_STATE_BYTES >> 20} MiB; "
                "use fewer of them"
            )

    def add_arms(self, count: int) -> None:
        """Append arms of which nothing is known."""
        self.change_arms(count, [])

    def remove_arms(self, rows: Sequence[int]) -> None:
        """Forget these arms. The others keep their order and what was learned of them."""
        self.change_arms(0, rows)

    def change_arms(self, added: int, removed: Sequence[int]) -> None:
        """Remove some arms and append others in one step. Only the result must fit the limits."""
        kept = ~np.isin(np.arange(self.arms), removed)
        arms = int(kept.sum()) + added
        if added < 0 or arms < 1 or kept.sum() + len(set(removed)) != self.arms:
            raise PolicyError(f"arms to remove must be below {self.arms}, and one must stay")
        if arms > self.arms:
            self.check_size(arms)
        self._state = self._layout.with_arms(self._state, kept, self._blank(added))
        self._set_arms(arms)
        self._after_arms_change(np.where(kept, np.cumsum(kept) - 1, -1))

    def state(self) -> dict[str, Any]:
        """A copy of all that was learned, as named arrays."""
        return {name: cells(array).copy() for name, array in self._state._asdict().items()}

    def restore(self, state: Arrays) -> None:
        """Adopt the state of a policy with these options and arms. Damage is refused whole."""
        with self._refusing_damage():
            restored = self._layout.checked(state, self._state)
            if not self._is_sound(restored):
                raise ValueError("it has values that no rewards could have led to")
        self._state = restored

    def arguments(self, context: Context) -> tuple[Any, Any, Floats, Bools, Ints, Any]:
        """The leading arguments of the compiled `choose`, checked: kernels check no index."""
        in_flight = np.array(context.in_flight, np.int64)
        eligible = self._all_arms
        if context.eligible is not None:
            eligible = np.array(context.eligible, np.bool_)
            if not np.count_nonzero(eligible):
                raise PolicyError("eligible must include at least one arm")
        if not in_flight.shape == eligible.shape == (self.arms,):
            raise PolicyError(f"in_flight and eligible need {self.arms} values, one an arm")
        aims = self._plain_aims
        if not (context.weights is None and context.floors is None and context.ceilings is None):
            aims = self._aims(context)
        inputs = self._request_inputs(context)
        return self._settings[:], self._table(), aims, eligible, in_flight, inputs

    # What a subclass supplies.

    @abstractmethod
    def _blank(self, arms: int) -> Any:
        """The state before any reward: a NamedTuple of C-ordered arrays. `arms` may be 0."""

    @abstractmethod
    def _is_sound(self, state: Any) -> bool:
        """Whether the kernels can safely run on these finite arrays of the right shapes."""

    @abstractmethod
    def _rescale(self, objective: int, factor: float, shift: float) -> None:
        """See `rescale`. Means that leave [0, 1] are clipped."""

    def _absorb(self, totals: Totals) -> None:
        """Learn rewards that have no order. Supply this, or `_learn_at_once`."""
        raise NotImplementedError

    def _learn_in_order(
        self, arms: Ints, rewards: Floats, serials: Ints, opened: int, plays: Plays | None
    ) -> list[Change]:
        """Learn rows of the right shapes. The compiled loop checks their values."""
        inputs = self._batch_inputs(plays)
        changes = self._compiled.learn(
            self._settings[:], self._table(), self.arms, arms, rewards, serials, opened, inputs
        )
        return [] if changes is None else read_changes(changes)

    def _learn_at_once(self, arms: Ints, rewards: Floats, plays: Plays) -> None:
        """Learn checked rows that are one moment. Any `counts` are above 0."""
        self._absorb(pooled(self.arms, arms, rewards, plays.counts))

    def _read_options(self, options: Options) -> Any:
        """The settings that kernels get: a NamedTuple, of the same types whatever the options."""
        return NoSettings()

    def _request_inputs(self, context: Context) -> Any:
        """The features and position as `Request.inputs`, of one type with or without them."""
        return ()

    def _batch_inputs(self, plays: Plays | None) -> Any:
        """The features and positions as `Batch.inputs`, of one type with or without them."""
        return ()

    def _after_arms_change(self, new_rows: Ints) -> None:  # noqa: B027
        """Mend the arrays that are not `by_arm`. `new_rows` is -1 for each arm that has gone."""

    def _exercise(self) -> None:
        """Call all that is compiled, on a new policy of two arms and one objective."""
        context = Context(np.zeros(2, np.int64))
        arms, rewards = self.choose(context, 0, 0, 1).arms, np.zeros((1, 1))
        self.learn(arms, rewards)
        self.learn(arms, rewards, Plays(at_once=True))
        self.forgo(np.zeros(1, np.int64))
        self.rescale(0, 0.5, 0.0)
        self.change_arms(1, [0])
        self.estimates()
        self.predict(context)
        self.features(context)

    # What no subclass needs to change.

    @property
    def _layout(self) -> Layout:
        return Layout(self.by_arm, self.growing)

    def _table(self) -> Ints:
        """The state as the compiled loops take it."""
        if self._pinned.arrays is not self._state:
            self._pinned = Pinned(self._state, self._compiled.like)
        return self._pinned.table

    @contextmanager
    def _refusing_damage(self) -> Iterator[None]:
        try:
            with np.errstate(all="ignore"):
                yield
        except ValueError as error:
            message = f"the stored state of policy {self.name} is damaged: {error}"
            raise PolicyError(message) from error

    def _set_arms(self, arms: int) -> None:
        self.arms = arms
        self._all_arms = np.ones(arms, np.bool_)

    def _choose(
        self, context: Context, seed: int, first_draw: int, count: int, distribution: Floats
    ) -> Choices:
        arms, chances, met = np.empty(count, np.int64), np.empty(count), np.empty(count, np.bool_)
        floor = float(context.min_share)
        if type(seed) is not int or not 0 <= seed < 2**63:
            seed = signed(seed)
        self._compiled.choose(
            *self.arguments(context), floor, seed, first_draw, arms, chances, met, distribution
        )
        return tuple.__new__(Choices, (arms, chances, met))  # Half the cost of `Choices(...)`.

    def _aims(self, context: Context) -> Floats:
        """The fields of `Aims`, as the rows of one array."""
        aims = self._plain_aims.copy()
        for row, values in enumerate((context.weights, context.floors, context.ceilings), 1):
            if values is not None:
                if len(values) != self.objectives:
                    raise PolicyError(f"weights and bounds need {self.objectives} values each")
                aims[row] = values
        if not self.honours_weights and context.weights is not None:
            raise PolicyError(f"policy {self.name} cannot honour weights; choose another policy")
        if not self.honours_constraints and np.isfinite(aims[2:]).any():
            raise PolicyError(f"policy {self.name} cannot honour constraints; choose another")
        return aims

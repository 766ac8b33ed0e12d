"""Every policy by name: its options, and the arrays that its kernels need."""

import math
import reprlib
from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from driftfront.bandit import kernels
from driftfront.bandit.adaptive import detector, layout
from driftfront.bandit.adaptive.tuning import Tuning
from driftfront.bandit.dominance import pareto_front
from driftfront.bandit.options import Options
from driftfront.bandit.policy import Blueprint, Policy
from driftfront.bandit.ucb import rbocpd, totals, window
from driftfront.bandit.ucb.bounds import DISTANCES, UCB1
from driftfront.bandit.ucb.layout import TOTALS
from driftfront.bandit.values import Context, Floats, Ints, PolicyError

_KL_OPTIONS = ("distance", "c")
_DETECTOR_OPTIONS = ("delta", "horizon", "expected_changes")
_NOTHING_SHARED = (0, 0)


class Adaptive(Policy):
    name = "adaptive"
    kind = kernels.ADAPTIVE
    tuning = Tuning()

    def _blueprint(self, options: Options, objectives: int) -> Blueprint:
        return self.tuning, *layout.shapes(objectives)

    def _is_sound(self, shared: Floats, table: Floats) -> bool:
        return layout.is_sound(shared, table)

    def _after_removal(self, new_rows: Ints) -> None:
        detector.pool_again(self.tuning, self._shared, self._table)


class ParetoUcb1(Policy):
    name = "pareto-ucb1"
    kind = kernels.STATIONARY

    def _blueprint(self, options: Options, objectives: int) -> Blueprint:
        return self._bound(options), _NOTHING_SHARED, (objectives, TOTALS)

    def _bound(self, options: Options) -> list[float]:
        if "distance" not in self.option_names:
            return [UCB1, 0.0]
        return [options.choice("distance", DISTANCES), options.number("c", 0.0, 0, 100)]

    def _is_sound(self, shared: Floats, table: Floats) -> bool:
        return totals.is_sound(table)


class ParetoKlUcb(ParetoUcb1):
    name = "pareto-klucb"
    option_names = _KL_OPTIONS


class RbocpdUcb1(ParetoUcb1):
    name = "rbocpd-ucb1"
    kind = kernels.RBOCPD
    option_names: ClassVar[tuple[str, ...]] = _DETECTOR_OPTIONS

    def _blueprint(self, options: Options, objectives: int) -> Blueprint:
        settings = [*self._bound(options), math.log(self._delta(options))]
        return settings, _NOTHING_SHARED, (objectives, rbocpd.WIDTH)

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

    def _is_sound(self, shared: Floats, table: Floats) -> bool:
        return totals.is_sound(table) and rbocpd.is_sound(table)


class RbocpdKlUcb(RbocpdUcb1):
    name = "rbocpd-klucb"
    option_names = _KL_OPTIONS + _DETECTOR_OPTIONS


class WindowUcb(ParetoUcb1):
    name = "window-ucb"
    kind = kernels.WINDOW
    option_names: ClassVar[tuple[str, ...]] = ("window",)

    def _blueprint(self, options: Options, objectives: int) -> Blueprint:
        samples = options.whole_number("window", 1000, 1, 100_000)
        return self._bound(options), (samples + 1, objectives + 1), (objectives, TOTALS)

    def _is_sound(self, shared: Floats, table: Floats) -> bool:
        return totals.is_sound(table) and window.is_sound(shared, table)

    def _after_removal(self, new_rows: Ints) -> None:
        window.renumber(self._shared, new_rows)


class WindowKlUcb(WindowUcb):
    name = "window-klucb"
    option_names = (*_KL_OPTIONS, "window")


class DiscountedUcb(ParetoUcb1):
    name = "discounted-ucb"
    kind = kernels.DISCOUNTED
    option_names = ("discount",)

    def _blueprint(self, options: Options, objectives: int) -> Blueprint:
        settings = [*self._bound(options), options.number("discount", 0.999, 0.01, 1)]
        return settings, _NOTHING_SHARED, (objectives, TOTALS)


class Uniform(ParetoUcb1):
    name = "uniform"
    kind = kernels.UNIFORM
    honours_weights = False
    honours_constraints = False


_POLICIES: dict[str, type[Policy]] = {
    policy.name: policy
    for policy in (
        Adaptive,
        RbocpdKlUcb,
        RbocpdUcb1,
        ParetoKlUcb,
        ParetoUcb1,
        WindowKlUcb,
        WindowUcb,
        DiscountedUcb,
        Uniform,
    )
}
POLICY_NAMES = tuple(_POLICIES)
DEFAULT_POLICY = Adaptive.name


def make_policy(
    name: str, options: Mapping[str, object], *, arms: int, optimised: Sequence[bool]
) -> Policy:
    """A policy that has learned nothing. `optimised` is false for objectives only measured."""
    if name not in _POLICIES:
        raise PolicyError(
            f"there is no policy {reprlib.repr(name)}; choose from {', '.join(POLICY_NAMES)}"
        )
    return _POLICIES[name](options, arms, optimised)


def warm_up() -> None:
    """Compile, or load from the cache, all that a service calls. Policies share these loops."""
    policy = make_policy(DEFAULT_POLICY, {}, arms=1, optimised=[True])
    choices = policy.choose(Context(np.zeros(1, np.int64)), seed=0, first_draw=0, count=1)
    policy.learn(choices.arms, np.zeros((1, 1)))
    pareto_front(policy.estimates()[1])

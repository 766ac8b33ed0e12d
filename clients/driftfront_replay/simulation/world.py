"""What a simulation needs of the world that it plays in."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from driftfront_replay.scenarios import Scenario

Floats = NDArray[np.float64]

_VALUES_PER_CHUNK = 500_000


class SimulationError(ValueError):
    """A simulation was given parameters that it cannot run with."""


class World(Protocol):
    """Arms whose rewards keep one distribution within each segment."""

    @property
    def name(self) -> str: ...

    @property
    def arms(self) -> tuple[str, ...]: ...

    @property
    def objectives(self) -> list[dict[str, Any]]:
        """As a session declares them, each with its `name`, `goal` (max or none) and `range`."""

    @property
    def constraints(self) -> list[dict[str, Any]]:
        """As a session declares them, each with `objective` and `at_least`."""

    @property
    def segment_steps(self) -> tuple[int, ...]: ...

    def means(self, segment: int) -> Floats:
        """The true mean rewards, arm by objective, scaled to [0, 1]."""

    def draw(self, segment: int, count: int, rng: np.random.Generator) -> Floats:
        """What every arm would earn on `count` steps: step by arm by objective, in own units."""


@dataclass(frozen=True)
class ScenarioWorld:
    scenario: Scenario

    @property
    def name(self) -> str:
        return self.scenario.name

    @property
    def arms(self) -> tuple[str, ...]:
        return self.scenario.arms

    @property
    def objectives(self) -> list[dict[str, Any]]:
        return [{"name": name, "goal": "max", "range": [0, 1]} for name in self.scenario.objectives]

    @property
    def constraints(self) -> list[dict[str, Any]]:
        return []

    @property
    def segment_steps(self) -> tuple[int, ...]:
        return tuple(segment.steps for segment in self.scenario.segments)

    def means(self, segment: int) -> Floats:
        return np.array(self.scenario.segments[segment].means, dtype=np.float64)

    def draw(self, segment: int, count: int, rng: np.random.Generator) -> Floats:
        means = self.means(segment)
        shape = (count, *means.shape)
        concentration = self.scenario.concentration
        if concentration is None:
            return (rng.random(shape) < means).astype(np.float64)
        # Beta refuses a parameter of 0; its limit there, the constant 0 or 1, is what is meant.
        tiny = np.finfo(np.float64).tiny
        successes = np.maximum(means * concentration, tiny)
        failures = np.maximum((1 - means) * concentration, tiny)
        return rng.beta(successes, failures, shape)


def chunks(world: World) -> Iterator[tuple[int, int]]:
    """One whole run as `(segment, steps)` pieces whose rewards take bounded memory."""
    size = max(1, _VALUES_PER_CHUNK // (len(world.arms) * len(world.objectives)))
    for segment, steps in enumerate(world.segment_steps):
        for start in range(0, steps, size):
            yield segment, min(size, steps - start)


def reward_chunks(world: World, rng: np.random.Generator) -> Iterator[Floats]:
    return (world.draw(segment, steps, rng) for segment, steps in chunks(world))


def optimised(world: World) -> list[bool]:
    return [objective["goal"] != "none" for objective in world.objectives]


def scaled(world: World, rewards: Floats) -> Floats:
    """Rewards as a policy sees them: the service's own clipping and scaling to [0, 1]."""
    low, high = np.array([objective["range"] for objective in world.objectives], dtype=float).T
    fractions: Floats = np.clip((rewards - low) / (high - low), 0, 1)
    return fractions


def floors(world: World) -> Floats:
    """The least scaled mean that the constraints allow in each objective; -inf for no bound."""
    bounds = {constraint["objective"]: constraint["at_least"] for constraint in world.constraints}
    least = np.array([bounds.get(objective["name"], np.nan) for objective in world.objectives])
    return np.nan_to_num(scaled(world, least), nan=-np.inf)

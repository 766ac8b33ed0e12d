"""A scenario, field for field as its file holds it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Segment:
    """A stretch of steps in which nothing changes. `means` is arm by objective, in [0, 1]."""

    steps: int
    means: tuple[tuple[float, ...], ...]


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """Rewards are Bernoulli draws or, with `concentration` c, Beta(m c, (1 - m) c) draws."""

    name: str
    description: str = ""
    arms: tuple[str, ...]
    objectives: tuple[str, ...]
    concentration: float | None = None
    segments: tuple[Segment, ...]

    @property
    def steps(self) -> int:
        return sum(segment.steps for segment in self.segments)

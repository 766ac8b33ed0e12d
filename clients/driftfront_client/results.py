"""What the client returns. Fields that a later service adds are ignored."""

from dataclasses import dataclass
from typing import Any

from driftfront_client.errors import DriftfrontError


@dataclass(frozen=True, slots=True)
class Decision:
    """An arm to play. When `fallback` is true it was picked locally, and `epoch` is -1."""

    decision_id: str
    arm: str
    probability: float
    epoch: int
    constraints_met: bool = True
    fallback: bool = False


@dataclass(frozen=True, slots=True)
class RewardResult:
    """One item of a batch. `status` is "error" exactly when `error` is set."""

    decision_id: str
    status: str
    error: DriftfrontError | None = None


@dataclass(frozen=True, slots=True)
class Counts:
    selected: int
    pending: int
    learned: int
    expired: int
    cancelled: int


@dataclass(frozen=True, slots=True)
class Objective:
    name: str
    goal: str
    range: list[float]
    default: float | None = None
    clip: bool = False


@dataclass(frozen=True, slots=True)
class Constraint:
    objective: str
    at_least: float | None = None
    at_most: float | None = None


@dataclass(frozen=True, slots=True)
class Config:
    arms: list[str]
    objectives: list[Objective]
    policy: dict[str, Any]
    reward_window_s: float
    constraints: list[Constraint]
    log_size: int
    seed: int | None = None
    idle_ttl_s: float | None = None
    weights: dict[str, float] | None = None


@dataclass(frozen=True, slots=True)
class Arm:
    """The policy's current estimate, and (`total_*`) plain totals since creation or reset."""

    name: str
    samples: float
    mean: dict[str, float | None]
    standard_error: dict[str, float | None]
    on_front: bool
    probability: float
    selected: int
    pending: int
    total_samples: int
    total_mean: dict[str, float | None]


@dataclass(frozen=True, slots=True)
class Change:
    epoch: int
    time: float
    arm: str
    objective: str
    before: float
    after: float


@dataclass(frozen=True, slots=True)
class Session:
    id: str
    created_at: float
    epoch: int
    observations: int
    config: Config
    counts: Counts
    changes: list[Change]
    arms: list[Arm]


@dataclass(frozen=True, slots=True)
class SessionSummary:
    """For a session that cannot be opened, `problem` says why and only `id` is known."""

    id: str
    created_at: float | None
    policy: str | None
    arms: int | None
    objectives: list[str] | None
    counts: Counts | None
    problem: str | None = None


@dataclass(frozen=True, slots=True)
class HistoryBucket:
    start: float
    end: float
    selected: int
    by_arm: dict[str, int]
    learned: int
    expired: int
    mean: dict[str, float | None]


@dataclass(frozen=True, slots=True)
class LoggedDecision:
    number: int
    decision_id: str
    time: float
    outcome: str
    arm: str
    probability: float
    epoch: int
    eligible: list[str]
    reward: dict[str, float | None]

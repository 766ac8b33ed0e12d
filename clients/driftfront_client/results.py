"""What the client returns. Fields that a later service adds are ignored."""

from dataclasses import dataclass, field
from typing import Any

from driftfront_client.errors import DriftfrontError


@dataclass(frozen=True, slots=True)
class Decision:
    """An arm to play, and the id under which to report its outcome.

    When `fallback` is true the client picked it, and `epoch` is -1. `position` counts from 0 in
    a slate, and is None otherwise. `sticky` says that the unit kept its earlier arm, and
    `holdout` that the decision belongs to the group that the policy is compared with.
    """

    decision_id: str
    arm: str
    probability: float
    epoch: int
    constraints_met: bool = True
    fallback: bool = False
    payload: Any = field(default=None, hash=False)
    position: int | None = None
    sticky: bool = False
    holdout: bool = False


@dataclass(frozen=True, slots=True)
class RewardResult:
    """One item of a batch. `status` is "error" exactly when `error` is set.

    For an item that named a `unit`, `decision_id` is empty.
    """

    decision_id: str
    status: str
    error: DriftfrontError | None = None
    unit: str | None = None


@dataclass(frozen=True, slots=True)
class ObservationResult:
    """One item of a batch. `status` is "error" exactly when `error` is set."""

    status: str
    error: DriftfrontError | None = None


class ObservationResults(list[ObservationResult]):
    """A result for each observation. `sequence` is the highest applied for the batch's source."""

    sequence: int | None = None


@dataclass(frozen=True, slots=True)
class PredictedArm:
    """What an arm is expected to earn in one context, by objective, in your units."""

    name: str
    mean: dict[str, float | None]
    standard_error: dict[str, float | None]
    probability: float


@dataclass(frozen=True, slots=True)
class Prediction:
    """`constraints_met` is false when no arm is expected to meet them in this context."""

    arms: list[PredictedArm]
    constraints_met: bool = True


@dataclass(frozen=True, slots=True)
class Counts:
    """Decisions by state. `selected` is always the sum of the other four."""

    selected: int
    pending: int
    learned: int
    expired: int
    cancelled: int


@dataclass(frozen=True, slots=True)
class Objective:
    """An outcome that is measured. `create_session` takes these too."""

    name: str
    goal: str
    range: list[float]
    default: float | None = None
    clip: bool = False
    combine: str | None = None


@dataclass(frozen=True, slots=True)
class Constraint:
    """A bound on an objective's mean, in its own units."""

    objective: str
    at_least: float | None = None
    at_most: float | None = None


@dataclass(frozen=True, slots=True)
class Holdout:
    """The share of traffic that gets `arm`, or an even split, in place of the policy's choice."""

    share: float
    arm: str | None = None


@dataclass(frozen=True, slots=True)
class Config:
    """A session's options as they are now."""

    arms: list[str]
    objectives: list[Objective]
    policy: dict[str, Any]
    reward_window_s: float
    constraints: list[Constraint]
    log_size: int
    seed: int | None = None
    idle_ttl_s: float | None = None
    weights: dict[str, float] | None = None
    worth: dict[str, float] | None = None
    features: dict[str, str] | None = None
    sticky_s: float | None = None
    min_share: float | None = None
    holdout: Holdout | None = None
    payloads: dict[str, Any] | None = None


@dataclass(frozen=True, slots=True)
class Arm:
    """The policy's current estimate, and (`total_*`) plain totals since creation or reset.

    `standing` is what the evidence shows so far: "front", "dominated" or "undecided".
    """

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
    standing: str = "undecided"


@dataclass(frozen=True, slots=True)
class Change:
    """A shift in rewards that was detected. `kind` is "arm", "arms" or "common"."""

    epoch: int
    time: float
    arm: str
    objective: str
    before: float
    after: float
    kind: str = "arm"


@dataclass(frozen=True, slots=True)
class Lift:
    """The policy's mean less the holdout's, with a 95% interval. None until both have one."""

    difference: float | None
    low: float
    high: float
    policy_mean: float | None = None
    holdout_mean: float | None = None
    holdout_samples: int = 0


@dataclass(frozen=True, slots=True)
class Winner:
    """The likeliest arm for one `value` of a category, or for a number from `low` to `high`."""

    arm: str
    probability: float
    value: str | None = None
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True, slots=True)
class Feature:
    """A feature seen in contexts. `importance`, from 0 to 1, is how much it sways the choice."""

    name: str
    kind: str
    importance: float
    winners: list[Winner] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Notice:
    """Learning that was lost unasked: how often, and when it last happened."""

    code: str
    time: float
    count: int
    detail: str


@dataclass(frozen=True, slots=True)
class Session:
    """`lift` is by objective, and None without a holdout."""

    id: str
    created_at: float
    epoch: int
    observations: int
    config: Config
    counts: Counts
    changes: list[Change]
    arms: list[Arm]
    features: list[Feature] = field(default_factory=list)
    lift: dict[str, Lift] | None = None
    notices: list[Notice] = field(default_factory=list)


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
    """The traffic and the mean rewards from `start` to `end`, in Unix seconds."""

    start: float
    end: float
    selected: int
    by_arm: dict[str, int]
    learned: int
    expired: int
    mean: dict[str, float | None]


@dataclass(frozen=True, slots=True)
class LoggedDecision:
    """A settled decision. `outcome` is "learned", "expired" or "cancelled"."""

    number: int
    decision_id: str
    time: float
    outcome: str
    arm: str
    probability: float
    epoch: int
    eligible: list[str]
    reward: dict[str, float | None]
    context: dict[str, Any] | None = None
    position: int | None = None
    sticky: bool = False
    holdout: bool = False
    returning: bool = False

"""What the service answers. Times are Unix seconds, and values are in the user's units."""

from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict

from driftfront.sessions.schema.config import SessionConfig

ByObjective = dict[str, float | None]


class Decision(TypedDict):
    """`constraints_met` is false when no eligible arm qualified, and the nearest was chosen.

    `sticky` comes with a unit, `position` with a slate, and `holdout` and `payload` from a session
    that has those options.
    """

    decision_id: str
    arm: str
    probability: float
    epoch: int
    constraints_met: bool
    position: NotRequired[int]
    sticky: NotRequired[bool]
    holdout: NotRequired[bool]
    payload: NotRequired[Any]


class Decisions(TypedDict):
    """A batch, or a slate from the top down."""

    decisions: list[Decision]


Status = Literal["learned", "pending", "cancelled", "duplicate"]


class Acknowledgement(TypedDict):
    """The report is stored. `pending` waits for more values, or for its window to close."""

    status: Status


class Refusal(TypedDict):
    """What the item would have got as a request of its own."""

    status: int
    code: str
    detail: str


class RewardResult(TypedDict):
    """It has the `decision_id` or the `unit` that was sent."""

    decision_id: NotRequired[str]
    unit: NotRequired[str]
    status: Status | Literal["error"]
    error: NotRequired[Refusal]


class RewardResults(TypedDict):
    """In the order sent."""

    results: list[RewardResult]


class ObservationResult(TypedDict):
    """`error` comes only with that status."""

    status: Status | Literal["error"]
    error: NotRequired[Refusal]


class ObservationResults(TypedDict):
    """`sequence` is the highest that has been learned from the batch's `source`, if it had one."""

    results: list[ObservationResult]
    sequence: NotRequired[int]


class PredictedArm(TypedDict):
    """A mean and its error are null while nothing is known of them."""

    name: str
    mean: ByObjective
    standard_error: ByObjective
    probability: float


class Prediction(TypedDict):
    """What a decision with these options would be drawn from."""

    arms: list[PredictedArm]
    constraints_met: bool


class Counts(TypedDict):
    """Always selected = pending + learned + expired + cancelled."""

    selected: int
    pending: int
    learned: int
    expired: int
    cancelled: int


class Change(TypedDict):
    """One `arm` moved, several `arms` moved apart, or all moved in `common`."""

    epoch: int
    time: float
    kind: Literal["arm", "arms", "common"]
    arm: str
    objective: str
    before: float
    after: float


class Arm(TypedDict):
    """`samples` and `mean` are what the policy now believes; `total_*` are since the last reset.

    `on_front` is a guess from those means. `standing` is what the rewards prove.
    """

    name: str
    samples: int | float
    mean: ByObjective
    standard_error: ByObjective
    on_front: bool
    standing: Literal["front", "dominated", "undecided"]
    probability: float
    selected: int
    pending: int
    total_samples: int
    total_mean: ByObjective


class Winner(TypedDict):
    """The likeliest arm for one `value` of a feature, or for its values from `low` to `high`."""

    value: str | None
    low: float | None
    high: float | None
    arm: str
    probability: float


class Feature(TypedDict):
    """`importance`, from 0 to 1, is how much it matters to the choice of arm."""

    name: str
    kind: Literal["number", "category", "tags"]
    importance: float
    winners: list[Winner]


class Lift(TypedDict):
    """The policy's mean less the holdout's, with a 95% interval that holds at every look."""

    difference: float | None
    low: float
    high: float
    policy_mean: float | None
    holdout_mean: float | None
    holdout_samples: int


NoticeCode = Literal["policy_restarted", "context_dropped"]


class Notice(TypedDict):
    """A loss of learning that nobody asked for: when it last happened, and how often it has."""

    code: NoticeCode
    time: float
    count: int
    detail: str


class Session(TypedDict):
    """A session's configuration, and all that it has learned. Most have no `notices`."""

    id: str
    created_at: float
    config: SessionConfig
    epoch: int
    counts: Counts
    observations: int
    changes: list[Change]
    arms: list[Arm]
    features: list[Feature]
    lift: dict[str, Lift] | None
    notices: NotRequired[list[Notice]]


class SessionSummary(TypedDict):
    """A session that cannot be opened has a `problem`, and null in its other fields."""

    id: str
    created_at: float | None
    policy: str | None
    arms: int | None
    objectives: list[str] | None
    counts: Counts | None
    problem: str | None


class SessionPage(TypedDict):
    """`next_cursor` is null on the last page."""

    sessions: list[SessionSummary]
    next_cursor: str | None


class HistoryBucket(TypedDict):
    """The decisions made, and the rewards learned, from `start` up to `end`."""

    start: float
    end: float
    selected: int
    by_arm: dict[str, int]
    learned: int
    expired: int
    mean: ByObjective


class HistoryBuckets(TypedDict):
    """Oldest first."""

    buckets: list[HistoryBucket]


class LoggedDecision(TypedDict):
    """`returning` says that its unit had been seen before. `position` is null outside a slate."""

    number: int
    decision_id: str
    time: float
    outcome: Literal["learned", "expired", "cancelled"]
    arm: str
    probability: float
    epoch: int
    eligible: list[str]
    reward: ByObjective
    context: dict[str, Any] | None
    position: int | None
    sticky: bool
    holdout: bool
    returning: bool


class DecisionPage(TypedDict):
    """In the order settled. `next_cursor` is null on the last page."""

    decisions: list[LoggedDecision]
    next_cursor: str | None

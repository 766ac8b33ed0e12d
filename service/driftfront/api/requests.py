"""The bodies of the routes that decide and report."""

from typing import Annotated, Any, NotRequired, Self

from pydantic import AfterValidator, ConfigDict, Field, WithJsonSchema, model_validator, with_config
from typing_extensions import TypedDict

from driftfront.sessions.schema.fields import (
    MAX_ARMS,
    MAX_BATCH,
    MAX_NAME_LENGTH,
    Identity,
    Model,
    Name,
    SessionId,
    Weights,
    Worth,
    text_up_to,
    whole_number,
)

MAX_PLAYS = 10**12

_SUFFIXES = [f".{index}" for index in range(MAX_BATCH)]
_VALUE = {"type": ["number", "boolean"]}
# Values are checked against the session's objectives, where a batch can refuse them one by one.
Reward = Annotated[
    Any,
    WithJsonSchema(
        {
            "description": "A list in the order of the objectives, an object by name, or the "
            "value alone if there is one objective.",
            "anyOf": [
                {"type": "array", "items": _VALUE, "minItems": 1},
                {"type": "object", "additionalProperties": _VALUE, "minProperties": 1},
                _VALUE,
            ],
        }
    ),
]
Context = Annotated[
    dict[str, Any] | None,
    Field(description="What is known of the request: up to 128 features and 8 KiB."),
]
_Count = Annotated[int, *whole_number(1, MAX_BATCH)]
_Plays = Annotated[int, *whole_number(1, MAX_PLAYS)]
_Sequence = Annotated[int, *whole_number(0, 2**53 - 1)]
_IdStem = Annotated[str, *text_up_to(MAX_NAME_LENGTH - len(_SUFFIXES[-1]))]
_Unit = Annotated[
    Identity | None,
    Field(description="A visitor, device or link. It gets its pending decision again."),
]
_ReportedUnit = Annotated[
    Identity | None, Field(description="In place of `decision_id`: this unit's latest decision.")
]
_EventId = Annotated[
    Identity | None, Field(description="Makes a retry safe where an objective has `combine`.")
]
_ObservationId = Annotated[
    Name | None, Field(description="Makes a retry within the hour a duplicate.")
]


def _example(**fields: Any) -> ConfigDict:
    return ConfigDict(json_schema_extra={"examples": [{"session": "homepage", **fields}]})


def _require_one_target(decision_id: str | None, unit: str | None) -> None:
    if decision_id is None and unit is None:
        raise ValueError("decision_id is required, or unit in its place. Add it")
    if decision_id is not None and unit is not None:
        raise ValueError("it has both decision_id and unit. Send only one of them")


class SessionRequest(Model):
    """Every body names its session."""

    session: SessionId


class _ChoiceOptions(SessionRequest):
    context: Context = None
    eligible: Annotated[list[Name], Field(min_length=1, max_length=MAX_ARMS)] | None = Field(
        default=None, description="Choose only among these arms. Retired ones are skipped."
    )
    weights: Weights | None = Field(default=None, description="Replace the session's weights.")
    worth: Worth | None = Field(
        default=None, description="In place of weights: the value of one unit of each objective."
    )


class PredictRequest(_ChoiceOptions):
    """A request to be tried without making a decision."""

    model_config = _example(eligible=["a", "b"])


class SelectRequest(_ChoiceOptions):
    """One decision."""

    model_config = _example(decision_id="visit-1")

    decision_id: Name | None = Field(
        default=None, description="Your own id. Repeating it returns the same decision."
    )
    unit: _Unit = None


class SeveralDecisions(_ChoiceOptions):
    """What a batch and a slate have in common."""

    count: _Count
    decision_id: _IdStem | None = Field(
        default=None, description="Your own id X. The decisions are then X.0, X.1 and so on."
    )

    def ids(self) -> list[str] | None:
        """The id of each decision, if the caller chose them."""
        stem = self.decision_id
        return None if stem is None else list(map(stem.__add__, _SUFFIXES[: self.count]))


class SelectBatchRequest(SeveralDecisions):
    """Independent decisions."""

    model_config = _example(count=2, decision_id="page-1")

    contexts: Annotated[list[dict[str, Any] | None], Field(max_length=MAX_BATCH)] | None = Field(
        default=None, description="In place of `context`: one for each decision."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.contexts is not None and self.context is not None:
            raise ValueError("it has both context and contexts. Send only one of them")
        if self.contexts is not None and len(self.contexts) != self.count:
            raise ValueError(
                f"contexts has {len(self.contexts):,} items, and count is {self.count:,}. "
                "Send one for each decision"
            )
        return self


class RankRequest(SeveralDecisions):
    """A slate: decisions with distinct arms, for the places of one page."""

    model_config = _example(count=2, decision_id="slate-1")

    unit: _Unit = None


class _OnDecision(SessionRequest):
    decision_id: Name | None = None
    unit: _ReportedUnit = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        _require_one_target(self.decision_id, self.unit)
        return self


class RewardRequest(_OnDecision):
    """The outcome of one decision."""

    model_config = _example(decision_id="visit-1", reward={"click": 1, "latency_ms": 42})

    reward: Reward
    event_id: _EventId = None


@with_config(ConfigDict(extra="forbid"))
class RewardItem(TypedDict):
    """It has a `decision_id` or a `unit`."""

    decision_id: NotRequired[Name | None]
    unit: NotRequired[_ReportedUnit]
    reward: Reward
    event_id: NotRequired[_EventId]


def _check_targets(items: list[RewardItem]) -> list[RewardItem]:
    for index, item in enumerate(items):
        if "unit" in item or not item.get("decision_id"):
            try:
                _require_one_target(item.get("decision_id"), item.get("unit"))
            except ValueError as error:
                raise ValueError(f"in item {index}, {error}") from None
    return items


class RewardBatchRequest(SessionRequest):
    """The outcomes of several decisions."""

    model_config = _example(rewards=[{"decision_id": "page-1.0", "reward": [0, 120]}])

    rewards: Annotated[
        list[RewardItem], Field(max_length=MAX_BATCH), AfterValidator(_check_targets)
    ]


class CancelRequest(_OnDecision):
    """A decision whose arm was never played."""

    model_config = _example(decision_id="page-1.1")

    unless_used: bool = Field(
        default=False,
        strict=True,
        description="Cancel it only when its window closes, and only if by then it has been "
        "neither reported on nor given out again.",
    )
    event_id: Identity | None = Field(default=None, description="Makes a retry by `unit` safe.")


class CancelBatchRequest(SessionRequest):
    """Decisions whose arms were never played."""

    model_config = _example(decision_ids=["slate-1.0", "slate-1.1"])

    decision_ids: list[Name] = Field(max_length=MAX_BATCH)


class ObserveRequest(SessionRequest):
    """A play that was made elsewhere."""

    model_config = _example(arm="a", reward=[1, 80], observation_id="row-1")

    arm: Name
    reward: Reward
    context: Context = None
    observation_id: _ObservationId = None


@with_config(ConfigDict(extra="forbid"))
class ObservationItem(TypedDict):
    """With `count`, `reward` is the mean of that many plays."""

    arm: Name
    reward: Reward
    context: NotRequired[Context]
    count: NotRequired[_Plays | None]
    observation_id: NotRequired[_ObservationId]


class ObserveBatchRequest(SessionRequest):
    """Plays that were made elsewhere, in no order."""

    model_config = _example(observations=[{"arm": "a", "reward": [0.03, 80], "count": 1000}])

    observations: list[ObservationItem] = Field(max_length=MAX_BATCH)
    source: Identity | None = Field(
        default=None, description="Who sends a run of batches. Each is then learned all or none."
    )
    sequence: _Sequence | None = Field(
        default=None, description="A batch is a duplicate unless this is its source's highest yet."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.source is None) != (self.sequence is None):
            raise ValueError("source and sequence go together. Send both or neither")
        return self

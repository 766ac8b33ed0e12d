"""Plays that were made elsewhere."""

from collections.abc import Sequence
from typing import Any, NamedTuple, NotRequired

from typing_extensions import TypedDict

from driftfront.errors import InvalidRequestError, RewardConflictError, ServiceError, quoted
from driftfront.sessions.lanes.jobs import Job, calls_for
from driftfront.sessions.lanes.reporting import STATUSES
from driftfront.sessions.schema.documents import Status
from driftfront.sessions.state import contexts
from driftfront.sessions.state.fold import SessionState
from driftfront.store.exchange import SOURCE, Reply, Request
from driftfront.store.records import (
    CHOICE,
    HAS_CONTEXT,
    OBSERVATION_START,
    Tail,
    digest,
    observation_mark,
)


class Observation(TypedDict):
    """With a `count`, `reward` is the mean of that many plays."""

    arm: str
    reward: Any
    context: NotRequired[dict[str, Any] | None]
    count: NotRequired[int | None]
    observation_id: NotRequired[str | None]


class Source(NamedTuple):
    """Who sent a batch, and its number among theirs. Only a higher number is learned."""

    name: str
    sequence: int


class Observed(NamedTuple):
    """An outcome for each observation, and the highest sequence of their source."""

    outcomes: list[Status | ServiceError]
    sequence: int | None


class Observing(Job[Observed]):
    """Observations `at_once` are one moment. From a `source`, they are learned all or none."""

    def __init__(
        self, observations: Sequence[Observation], *, at_once: bool, source: Source | None = None
    ) -> None:
        self._observations = observations
        self._source = source
        self.size = len(observations)
        self.goes_alone = at_once
        self.calls = calls_for(filter(None, (each.get("context") for each in observations)))

    def prepare(self, state: SessionState, request: Request) -> None:
        self._first = len(request.observations)
        self._invalid: dict[int, ServiceError] = {}
        plays: list[bytes] = []
        tails: list[bytes] = []
        marks: dict[int, bytes] = {}
        pack_whole, starts = state.scale.pack_whole, dict[tuple[str, int | None, int], bytes]()
        for index, observation in enumerate(self._observations):
            try:
                tail = b""
                if (context := observation.get("context")) is not None:
                    _, stored = contexts.accepted(context, state.declared, state.policy)
                    tail = Tail(context=stored).pack()
                key = (observation["arm"], observation.get("count"), len(tail))
                start = starts.get(key) or starts.setdefault(key, _record(state, *key))
                play = start + pack_whole(observation["reward"])
            except InvalidRequestError as error:
                if self._source:
                    raise InvalidRequestError(f"observations[{index}].{error}") from None
                self._invalid[index] = error.with_traceback(None)
                continue
            if observation_id := observation.get("observation_id"):
                marks[self._first + len(plays)] = observation_mark(observation_id, play + tail)
            plays.append(play)
            tails.append(tail)
        self._sent = len(plays)
        request.observations += plays
        request.observation_tails += tails
        request.observation_marks |= marks
        request.at_once = self.goes_alone
        if self._source:
            request.source = SOURCE.pack(digest(self._source.name), self._source.sequence)

    def finish(self, state: SessionState, reply: Reply) -> bool:
        if not reply.same_revision:
            return False
        letters = reply.observations[self._first : self._first + self._sent]
        outcomes: list[Any] = list(map(STATUSES.get, letters))
        for index, error in self._invalid.items():
            outcomes.insert(index, error)
        if b"K" in letters:
            paired = zip(outcomes, self._observations, strict=True)
            outcomes = [found or _conflict(each) for found, each in paired]
        self.result = Observed(outcomes, reply.sequence)
        return True


def _record(state: SessionState, arm: str, count: int | None, tail_size: int) -> bytes:
    arm_id = state.roster.ids[state.roster.row_of(arm, "arm")]
    flags = HAS_CONTEXT if tail_size else 0
    return OBSERVATION_START + CHOICE.pack(arm_id, flags, count or 1, 0, 0, tail_size)


def _conflict(observation: Observation) -> RewardConflictError:
    return RewardConflictError(
        f"observation_id: {quoted(observation.get('observation_id'))} was already used for "
        "another arm, reward or context. Give each play its own id."
    )

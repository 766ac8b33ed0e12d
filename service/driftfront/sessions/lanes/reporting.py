"""Rewards and cancellations."""

from collections.abc import Mapping, Sequence
from hashlib import blake2b
from types import MappingProxyType
from typing import Any

from driftfront import metrics
from driftfront.errors import (
    InvalidRequestError,
    RewardConflictError,
    ServiceError,
    UnknownDecisionError,
    quoted,
)
from driftfront.sessions.lanes.jobs import Job
from driftfront.sessions.schema.documents import Status
from driftfront.sessions.state.fold import SessionState
from driftfront.sessions.state.scale import Scale
from driftfront.store import exchange, lone
from driftfront.store.exchange import Reply, Request
from driftfront.store.records import CANCELLED, RECORD, digest, values_at

CANCEL = object()
"""Stands in a report for the reward of an arm that was never played."""
CANCEL_UNLESS_USED = object()
"""The same, once the window closes, unless the decision is reported on or given out again."""

STATUSES: dict[int, Status] = {
    ord("L"): "learned",
    ord("P"): "pending",
    ord("C"): "cancelled",
    ord("D"): "duplicate",
}

# With fewer, NumPy takes longer to start than it saves.
_MANY_REPORTS = 12

Report = tuple[str | None, Any, str | None, str | None]
"""A decision's id, its reward, the unit that may stand for that id, and an event id.

A plain tuple, because a batch makes a thousand.
"""


class Reporting(Job[list[Status | ServiceError]]):
    """Reports, each with an outcome of its own."""

    _packed_for: Scale | None = None
    _first = 0
    _marks: Mapping[int, bytes] = MappingProxyType({})
    _invalid: Mapping[int, ServiceError] = MappingProxyType({})

    def __init__(self, reports: Sequence[Report]) -> None:
        self._reports = reports
        self.size = self._sent = len(reports)

    def alone(self, state: SessionState) -> lone.LoneRequest | None:
        if self.size != 1:
            return None
        decision_id, reward, unit, event_id = self._reports[0]
        try:
            values = state.scale.pack(reward)
        except InvalidRequestError:
            return None  # A cancellation, or a refusal that stands only if the state is new enough.
        mark = _mark(unit, event_id, values) if unit or event_id else b""
        self._lone = lone.report(decision_id or "", values, mark)
        return self._lone

    def succeed(self) -> None:
        self.result = [STATUSES[self._lone.letter[0]]]
        if self._lone.letter == b"L":
            metrics.learned.inc()

    def work_ahead(self, scale: Scale) -> None:
        self._packed_for = scale
        if not (self.size >= _MANY_REPORTS and self._pack_together(scale)):
            self._pack_each(scale)
        self._sent = len(self._ids)

    def _pack_together(self, scale: Scale) -> bool:
        ids, rewards, units, event_ids = zip(*self._reports, strict=True)
        if (values := scale.pack_plain(rewards)) is None:
            return False
        self._ids, self._values, self._marks, self._invalid = list(ids), [values], {}, {}
        if any(units):
            self._ids = [decision_id or "" for decision_id in ids]
        if any(units) or any(event_ids):
            size = len(scale.no_values)
            self._marks = {
                at: _mark(unit, event_id, values[at * size : (at + 1) * size])
                for at, (unit, event_id) in enumerate(zip(units, event_ids, strict=True))
            }
        return True

    def _pack_each(self, scale: Scale) -> None:
        pack = scale.pack
        self._ids, self._values, self._marks, self._invalid = [], [], {}, {}
        for index, (decision_id, reward, unit, event_id) in enumerate(self._reports):
            unless_used = reward is CANCEL_UNLESS_USED
            try:
                values = scale.no_values if reward is CANCEL or unless_used else pack(reward)
            except InvalidRequestError as error:
                self._invalid[index] = error.with_traceback(None)
                continue
            if unit or unless_used or event_id:
                self._marks[len(self._ids)] = _mark(unit, event_id, values, unless_used)
            self._ids.append(decision_id or "")
            self._values.append(values)

    def prepare(self, state: SessionState, request: Request) -> None:
        if self._packed_for is not state.scale:
            self.work_ahead(state.scale)
        self._first = len(request.report_ids)
        request.report_ids += self._ids
        request.reports += self._values
        for index, mark in self._marks.items():
            request.report_marks[self._first + index] = mark

    def finish(self, state: SessionState, reply: Reply) -> bool:
        if not reply.same_revision:
            return False
        letters = reply.reports[self._first : self._first + self._sent]
        self.result = ["learned"] * self._sent
        if letters.strip(b"L"):
            sent = (item for at, item in enumerate(self._reports) if at not in self._invalid)
            for index, (letter, report) in enumerate(zip(letters, sent, strict=True)):
                if letter in STATUSES:
                    self.result[index] = STATUSES[letter]
                else:
                    record = reply.clashes[self._first + index] if letter in b"KR" else b""
                    self.result[index] = _refusal(state, chr(letter), record, report)
        for index, error in self._invalid.items():
            self.result.insert(index, error)
        return True


def _mark(
    unit: str | None, event_id: str | None, values: bytes, unless_used: bool = False
) -> bytes:
    flags = exchange.UNLESS_USED * unless_used
    unit_digest = event = content = b""
    if unit:
        flags, unit_digest = flags | exchange.BY_UNIT, digest(unit)
    if event_id:
        flags, event = flags | exchange.HAS_EVENT, digest(event_id, 8)
        content = blake2b(event + values, digest_size=4).digest()
    return exchange.REPORT_MARK.pack(flags, unit_digest, event, content)


def _refusal(state: SessionState, letter: str, record: bytes, report: Report) -> ServiceError:
    decision_id, reward, unit, event_id = report
    if unit:
        field, decision = "unit", f"the latest decision of unit {quoted(unit)}"
    else:
        field, decision = "decision_id", f"decision {quoted(decision_id)}"
    match letter:
        case "U":
            cause = "has no" if unit else "is not an"
            return UnknownDecisionError(
                f"{field}: {quoted(unit or decision_id)} {cause} open decision of "
                "this session. It was never made, its window of "
                f"{state.config.reward_window_s:g} s has closed, or the session was reset since. "
                "Report within the window, or use /observe."
            )
        case "S":
            return InvalidRequestError(
                f"unit: {quoted(unit)} was last given a slate. Say which of its decisions "
                "you mean, with decision_id."
            )
        case "E":
            decision = f"a decision of unit {quoted(unit)}" if unit else decision
            return RewardConflictError(
                f"event_id: {quoted(event_id)} was already used for other values on "
                f"{decision}. Give each event its own id."
            )
        case "M":
            return InvalidRequestError(
                f"event_id: {decision} already has {exchange.MAX_EVENTS:,} events, which is the "
                "limit. Add them up, and report fewer."
            )
    if reward is CANCEL:
        return RewardConflictError(
            f"{field}: {decision} has been learned, so it cannot be cancelled."
        )
    if record[0] == CANCELLED:
        return RewardConflictError(f"{field}: {decision} was cancelled, so it takes no reward.")
    stored = state.scale.by_name(values_at(record, RECORD.size, len(state.scale.names)))
    known = ", ".join(f"{quoted(name)} = {v!r}" for name, v in stored.items() if v is not None)
    if letter == "R":
        return InvalidRequestError(
            f"reward: {decision} already has {known}, and this would take a sum outside its "
            "objective's range. Widen that with PATCH and ranges, and report again."
        )
    return RewardConflictError(
        f"reward: {decision} already has {known}, and that stands. "
        "A retry must repeat the same values."
    )

"""The flows that report outcomes. What concerns a fallback is skipped, and never sent."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeVar

from driftfront_client import _calls as calls
from driftfront_client import _decoding as decoding
from driftfront_client._arguments import Name, Reward, Rewards, Seconds
from driftfront_client._calls import Call
from driftfront_client._core import Core, Flow
from driftfront_client._encoding import identifier, identity, rows
from driftfront_client._fallback import is_fallback
from driftfront_client.errors import DriftfrontError, InvalidRequestError, invalid
from driftfront_client.results import RewardResult

T = TypeVar("T")

SKIPPED = "skipped"
_AS_TEXT = {"decision_id": identifier, "unit": identity, "event_id": identity}
_OLD_SERVICE_REMEMBERED_S = 10.0


def reward(
    core: Core,
    session: Name,
    values: Reward | None,
    deadline_s: Seconds | None,
    **ids: Name | None,
) -> Flow[str]:
    if values is None:
        raise invalid("reward is missing. Give a value for at least one objective.")
    report = _report(calls.given(reward=values, **ids))
    if _concerns_fallback(core, session, report):
        return SKIPPED

    def make_call(event_id: str | None) -> Call[str]:
        return calls.post("/reward", decoding.status, session, **{"event_id": event_id} | report)

    return (yield from _with_event_id(core, make_call, deadline_s))


def cancel(core: Core, session: Name, deadline_s: Seconds | None, **ids: Name | None) -> Flow[str]:
    report = _report(calls.given(**ids))
    if _concerns_fallback(core, session, report):
        return SKIPPED

    def make_call(event_id: str | None) -> Call[str]:
        return calls.post("/cancel", decoding.status, session, event_id=event_id, **report)

    if "unit" in report:  # By the time of a retry, the unit may have another decision.
        return (yield from _with_event_id(core, make_call, deadline_s))
    return (yield from core.perform(make_call(None), deadline_s))


def reward_batch(
    core: Core, session: Name, rewards: Rewards, deadline_s: Seconds | None
) -> Flow[list[RewardResult]]:
    items = rewards.items() if isinstance(rewards, Mapping) else rows(rewards, "rewards")
    reports = [_report(_fields_of(item)) for item in items]
    batch = _Batch(core, session, reports)

    def make_call(stem: str | None) -> Call[list[RewardResult]]:
        listed = [
            {"event_id": f"{stem}.{at}"} | report if stem else report
            for at, report in batch.sent.items()
        ]
        return calls.post("/reward/batch", batch.read, session, rewards=listed)

    return (yield from _with_event_id(core, make_call, deadline_s)) if batch.sent else batch.results


def cancel_batch(
    core: Core, session: Name, decision_ids: Iterable[Name], deadline_s: Seconds | None
) -> Flow[list[RewardResult]]:
    reports = [_report({"decision_id": key}) for key in rows(decision_ids, "decision_ids")]
    batch = _Batch(core, session, reports)
    ids = [report["decision_id"] for report in batch.sent.values()]
    call = calls.post("/cancel/batch", batch.read, session, decision_ids=ids)
    return (yield from core.perform(call, deadline_s)) if ids else batch.results


class _Batch:
    """The reports to send, by their places among the caller's, and a result for every place."""

    def __init__(self, core: Core, session: Name, reports: list[dict[str, Any]]) -> None:
        self.results = [_result(report, SKIPPED) for report in reports]
        self.sent = {
            at: report
            for at, report in enumerate(reports)
            if not _concerns_fallback(core, session, report)
        }

    def read(self, answer: Any) -> list[RewardResult]:
        for (at, report), item in zip(self.sent.items(), answer["results"], strict=True):
            self.results[at] = _result(report, item["status"], decoding.error_in(item))
        return self.results


def _result(
    report: dict[str, Any], status: str, error: DriftfrontError | None = None
) -> RewardResult:
    return RewardResult(report.get("decision_id", ""), status, error, report.get("unit"))


def _fields_of(item: object) -> dict[str, Any]:
    if isinstance(item, Mapping):
        return {name: value for name, value in item.items() if value is not None}
    if isinstance(item, tuple | list) and 2 <= len(item) <= 3:
        event_id = item[2] if len(item) == 3 else None
        return calls.given(decision_id=item[0], event_id=event_id) | {"reward": item[1]}
    raise invalid("rewards must be (decision_id, reward) pairs, or a mapping of them.")


def _report(fields: dict[str, Any]) -> dict[str, Any]:
    if ("decision_id" in fields) == ("unit" in fields):
        raise invalid("Name the decision by its decision_id or by its unit: one, and not both.")
    if isinstance(fields.get("reward"), Iterator):  # It may be encoded twice.
        fields["reward"] = list(fields["reward"])
    return fields | {name: _AS_TEXT[name](fields[name], name) for name in _AS_TEXT.keys() & fields}


def _concerns_fallback(core: Core, session: Name, report: dict[str, Any]) -> bool:
    if "unit" in report:
        return core.outages.fell_back_for(identifier(session, "session"), report["unit"])
    return is_fallback(report["decision_id"])


def _with_event_id(
    core: Core, make_call: Callable[[str | None], Call[T]], deadline_s: Seconds | None
) -> Flow[T]:
    """An objective that sums its reports would count a retry twice, unless it bears an id.

    A service of an earlier release refuses the field on some routes, and is asked without it.
    """
    call = make_call(calls.new_id())
    if time.monotonic() < core.knows_no_event_ids_until.get(call.target, 0):
        return (yield from core.perform(make_call(None), deadline_s))
    attempts = core.attempts(call, deadline_s)
    try:
        return (yield from core.attempt(attempts))
    except InvalidRequestError as error:
        if "event_id: there is no such field" not in error.detail:
            raise
    core.knows_no_event_ids_until[call.target] = time.monotonic() + _OLD_SERVICE_REMEMBERED_S
    attempts.call = make_call(None)
    return (yield from core.attempt(attempts))

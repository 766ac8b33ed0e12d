"""Each route as a value: what to send, how to read the answer, and whether to send it twice."""

import secrets
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, SupportsFloat, TypeVar
from urllib.parse import quote, urlencode

from driftfront_client import _decoding as decoding
from driftfront_client._encoding import encode
from driftfront_client.errors import invalid
from driftfront_client.results import (
    Decision,
    HistoryBucket,
    LoggedDecision,
    RewardResult,
    Session,
    SessionSummary,
)

T = TypeVar("T")
Name = str | SupportsFloat
Weights = Mapping[str, SupportsFloat]
Reward = Mapping[str, SupportsFloat] | Iterable[SupportsFloat]
Rewards = Mapping[str, Reward] | Iterable[tuple[str, Reward]]
Page = tuple[list[T], str | None]

# The mark travels in the id, so a process that only receives the click also knows it.
FALLBACK_PREFIX = "fallback:"
SKIPPED = "skipped"
# A mapping given for one of these stands for its keys, as it does in a loop.
_LISTS_OF_ARMS = frozenset({"arms", "eligible", "add_arms", "retire_arms"})


@dataclass(slots=True)
class Call(Generic[T]):
    method: str
    target: str
    read: Callable[[Any], T]
    body: bytes = b""
    repeatable: bool = True
    # True when there is nothing to send, and `read` needs no answer.
    local: bool = False


def new_id() -> str:
    return secrets.token_hex(8)


def is_fallback(decision_id: object) -> bool:
    return isinstance(decision_id, str) and decision_id.startswith(FALLBACK_PREFIX)


def _given(**fields: object) -> dict[str, object]:
    return {
        name: list(value) if name in _LISTS_OF_ARMS and isinstance(value, Mapping) else value
        for name, value in fields.items()
        if value is not None
    }


def _path(session: str, tail: str = "", **query: object) -> str:
    # Quoting leaves dots alone, and these three would name another route.
    if not isinstance(session, str) or session in ("", ".", ".."):
        raise invalid(f"{session!r} is not a session id. Start it with a letter or a digit.")
    return f"/sessions/{quote(session, safe='', errors='replace')}{tail}{_query(**query)}"


def _query(**fields: object) -> str:
    given = _given(**fields)
    return "?" + urlencode(given, errors="replace") if given else ""


def ready() -> Call[None]:
    return Call("GET", "/readyz", lambda _: None)


def create_session(session: str, config: Mapping[str, object]) -> Call[Session]:
    return Call("PUT", _path(session), decoding.session, encode(_given(**config)))


def get_session(session: str) -> Call[Session]:
    return Call("GET", _path(session), decoding.session)


def update_session(session: str, **changes: object) -> Call[Session]:
    body = _given(**changes)
    if body.get("weights") == {}:
        body["weights"] = None
    return Call("PATCH", _path(session), decoding.session, encode(body))


def reset_session(session: str) -> Call[Session]:
    # A second reset would wipe what other callers taught the session after the first.
    return Call("POST", _path(session, "/reset"), decoding.session, repeatable=False)


def delete_session(session: str) -> Call[None]:
    return Call("DELETE", _path(session), lambda _: None)


def list_sessions(search: str | None, cursor: str | None) -> Call[Page[SessionSummary]]:
    def read(page: Any) -> Page[SessionSummary]:
        return [decoding.session_summary(item) for item in page["sessions"]], page["next_cursor"]

    return Call("GET", "/sessions" + _query(search=search, cursor=cursor), read)


def history(session: str) -> Call[list[HistoryBucket]]:
    def read(answer: Any) -> list[HistoryBucket]:
        return [decoding.build(HistoryBucket, item) for item in answer["buckets"]]

    return Call("GET", _path(session, "/history"), read)


def decisions(session: str, cursor: str | None) -> Call[Page[LoggedDecision]]:
    def read(page: Any) -> Page[LoggedDecision]:
        logged = [decoding.build(LoggedDecision, item) for item in page["decisions"]]
        return logged, page["next_cursor"]

    return Call("GET", _path(session, "/decisions", cursor=cursor), read)


def select(**fields: object) -> Call[Decision]:
    return Call("POST", "/select", decoding.decision, encode(_given(**fields)))


def select_batch(**fields: object) -> Call[list[Decision]]:
    def read(answer: Any) -> list[Decision]:
        return [decoding.decision(item) for item in answer["decisions"]]

    return Call("POST", "/select/batch", read, encode(_given(**fields)))


def reward(session: str, decision_id: str, values: Reward) -> Call[str]:
    body = encode({"session": session, "decision_id": decision_id, "reward": values})
    return _report("/reward", decision_id, body)


def cancel(session: str, decision_id: str) -> Call[str]:
    body = encode({"session": session, "decision_id": decision_id})
    return _report("/cancel", decision_id, body)


def _report(target: str, decision_id: str, body: bytes) -> Call[str]:
    if is_fallback(decision_id):
        return Call("POST", target, lambda _: SKIPPED, local=True)
    return Call("POST", target, decoding.status, body)


def reward_batch(session: str, rewards: Rewards) -> Call[list[RewardResult]]:
    pairs = list(rewards.items() if isinstance(rewards, Mapping) else rewards)
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise invalid("rewards must be (decision_id, reward) pairs, or a mapping of them.")
    sent = [{"decision_id": key, "reward": value} for key, value in pairs if not is_fallback(key)]

    def read(answer: Any) -> list[RewardResult]:
        remaining = answer["results"][::-1] if sent else []
        return [
            RewardResult(key, SKIPPED)
            if is_fallback(key)
            else decoding.reward_result(remaining.pop())
            for key, _ in pairs
        ]

    body = encode({"session": session, "rewards": sent})
    return Call("POST", "/reward/batch", read, body, local=not sent)


def observe(session: str, arm: Name, values: Reward, observation_id: str | None) -> Call[str]:
    observation_id = new_id() if observation_id is None else observation_id
    body = {"session": session, "arm": arm, "reward": values, "observation_id": observation_id}
    return Call("POST", "/observe", decoding.status, encode(body))

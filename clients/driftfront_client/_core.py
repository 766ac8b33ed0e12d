"""The behaviour of both clients, with no I/O.

A flow is a generator. It yields what it needs (an exchange, a pause, or another flow to run in
the background), is sent the outcome, and returns the caller's result. The clients only drive it.
"""

import logging
import math
import operator
import secrets
import ssl
import time
from collections import deque
from collections.abc import Generator, Iterable
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

import httpx

from driftfront_client import _calls as calls
from driftfront_client._attempts import Attempts
from driftfront_client._calls import Call, Name, Weights
from driftfront_client._endpoint import Endpoint
from driftfront_client.errors import DriftfrontError, ServiceError, UnavailableError, invalid
from driftfront_client.results import Decision

T = TypeVar("T")

# After a failure, a session's selects with a fallback leave the service alone for this long.
REST_S = 1.0
_MOST_REMEMBERED = 10_000
_log = logging.getLogger("driftfront_client")


class Exchange(NamedTuple):
    request: httpx.Request
    deadline: float


class Background(NamedTuple):
    flow: "Flow[None]"


Flow = Generator[Exchange | float | Background, Any, T]


class Core:
    def __init__(
        self,
        url: str,
        key: str | None,
        deadline_s: float,
        retries: int | None,
        connections: int,
        tls: ssl.SSLContext | None,
    ) -> None:
        if connections < 1 or (retries is not None and retries < 0):
            raise invalid("connections must be at least 1, and retries at least 0.")
        self.endpoint = Endpoint(url, key, tls)
        self.closed = False
        self._deadline_s = _checked(deadline_s)
        self._retries = retries
        self._resting_until: dict[str, float] = {}
        # Decisions that the service may have made but nobody played. Left pending, they would be
        # learned as silence in a session with defaults.
        self._unplayed: deque[tuple[str, str]] = deque(maxlen=_MOST_REMEMBERED)
        self._cancelling = False

    def perform(self, call: Call[T], deadline_s: float | None = None) -> Flow[T]:
        if call.local:
            return call.read(None)
        return (yield from self._attempt(self._attempts(call, deadline_s)))

    def select(
        self,
        session: str,
        eligible: Iterable[Name] | None,
        weights: Weights | None,
        decision_id: str | None,
        fallback: Name | Iterable[Name] | None,
        deadline_s: float | None,
    ) -> Flow[Decision]:
        sent_id = _id_to_send(decision_id)
        spare: list[str] = []
        if fallback is not None:
            eligible = None if eligible is None else _names(eligible)
            spare = _spare_arms(fallback, eligible)
        call = calls.select(
            session=session, eligible=eligible, weights=weights, decision_id=sent_id
        )
        if spare and self._is_resting(session):
            return _local_decision(spare, sent_id)

        attempts = self._attempts(call, deadline_s, patient=not spare)
        try:
            decision = yield from self._attempt(attempts)
        except (UnavailableError, ServiceError) as error:
            # Callers who chose the id and got no fallback can still ask for that decision again.
            if attempts.may_have_landed and (spare or decision_id is None):
                self._unplayed.append((session, sent_id))
            if not spare:
                raise
            self._rest(session, error)
            return _local_decision(spare, sent_id)
        except GeneratorExit:  # The caller's task was cancelled.
            if decision_id is None:
                self._unplayed.append((session, sent_id))
            raise
        self._resting_until.pop(session, None)
        yield from self._tidy()
        return decision

    def select_batch(
        self,
        session: str,
        count: int,
        eligible: Iterable[Name] | None,
        weights: Weights | None,
        decision_id: str | None,
        deadline_s: float | None,
    ) -> Flow[list[Decision]]:
        sent_id = _id_to_send(decision_id)
        call = calls.select_batch(
            session=session, count=count, eligible=eligible, weights=weights, decision_id=sent_id
        )
        attempts = self._attempts(call, deadline_s)
        try:
            decisions = yield from self._attempt(attempts)
        except UnavailableError:
            if attempts.may_have_landed and decision_id is None:
                with suppress(TypeError):
                    made = range(min(operator.index(count), _MOST_REMEMBERED))
                    self._unplayed.extend([(session, f"{sent_id}.{index}") for index in made])
            raise
        yield from self._tidy()
        return decisions

    def _attempts(
        self, call: Call[T], deadline_s: float | None, patient: bool = True
    ) -> Attempts[T]:
        deadline_s = self._deadline_s if deadline_s is None else _checked(deadline_s)
        return Attempts(call, self.endpoint.url, deadline_s, self._retries, patient)

    def _attempt(self, attempts: Attempts[T]) -> Flow[T]:
        while not self.closed:
            outcome = yield Exchange(self.endpoint.request(attempts.call), attempts.deadline)
            if isinstance(outcome, httpx.Response) and attempts.is_final(outcome):
                return attempts.result(outcome)
            yield attempts.pause_after(outcome)
        raise DriftfrontError("The client is closed. Make a new one.", code="client_closed")

    def _is_resting(self, session: str) -> bool:
        until, now = self._resting_until.get(session), time.monotonic()
        if until is None:
            return False
        if now >= until:
            # This caller tries the service again; the others go on falling back meanwhile.
            self._resting_until[session] = now + REST_S
        return now < until

    def _rest(self, session: str, error: DriftfrontError) -> None:
        if session not in self._resting_until:
            _log.warning("Session %r is using its fallback. %s", session, error)
        if len(self._resting_until) >= _MOST_REMEMBERED:
            self._resting_until.clear()
        self._resting_until[session] = time.monotonic() + REST_S

    def _tidy(self) -> Flow[None]:
        if self._unplayed and not self._cancelling:
            self._cancelling = True
            yield Background(self._cancel_unplayed())

    def _cancel_unplayed(self) -> Flow[None]:
        try:
            while self._unplayed and not self.closed:
                unplayed = self._unplayed.popleft()
                try:
                    yield from self.perform(calls.cancel(*unplayed))
                except UnavailableError:
                    self._unplayed.append(unplayed)
                    return
                except DriftfrontError:
                    continue  # It was never made, or its window has closed.
        except IndexError:
            return  # Another thread took the last one.
        finally:
            self._cancelling = False


def _checked(deadline_s: float) -> float:
    if not (math.isfinite(deadline_s) and 0 < deadline_s <= 86_400):
        raise invalid(f"deadline_s is {deadline_s}, but must be above 0 and at most a day.")
    return float(deadline_s)


def _id_to_send(decision_id: str | None) -> str:
    if calls.is_fallback(decision_id):
        raise invalid(f"decision_id must not start with {calls.FALLBACK_PREFIX!r}.")
    return calls.new_id() if decision_id is None else decision_id


def _names(arms: Any) -> list[str]:
    arms = arms.tolist() if hasattr(arms, "tolist") else arms
    several = isinstance(arms, Iterable) and not isinstance(arms, str)
    return [str(arm) for arm in (arms if several else [arms])]


def _spare_arms(fallback: Name | Iterable[Name], eligible: Iterable[Name] | None) -> list[str]:
    """The eligible fallback arms, or all of them when none is: a house ad need not be an arm."""
    arms = list(dict.fromkeys(_names(fallback)))
    if not arms:
        raise invalid("fallback is empty. Name at least one arm, or leave it out.")
    allowed = set(arms if eligible is None else eligible)
    return [arm for arm in arms if arm in allowed] or arms


def _local_decision(arms: list[str], sent_id: str) -> Decision:
    return Decision(
        decision_id=f"{calls.FALLBACK_PREFIX}{sent_id}",
        arm=secrets.choice(arms),
        probability=1 / len(arms),
        epoch=-1,
        constraints_met=False,
        fallback=True,
    )

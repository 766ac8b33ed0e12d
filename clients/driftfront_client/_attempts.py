"""The life of one call, with no I/O: read each outcome, then return, wait or give up."""

import json
import random
import time
from email.utils import parsedate_to_datetime
from typing import Any, Generic, TypeVar

import httpx

from driftfront_client._calls import Call
from driftfront_client.errors import (
    DriftfrontError,
    ServiceError,
    UnavailableError,
    error_from_problem,
)

T = TypeVar("T")

FIRST_PAUSE_S = 0.01
LONGEST_PAUSE_S = 1.0
_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)
_REFUSED_UNREAD = ("overloaded", "too_many_pending")
# Leaves the caller's seeded generator alone, and differs between forked processes.
_random = random.SystemRandom()


class Attempts(Generic[T]):
    """With `patient` false there is one immediate retry at most, for a stale connection."""

    def __init__(
        self, call: Call[T], url: str, deadline_s: float, retries: int | None, patient: bool = True
    ) -> None:
        self.call = call
        self.deadline = time.monotonic() + deadline_s
        self.may_have_landed = False
        self._url = url
        self._deadline_s = deadline_s
        self._retries = retries
        self._patient = patient
        self._failures = 0

    def is_final(self, response: httpx.Response) -> bool:
        if response.is_success:
            return True
        # The earlier attempt, whose answer was lost, did the deleting.
        return (
            self.call.method == "DELETE"
            and self.may_have_landed
            and _error_of(response).code == "unknown_session"
        )

    def result(self, response: httpx.Response) -> T:
        try:
            return self.call.read(json.loads(response.content) if response.content else None)
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            raise ServiceError(
                f"The answer from {self._url} could not be read. "
                "Check that the URL is that of a Driftfront service.",
                code="unexpected_response",
                status=response.status_code,
            ) from error

    def pause_after(self, outcome: httpx.Response | httpx.RequestError) -> float:
        """Seconds to wait before the next attempt. Raises when there is to be none."""
        if isinstance(outcome, httpx.Response):
            error, asked_s = _error_of(outcome), _retry_after_s(outcome)
            if not isinstance(error, UnavailableError):
                raise error
            self.may_have_landed |= error.code not in _REFUSED_UNREAD
        else:
            error, asked_s = self._translate(outcome), 0.0
            self.may_have_landed |= not isinstance(outcome, _NEVER_SENT)

        if self.may_have_landed and not self.call.repeatable:
            raise UnavailableError(
                f"{error.detail} The request may have taken effect, so it was not sent again.",
                code=error.code,
                status=error.status,
                request_id=error.request_id,
            ) from error
        self._failures += 1
        left_s = self.deadline - time.monotonic()
        if self._retries is not None and self._failures > self._retries:
            raise error
        if not self._patient:
            if self._failures > 1 or asked_s or left_s <= 0:
                raise error
            return 0.0
        ceiling_s = min(LONGEST_PAUSE_S, FIRST_PAUSE_S * 2 ** min(self._failures - 1, 16))
        pause_s = asked_s + _random.uniform(0.5, 1.0) * max(ceiling_s, asked_s / 4)
        if pause_s >= left_s:
            raise error
        return pause_s

    def _translate(self, cause: httpx.RequestError) -> UnavailableError:
        if isinstance(cause, httpx.TimeoutException):
            code, detail = "timeout", f"No answer from {self._url} within {self._deadline_s:g} s."
        else:
            what = "Cannot connect to" if isinstance(cause, _NEVER_SENT) else "No answer from"
            reason = str(cause).rstrip(".") or "the connection was lost"
            code, detail = "connection_failed", f"{what} {self._url}: {reason}."
        error = UnavailableError(detail, code=code)
        error.__cause__ = cause
        return error


def _error_of(response: httpx.Response) -> DriftfrontError:
    problem: Any
    try:
        problem = json.loads(response.content)
    except (ValueError, RecursionError):
        problem = None
    return error_from_problem(
        response.status_code,
        problem if isinstance(problem, dict) else {},
        response.headers.get("x-request-id"),
    )


def _retry_after_s(response: httpx.Response) -> float:
    text = response.headers.get("retry-after", "0")
    try:
        return max(0.0, float(text))
    except ValueError:
        try:
            return max(0.0, float(parsedate_to_datetime(text).timestamp()) - time.time())
        except (ValueError, OverflowError):
            return 0.0

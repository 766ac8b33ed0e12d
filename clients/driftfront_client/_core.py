"""What both clients are made of: their settings, and the attempts at one call.

A flow is a generator. It yields what it needs (an exchange or a pause), is sent the outcome, and
returns the caller's result. The clients only drive it, so they cannot differ in behaviour.
"""

import ssl
from collections.abc import Generator
from typing import Any, NamedTuple, TypeVar

import httpcore

from driftfront_client import _encoding as encoding
from driftfront_client._arguments import Seconds
from driftfront_client._attempts import Attempts
from driftfront_client._calls import Call
from driftfront_client._endpoint import Endpoint, Tls
from driftfront_client._fallback import Outages
from driftfront_client._unplayed import Unplayed
from driftfront_client.errors import DriftfrontError, invalid

T = TypeVar("T")


class Exchange(NamedTuple):
    request: httpcore.Request
    deadline: float


Flow = Generator[Exchange | float, Any, T]


class Core:
    def __init__(
        self,
        url: str,
        key: str | None,
        deadline_s: Seconds,
        retries: int | None,
        connections: int,
        tls: Tls | None,
        user_agent: str | None = None,  # An older pickle has none.
    ) -> None:
        self.endpoint = Endpoint(url, key, tls, user_agent)
        self.connections = whole_number(connections, "connections", least=1)
        self.closed = False
        self.outages = Outages()
        self.unplayed = Unplayed(self.endpoint)
        self.knows_no_event_ids_until: dict[str, float] = {}  # By route.
        self._deadline_s = _checked(deadline_s)
        self._retries = None if retries is None else whole_number(retries, "retries", least=0)
        self._key = key
        self._tls = tls
        self._user_agent = user_agent

    def __reduce__(self) -> tuple[Any, ...]:
        if isinstance(self._tls, ssl.SSLContext):
            raise TypeError(
                "A client whose tls is an SSLContext cannot be pickled. "
                "Give tls as the path of a file of certificates, or make a client in each process."
            )
        limits = self._deadline_s, self._retries, self.connections
        return Core, (self.endpoint.url, self._key, *limits, self._tls, self._user_agent)

    def perform(self, call: Call[T], deadline_s: Seconds | None = None) -> Flow[T]:
        return self.attempt(self.attempts(call, deadline_s))

    def attempts(
        self, call: Call[T], deadline_s: Seconds | None, *, patient: bool = True
    ) -> Attempts[T]:
        seconds = self._deadline_s if deadline_s is None else _checked(deadline_s)
        return Attempts(call, self.endpoint.url, seconds, self._retries, patient)

    def attempt(self, attempts: Attempts[T]) -> Flow[T]:
        while not self.closed:
            request = self.endpoint.request(attempts.call)
            attempts.awaits_answer = True
            outcome = yield Exchange(request, attempts.deadline)
            attempts.awaits_answer = False
            if isinstance(outcome, httpcore.Response) and attempts.is_final(outcome):
                result = attempts.result(outcome)
                self.unplayed.service_answered()
                return result
            yield attempts.pause_after(outcome)
        raise DriftfrontError("The client is closed. Make a new one.", code="client_closed")


def whole_number(value: Any, where: str, *, least: int) -> int:
    number = encoding.plain(value, where)
    if isinstance(number, float) and number.is_integer():
        number = int(number)
    if type(number) is not int or number < least:
        raise invalid(f"{where} is {value!r}, but must be a whole number of at least {least}.")
    return number


def _checked(deadline_s: Seconds) -> float:
    seconds = encoding.plain(deadline_s, "deadline_s")
    if not (isinstance(seconds, int | float) and 0 < seconds <= 86_400):
        raise invalid(f"deadline_s is {deadline_s!r}, but must be above 0 and at most a day.")
    return float(seconds)

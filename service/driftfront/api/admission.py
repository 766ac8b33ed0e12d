"""Bounds on the requests that a worker has under way."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from weakref import WeakValueDictionary

from driftfront.errors import OverloadedError

_TURNS, _TURNS_OF_SESSION = 32, 4
_MAX_AWAITING_TURN = 1024


class Allowance:
    """An amount that requests take while they are under way. A session may have three quarters."""

    def __init__(self, limit: int, what: str) -> None:
        self._limit = limit
        self._what = what
        self._total = 0
        self._by_session: Counter[str | None] = Counter()

    def require_room(self, amount: int) -> None:
        if self._total + amount > self._limit:
            raise OverloadedError(f"The request found too many {self._what} waiting")

    @contextmanager
    def taken(self, session: str | None, amount: int) -> Iterator[None]:
        self.require_room(amount)
        if self._by_session[session] + amount > self._limit * 3 // 4:
            raise OverloadedError(f"The request found too many {self._what} of its session waiting")
        self._total += amount
        self._by_session[session] += amount
        try:
            yield
        finally:
            self._total -= amount
            self._by_session[session] -= amount
            if not self._by_session[session]:
                del self._by_session[session]


class Turns:
    """For small requests whose answers may take megabytes to build: a few are built at a time."""

    def __init__(self) -> None:
        self._places = Allowance(_MAX_AWAITING_TURN, "like it")
        self._all = asyncio.Semaphore(_TURNS)
        self._by_session: WeakValueDictionary[str, asyncio.Semaphore] = WeakValueDictionary()

    @asynccontextmanager
    async def of(self, session: str) -> AsyncIterator[None]:
        with self._places.taken(session, 1):
            own = self._by_session.setdefault(session, asyncio.Semaphore(_TURNS_OF_SESSION))
            async with own, self._all:
                yield

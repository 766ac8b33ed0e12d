"""Which server holds a key: the only one, Sentinel's primary, or the owner of its slot."""

import asyncio
import math
import time
from bisect import bisect_right
from collections.abc import Awaitable, Iterable
from functools import partial
from typing import Any

from driftfront.errors import StoreUnavailableError
from driftfront.store.redis.address import Address, Login, Node
from driftfront.store.redis.connection import connect
from driftfront.store.redis.link import Link
from driftfront.store.redis.refusals import cause_of

# How long the slower servers have to add their answers to the first. A stalled one delays nobody.
_STRAGGLER_WAIT_S = 0.05


class Topology:
    """A single server. Subclasses find theirs in `_discover`."""

    _review_every_s = math.inf

    def __init__(self, address: Address, timeout_s: float, wait_replicas: int) -> None:
        self.is_fixed = self.is_known = address.kind == "single"
        self.review_at = math.inf
        self._address = address
        self._timeout_s = timeout_s
        self._wait_replicas = wait_replicas
        self._links: dict[Node, Link] = {}
        self._first_slots = [0]
        self._owners = [address.seeds[0]]
        self._discovery: asyncio.Task[str | None] | None = None

    def link(self, node: Node) -> Link:
        if node not in self._links:
            self._links[node] = self._new_link(node, self._address.login)
        return self._links[node]

    def owner(self, slot: int) -> Node:
        return self._owners[bisect_right(self._first_slots, slot) - 1]

    def primaries(self) -> set[Node]:
        return set(self._owners)

    def review(self) -> "asyncio.Task[str | None]":
        """Look for the servers again, in the background. Calls go on to the last ones known."""
        self.review_at = time.monotonic() + self._review_every_s
        if self._discovery is None or self._discovery.done():
            self._discovery = asyncio.create_task(self._discover())
        return self._discovery

    async def refresh(self) -> None:
        if failure := await asyncio.shield(self.review()):
            raise StoreUnavailableError(failure)
        self.is_known = True

    async def close(self) -> None:
        if self._discovery is not None:
            self._discovery.cancel()
            await asyncio.wait([self._discovery])
        await asyncio.gather(*(link.close() for link in self._links.values()))

    def _new_link(self, node: Node, login: Login) -> Link:
        opener = partial(connect, node, login, self._address.tls)
        return Link(opener, self._timeout_s, self._wait_replicas)

    async def _discover(self) -> str | None:
        """Update the owners, or say why that failed."""
        return None


async def poll(questions: Iterable[Awaitable[object]]) -> tuple[list[Any], str | None]:
    """Ask all at once. Gives the answers that are lists with items, and why another is missing."""
    waiting = {asyncio.ensure_future(question) for question in questions}
    answers: list[Any] = []
    failure = None
    try:
        while waiting:
            done, waiting = await asyncio.wait(
                waiting,
                timeout=_STRAGGLER_WAIT_S if answers else None,
                return_when=asyncio.FIRST_COMPLETED,
            )
            if not done:
                break
            for answer in (task.result() for task in done):
                if isinstance(answer, list) and answer:
                    answers.append(answer)
                else:
                    failure = cause_of(answer) or failure
    finally:
        for task in waiting:
            task.cancel()
    return answers, failure

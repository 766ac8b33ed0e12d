"""What callers ask of a session. Each job adds itself to an exchange and reads its own answers.

A job may be prepared more than once: when the worker's state turns out too old for it, it is
prepared again on the state that came back.
"""

import asyncio
from collections.abc import Callable
from typing import Generic, TypeVar

from driftfront.errors import ServiceError
from driftfront.sessions.schema.patch import SessionPatch
from driftfront.sessions.state import amendments
from driftfront.sessions.state.fold import SessionState
from driftfront.sessions.state.scale import Scale
from driftfront.store.exchange import Reply, Request
from driftfront.store.lone import LoneRequest

T = TypeVar("T")

HEAVY_CONTEXTS = 50
"""A job with this many contexts is worked on in a thread."""


class Job(Generic[T]):
    """`size` is its number of items in an exchange. A queued job has `future` and `queued_at`."""

    size = 1
    writes = True
    goes_alone = False
    is_heavy = False
    needs_fold = False
    """`finish` looks at what the session has learned."""
    # Set by the round when `prepare` refuses; it stands if the state was new enough.
    refusal: ServiceError | None = None
    future: "asyncio.Future[None]"
    queued_at: float
    result: T

    def work_ahead(self, scale: Scale) -> None:
        """Do, while Redis is busy with the exchange before, what `prepare` would do later."""

    def alone(self, state: SessionState) -> LoneRequest | None:
        """In place of `prepare`, a whole request of its own, if it is simple enough for that."""
        return None

    def succeed(self) -> None:
        """In place of `finish`, when that request has had its usual outcome."""
        raise NotImplementedError

    def prepare(self, state: SessionState, request: Request) -> None:
        """Add to the request. Raise a ServiceError, before adding anything, to refuse."""

    def finish(self, state: SessionState, reply: Reply) -> bool:
        """Set `result` or `refusal` and return True, or return False to be prepared again."""
        raise NotImplementedError

    def answer(self) -> T:
        """The result. The caller's task asks for it, while Redis is busy with the next exchange."""
        return self.result


class Reading(Job[T]):
    """Looks at the current state. With `renews`, that counts as use of an idle session."""

    needs_fold = True

    def __init__(self, view: Callable[[SessionState], T], *, renews: bool = False) -> None:
        self._view = view
        self.writes = renews

    def finish(self, state: SessionState, reply: Reply) -> bool:
        try:
            self.result = self._view(state)
        except ServiceError as error:
            self.refusal = error
        return True


class Amending(Job[T]):
    """Applies a patch, or resets the session if there is none, and then looks at the state."""

    goes_alone = is_heavy = needs_fold = True

    def __init__(self, patch: SessionPatch | None, view: Callable[[SessionState], T]) -> None:
        self._patch = patch
        self._view = view

    def prepare(self, state: SessionState, request: Request) -> None:
        if self._patch is None:
            request.resets = True
            amendment, config = amendments.reset(state.policy), state.config
        elif update := amendments.update(state.config, state.roster, state.policy, self._patch):
            amendment, config = update
        else:
            return
        request.amendment = amendments.encoded(amendment)
        request.summary, request.rules = amendments.summary(config), amendments.rules(config)

    def finish(self, state: SessionState, reply: Reply) -> bool:
        if reply.same_revision:
            self.result = self._view(state)
        return reply.same_revision

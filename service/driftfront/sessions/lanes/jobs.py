"""What callers ask of a session. Each job adds itself to an exchange and reads its own answers.

A job may be prepared more than once: when the worker's state turns out too old for it, it is
prepared again on the state that came back.
"""

import asyncio
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Generic, NamedTuple, TypeVar

from driftfront.errors import ServiceError
from driftfront.sessions.lanes.threads import pause
from driftfront.sessions.schema.config import SessionConfig
from driftfront.sessions.schema.patch import SessionPatch
from driftfront.sessions.state import amendments, relearning
from driftfront.sessions.state.fold import SessionState
from driftfront.sessions.state.scale import Scale
from driftfront.store.exchange import Reply, Request
from driftfront.store.lone import LoneRequest

T = TypeVar("T")

_FEATURES_PER_CALL = 8


class Job(Generic[T]):
    """`size` is its number of items in an exchange. A queued job has `future` and `queued_at`."""

    size = 1
    writes = True
    goes_alone = False
    is_heavy = False
    """It is worked on in a thread, whatever it seems to cost."""
    calls = draws = 0
    """Its cost: so many calls to the policy or the like, and so many decisions to be made."""
    can_wait = False
    """When the queue is long, other jobs pass it, and it is the kind to be refused."""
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


class Cost(NamedTuple):
    """Of a view. See `Job`."""

    calls: int
    is_heavy: bool


class Reading(Job[T]):
    """Looks at the current state. With `renews`, that counts as use of an idle session."""

    needs_fold = True

    def __init__(
        self, view: Callable[[SessionState], T], *, renews: bool = False, cost: Cost | None = None
    ) -> None:
        self._view = view
        self.writes = renews
        self.calls, self.is_heavy = cost or (0, False)
        self.can_wait = cost is not None

    def finish(self, state: SessionState, reply: Reply) -> bool:
        pause()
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
        # Whether more arms fit depends on all that was learned, which a cached state may lack.
        self._must_catch_up = bool(patch and patch.add_arms)

    def prepare(self, state: SessionState, request: Request) -> None:
        if self._patch is None:
            request.resets = True
            amend(request, amendments.reset(state.policy), state.config)
        elif not self._must_catch_up and (
            update := amendments.update(state.config, state.roster, state.policy, self._patch)
        ):
            amend(request, *update)

    def finish(self, state: SessionState, reply: Reply) -> bool:
        is_done, self._must_catch_up = reply.same_revision and not self._must_catch_up, False
        if is_done:
            self.result = self._view(state)
        return is_done


class Relearning(Job[bool]):
    """Has every worker replace the policy if it is unsound. The result says whether it was."""

    goes_alone = is_heavy = needs_fold = True

    def prepare(self, state: SessionState, request: Request) -> None:
        self.result = not relearning.is_sound(state)
        if self.result:
            amend(request, amendments.relearn(state.policy), state.config)

    def finish(self, state: SessionState, reply: Reply) -> bool:
        return reply.same_revision


def amend(request: Request, amendment: amendments.Amendment, config: SessionConfig) -> None:
    """Add an amendment to a request. `config` is the configuration after it."""
    request.amendment = amendments.encoded(amendment)
    request.summary, request.rules = amendments.summary(config), amendments.rules(config)


def calls_for(contexts: Iterable[Mapping[str, Any] | None]) -> int:
    """The cost of reading these contexts and of using each once."""
    return sum([1 + len(context or ()) // _FEATURES_PER_CALL for context in contexts])

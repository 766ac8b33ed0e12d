"""The jobs that share an exchange: everything about it that is not I/O."""

from operator import attrgetter
from typing import Any

from driftfront.errors import ServiceError
from driftfront.sessions.lanes.jobs import Job
from driftfront.sessions.lanes.selection import Selecting, draw
from driftfront.sessions.state.fold import SessionState
from driftfront.store.exchange import Reply, Request
from driftfront.store.records import draws_of

_is_heavy = attrgetter("is_heavy")


class Round:
    """Call `prepare` and `finish` in turn, until no job is `waiting`."""

    __slots__ = ("_ahead", "_reserved_draw", "finished", "guessed_s", "is_heavy", "waiting")

    def __init__(self, jobs: list[Job[Any]]) -> None:
        self._reserved_draw: int | None = None
        self._ahead: tuple[int, Request] | None = None
        self.waiting = jobs
        self.is_heavy = any(map(_is_heavy, jobs))
        self.guessed_s = 0.0
        self.finished: list[Job[Any]] = []

    def prepare(self, state: SessionState | None) -> Request:
        """The next request. Without a state it only fetches one, and sets draws aside."""
        first_draw = draws_of(state.packed_head) if state else 0
        ahead, self._ahead = self._ahead, None
        if state and ahead and ahead[0] == first_draw:
            ahead[1].known_head = state.packed_head
            return ahead[1]
        return self._request(state, first_draw)

    def prepare_ahead(self, state: SessionState, draws_under_way: int) -> None:
        """Do the work of `prepare` early. Use the round only if no amendment comes in between."""
        first_draw = draws_of(state.packed_head) + draws_under_way
        self._ahead = first_draw, self._request(state, first_draw)
        self._ahead[1].seal()

    def _request(self, state: SessionState | None, first_draw: int) -> Request:
        reserved = self._reserved_draw
        request = Request(
            state.packed_head if state else b"", has_reserved_draws=reserved is not None
        )
        selections = []
        for job in self.waiting:
            request.writes |= job.writes
            if type(job) is Selecting:
                request.draw_count += job.size
            if state is None:
                continue
            job.refusal = None
            try:
                job.prepare(state, request)
            except ServiceError as error:
                job.refusal = error.with_traceback(None)
            else:
                if type(job) is Selecting:
                    selections.append(job)
        if state and selections:
            draw(state, selections, first_draw if reserved is None else reserved, request)
        return request

    def finish(self, state: SessionState, reply: Reply) -> None:
        """Sort the jobs into `finished` and `waiting`."""
        waiting: list[Job[Any]] = []
        self.finished = []
        for job in self.waiting:
            is_done = reply.same_revision if job.refusal else job.finish(state, reply)
            (self.finished if is_done else waiting).append(job)
        self.waiting = waiting
        self._reserved_draw = int(reply.reserved_draw) if reply.reserved_draw >= 0 else None

"""The jobs that wait in a lane: which of them go next, and which are refused."""

from collections import deque
from collections.abc import Iterable
from time import monotonic
from typing import Any

from driftfront.errors import OverloadedError
from driftfront.sessions.lanes import effort
from driftfront.sessions.lanes.jobs import Job
from driftfront.sessions.lanes.round import Round
from driftfront.sessions.lanes.threads import SLICE_S
from driftfront.sessions.state.fold import SessionState
from driftfront.store.exchange import MAX_ITEMS

MAX_WAIT_S = 5.0
MAX_WORK_S = 2.0
"""Of jobs that `can_wait`. One more is taken while there is less, however large it is."""

# A round holds no more work than this, unless it is one job. Once a job has waited twice as long,
# the order of arrival is given up.
_ROUND_S = 0.05
# What Redis and the answer take for each draw.
_STORING_S = 5e-6


class Backlog:
    """While it is short, it is a plain queue and keeps no accounts."""

    def __init__(self) -> None:
        self.jobs: deque[Job[Any]] = deque()
        self.waits_from = 0.0
        """No wait counts from before this, when the lane was loading or compiling."""
        self._failed = 0
        self._work_s: float | None = None
        self._may_pass = True
        # How many times longer than guessed the last two costly rounds took.
        self._slowness = (1.0, 1.0)

    def add(self, job: Job[Any], state: SessionState | None) -> None:
        """Raises OverloadedError if too much work is waiting."""
        if self._work_s is not None and state and not self._admits(job, effort.rates(state)):
            raise _too_much_work()
        self.jobs.append(job)

    def next_round(self, state: SessionState | None) -> Round:
        """Its jobs stay at the head of the queue until `take`."""
        is_long = bool(self.jobs) and monotonic() - self.jobs[0].queued_at > 2 * _ROUND_S
        if is_long or self._work_s:
            self._sort_out(state, is_long)
        else:
            self._work_s = None
        call_s, draw_s = effort.rates(state) if state else (0.0, 0.0)
        jobs: list[Job[Any]] = []
        room, room_s = MAX_ITEMS, _ROUND_S / max(1.0, self._slowness[-1])
        for job in self.jobs:
            room, room_s = room - job.size, room_s - call_s * job.calls - draw_s * job.draws
            if jobs and (room < 0 or room_s < 0 or job.goes_alone or jobs[0].goes_alone):
                break
            jobs.append(job)
        return Round(jobs)

    def take(self, round_: Round) -> None:
        """Remove the jobs of the round that `next_round` gave last."""
        for _ in round_.waiting:
            self.jobs.popleft()
        self._may_pass = not round_.waiting or round_.waiting[-1].can_wait

    def weigh(self, round_: Round, state: SessionState) -> None:
        """Find out whether a round is too costly for the event loop."""
        round_.guessed_s = effort.of_jobs(round_.waiting, state)
        round_.is_heavy |= round_.guessed_s * max(1.0, self._slowness[-1]) > SLICE_S
        if round_.is_heavy and self._work_s is None:
            self._work_s = 0.0

    def note(self, round_: Round, took_s: float) -> None:
        """Learn from the time that a weighed round took in this worker."""
        if round_.guessed_s and (round_.is_heavy or took_s > SLICE_S):
            # A small round tells little: a pause of the machine may be all that it took.
            ratio = max(took_s, SLICE_S / 10) / max(round_.guessed_s, SLICE_S / 10)
            self._slowness = (self._slowness[-1], ratio)

    def fail_all(self, error: Exception) -> None:
        """Empty the queue."""
        fail(self.jobs, error)
        self._failed += len(self.jobs)
        self.jobs.clear()

    def count_failed(self) -> int:
        """How many jobs have left with an error since the last call."""
        failed, self._failed = self._failed, 0
        return failed

    def _sort_out(self, state: SessionState | None, is_long: bool) -> None:
        """Refuse what cannot be served in time, and let rewards and edits pass the rest."""
        rates, now = effort.rates(state) if state else (0.0, 0.0), monotonic()
        self._work_s, passing, kept = 0.0, list[Job[Any]](), list[Job[Any]]()
        # A lone caller has waited only for chores and upkeep, and refusing it would help nobody.
        is_crowd = sum([job.writes or job.can_wait for job in self.jobs]) > 1
        for job in self.jobs:
            if is_crowd and now - max(job.queued_at, self.waits_from) > MAX_WAIT_S:
                fail([job], OverloadedError(f"The request waited {MAX_WAIT_S:g} s behind others"))
            elif not self._admits(job, rates):
                fail([job], _too_much_work())
            else:
                (passing if is_long and self._may_pass and not job.can_wait else kept).append(job)
        self._failed += len(self.jobs) - len(passing) - len(kept)
        self.jobs = deque(passing + kept)
        if not is_long and self._work_s < _ROUND_S:
            self._work_s = None

    def _admits(self, job: Job[Any], rates: tuple[float, float]) -> bool:
        if not job.can_wait:
            return True
        if (work_s := self._work_s or 0.0) >= MAX_WORK_S:
            return False
        # One slow round is no reason to refuse anybody.
        own_s = min(self._slowness) * (rates[0] * job.calls + rates[1] * job.draws)
        self._work_s = work_s + own_s + _STORING_S * job.draws
        return True


def fail(jobs: Iterable[Job[Any]], error: Exception) -> None:
    """Answer queued jobs with an error."""
    for job in jobs:
        if not job.future.done():
            job.future.set_exception(error)


def _too_much_work() -> OverloadedError:
    return OverloadedError(f"The request found {MAX_WORK_S:g} s of work waiting for this session")

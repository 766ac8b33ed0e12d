"""When each decision of a load test is due."""

import asyncio
import math
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter

_LONGEST_NAP_S = 0.1
_TIMER_STEP_S = 0.001


@dataclass(frozen=True, slots=True, kw_only=True)
class Plan:
    """The test ends after `duration_s` or `decisions`, whichever comes first."""

    concurrency: int
    rate: float | None = None
    """Decisions a second. Without it, each connection starts one when its last is done."""
    duration_s: float = math.inf
    decisions: float = math.inf
    timeout_s: float = 10.0


class Schedule:
    """Hands the decisions to whichever connections are free."""

    def __init__(self, plan: Plan, should_stop: Callable[[], bool]) -> None:
        self._plan = plan
        self._should_stop = should_stop
        self._turn = asyncio.Lock()
        self._issued = 0
        self.start = perf_counter()
        self.missed = 0
        """Decisions given up, because no connection came free within the timeout."""

    @property
    def share_done(self) -> float:
        by_time = (perf_counter() - self.start) / self._plan.duration_s
        return min(1.0, max(by_time, self._issued / self._plan.decisions))

    @property
    def elapsed_s(self) -> float:
        """At a fixed rate the last decision's whole interval counts, or the rate would be high."""
        elapsed_s, rate = perf_counter() - self.start, self._plan.rate
        if rate is None or self._should_stop():
            return elapsed_s
        return max(elapsed_s, min(self._issued / rate, self._plan.duration_s))

    async def next(self) -> tuple[int, float] | None:
        """The next decision's number and planned time, once that has come. None at the end."""
        if self._plan.rate is None:
            return self._issue(perf_counter() - self.start)
        async with self._turn:
            self._skip_overdue(self._plan.rate)
            due_s = self._issued / self._plan.rate
            while self._wanted(due_s) and (early_s := self.start + due_s - perf_counter()) > 0:
                await asyncio.sleep(min(max(early_s, _TIMER_STEP_S), _LONGEST_NAP_S))
            return self._issue(due_s)

    def _skip_overdue(self, rate: float) -> None:
        plan = self._plan
        overdue_s = min(perf_counter() - self.start - plan.timeout_s, plan.duration_s)
        first_in_time = math.ceil(min(overdue_s * rate, plan.decisions))
        if first_in_time > self._issued and not self._should_stop():
            self.missed += first_in_time - self._issued
            self._issued = first_in_time

    def _wanted(self, due_s: float) -> bool:
        within = due_s < self._plan.duration_s and self._issued < self._plan.decisions
        return within and not self._should_stop()

    def _issue(self, due_s: float) -> tuple[int, float] | None:
        if not self._wanted(due_s):
            return None
        self._issued += 1
        return self._issued - 1, self.start + due_s

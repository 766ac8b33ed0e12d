"""Drawing arms: from the policy, from a holdout beside it, and for the places of a slate."""

import math
import struct
from hashlib import blake2b

import numpy as np

from driftfront.bandit import Context, Features
from driftfront.bandit.values import Ints
from driftfront.sessions.lanes.threads import pause
from driftfront.sessions.state.circumstances import holdout_probabilities
from driftfront.sessions.state.fold import SessionState
from driftfront.store.records import CONSTRAINTS_MET, HAS_CONTEXT, HOLDOUT, IN_SLATE

Drawn = tuple[int, float, int]
"""An arm's row, the probability that it had before any holdout's side was known, and flags."""

_NUMBER = struct.Struct("<Q")
_IMPOSSIBLE = "the policy gave a probability that is not a number"


def _possible(chances: list[float]) -> list[float]:
    """What is not a number must reach neither the log nor a caller."""
    if not math.isfinite(sum(chances)):
        raise ValueError(_IMPOSSIBLE)
    return chances


class Drawing:
    """The draws of one round. Each has its own number, and counts those before it as in flight."""

    __slots__ = ("_in_flight", "_next", "_state", "_uncounted")

    def __init__(self, state: SessionState, first_number: int) -> None:
        self._state = state
        self._next = first_number
        self._in_flight = state.context.in_flight
        self._uncounted: list[int] = []

    def independent(
        self, context: Context, count: int, held_out: float, unit: bytes
    ) -> list[Drawn]:
        """Decisions that may repeat an arm. `held_out` is the holdout's share of them."""
        if not held_out:
            return self.from_policy(context, count)
        baseline = holdout_probabilities(self._state, context)
        end, drawn = self._next + count, list[Drawn]()
        numbers = [n for n in range(self._next, end) if self._is_held_out(n, held_out, unit)]
        for number in (*numbers, end):
            if number > self._next:
                drawn += self.from_policy(context, number - self._next)
            if number < end:
                drawn.append(self._from_holdout(context))
        return [
            (row, (1 - held_out) * chance + held_out * float(baseline[row]), flags)
            for row, chance, flags in drawn
        ]

    def slate(
        self, context: Context, count: int, held_out: float, unit: bytes
    ) -> list[tuple[Drawn, Context]]:
        """Distinct arms, all from one side, each with the circumstances that it was drawn in."""
        state, places = self._state, []
        is_held_out = bool(held_out) and self._is_held_out(self._next, held_out, unit)
        for position in range(count):
            context = context._replace(position=position)
            row, chance, flags = (
                self._from_holdout(context) if is_held_out else self.from_policy(context, 1)[0]
            )
            if held_out:
                # The arms above are evidence of the side, so its chance follows Bayes's rule.
                by_holdout = held_out * float(holdout_probabilities(state, context)[row])
                chance = (1 - held_out) * chance + by_holdout
                held_out = by_holdout / chance
            places.append(((row, chance, flags | IN_SLATE), context))
            left = np.ones(len(state.roster.ids), np.bool_)
            if context.eligible is not None:
                left &= context.eligible
            left[row] = False
            context = context._replace(eligible=left)
        return places

    def from_policy(self, context: Context, count: int) -> list[Drawn]:
        """Decisions that no holdout has a part in."""
        state = self._state
        rows, chances, met = state.policy.choose(
            self._current(context), state.draw_seed, self._next, count
        )
        self._next += count
        self._uncounted = rows.tolist()
        # As flags, True is CONSTRAINTS_MET.
        return list(zip(self._uncounted, _possible(chances.tolist()), met.tolist(), strict=True))

    def in_context(self, context: Context, features: Features | None) -> Drawn:
        """One such decision, for these features."""
        in_flight, state = self._counted(), self._state
        if features or in_flight is not context.in_flight:
            # Not `_replace`, which is slower.
            _, eligible, weights, floors, ceilings, _, position, floor = context
            context = Context(
                in_flight, eligible, weights, floors, ceilings, features, position, floor
            )
        rows, chances, met = state.policy.choose(context, state.draw_seed, self._next, 1)
        self._next += 1
        self._uncounted = [row := rows.item()]
        return row, _possible(chances.tolist())[0], met.item() | (HAS_CONTEXT if features else 0)

    def _from_holdout(self, context: Context) -> Drawn:
        """Its probability is the policy's alone, for the caller to mix."""
        chances, met = self._state.policy.probabilities(self._current(context))
        rows = holdout_probabilities(self._state, context).nonzero()[0]
        row = int(rows[int(self._uniform(b"arm" + _NUMBER.pack(self._next)) * len(rows))])
        self._next += 1
        self._uncounted = [row]
        if not chances[row] >= 0:
            raise ValueError(_IMPOSSIBLE)
        return row, float(chances[row]), HOLDOUT | CONSTRAINTS_MET * met

    def _current(self, context: Context) -> Context:
        in_flight = self._counted()
        return context if in_flight is context.in_flight else context._replace(in_flight=in_flight)

    def _counted(self) -> Ints:
        """Each arm's decisions in flight, with this round's. Every call to the policy needs it."""
        pause()
        rows, self._uncounted = self._uncounted, []
        if len(rows) == 1:
            self._in_flight = self._in_flight.copy()
            self._in_flight[rows[0]] += 1
        elif rows:
            self._in_flight = self._in_flight + np.bincount(rows, minlength=len(self._in_flight))
        return self._in_flight

    def _is_held_out(self, number: int, share: float, unit: bytes) -> bool:
        """A unit's side depends on nothing but the unit, so it needs no memory."""
        return self._uniform(unit or _NUMBER.pack(number)) < share

    def _uniform(self, name: bytes) -> float:
        bits = blake2b(_NUMBER.pack(self._state.draw_seed) + name, digest_size=6).digest()
        return int.from_bytes(bits) / 2**48

"""Making decisions. Plain requests with the same options share one call to the policy."""

import os
from base64 import b64encode
from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import chain, islice, repeat
from operator import attrgetter
from typing import Any

from driftfront import metrics
from driftfront.bandit import Context
from driftfront.errors import (
    InvalidRequestError,
    ServiceError,
    TooManyPendingError,
    UnknownDecisionError,
    quoted,
)
from driftfront.sessions.lanes.drawing import Drawing, Drawn
from driftfront.sessions.lanes.jobs import Job, calls_for
from driftfront.sessions.lanes.threads import pause
from driftfront.sessions.schema.config import SessionConfig
from driftfront.sessions.schema.documents import Decision
from driftfront.sessions.state import contexts
from driftfront.sessions.state.circumstances import NO_PREFERENCES, Preferences, circumstances
from driftfront.sessions.state.fold import SessionState
from driftfront.sessions.state.roster import packed_mask
from driftfront.store import lone
from driftfront.store.exchange import Reply, Request
from driftfront.store.records import (
    CHOICE,
    CONSTRAINTS_MET,
    HAS_CONTEXT,
    HOLDOUT,
    STICKY,
    Record,
    Tail,
    digest,
    draws_of,
)

# About 77 random bits. With its prefix, that is the longest text that Redis keeps in 16 bytes.
_ID_LENGTH = 13
_FULL, _REPEATED, _LEFT_OUT = b"frx"
_count = attrgetter("count")


def _random_ids() -> Iterator[str]:
    length = 1024 * _ID_LENGTH
    while True:
        text = b64encode(os.urandom(length * 3 // 4), altchars=b"xy").decode()
        yield from [text[at : at + _ID_LENGTH] for at in range(0, length, _ID_LENGTH)]


_fresh_ids = _random_ids()


class Selecting(Job[list[Decision]]):
    """Made on the event loop, because the source of ids is not safe for threads.

    `given` has no context, one for all the decisions, or one for each. A `unit` goes with one
    decision or with a slate.
    """

    can_wait = True
    _first = 0
    _is_as_drawn = True

    def __init__(
        self,
        count: int,
        ids: list[str] | None,
        preferences: Preferences,
        given: Sequence[Mapping[str, Any] | None] = (),
        unit: str | None = None,
        is_slate: bool = False,
    ) -> None:
        self.size = self.draws = self.count = count
        """A slate's `count` falls below its `size` if arms have been retired."""
        self._all_ids = self._ids = ids or list(islice(_fresh_ids, count))
        self._may_repeat = ids is not None
        self._preferences = preferences
        self._given = given
        self._unit = digest(unit) if unit else b""
        self._is_slate = is_slate
        if given or is_slate or preferences is not NO_PREFERENCES:
            self.calls = calls_for(given or [None]) * (count if is_slate else 1)

    def alone(self, state: SessionState) -> lone.LoneRequest | None:
        config, roster = state.config, state.roster
        if self.size > 1 or self._unit or self._is_slate or config.holdout:
            return None
        context, features, tail = state.context, None, b""
        if self._given or self._preferences is not NO_PREFERENCES:
            try:
                context, _ = circumstances(state, self._preferences)
                features, stored = self._accepted_contexts(state)[0] if self._given else (None, b"")
            except ServiceError:
                return None  # The refusal stands only if the state is new enough.
            tail = Tail(packed_mask(context.eligible), stored).pack()
        drawing = Drawing(state, draws_of(state.packed_head))
        row, chance, flags = drawn = drawing.in_context(context, features)
        self._drawn = [drawn], roster.names, state.epoch, config
        choice = CHOICE.pack(
            roster.ids[row], flags, chance, state.epoch, roster.revision, len(tail)
        )
        return lone.decision(self._ids[0], choice + tail, may_repeat=self._may_repeat)

    def succeed(self) -> None:
        metrics.selected.inc()

    def prepare(self, state: SessionState, request: Request) -> None:
        request.ids_may_repeat |= self._may_repeat
        self._context, self._held_out = context, held_out = circumstances(state, self._preferences)
        self._inputs = self._accepted_contexts(state) if self._given else []
        if self._is_slate:
            self.count = self._places(state)
            self._ids = self._all_ids[: self.count]
        self.group: Hashable = self
        """Jobs of one group are drawn together."""
        if not (self._inputs or self._is_slate or (held_out and self._unit)):
            self.group = None if context is state.context else _options(context)

    def draw(self, drawing: Drawing, count: int) -> tuple[list[Drawn], list[bytes]]:
        """The arms and the tails of `count` decisions: this job's, or its whole group's."""
        context, held_out, unit = self._context, self._held_out, self._unit
        if self.group is None and not held_out:
            return drawing.from_policy(context, count), [b""] * count
        mask = packed_mask(context.eligible)
        if count == len(self._inputs) and not (held_out or self._is_slate):
            return (
                [drawing.in_context(context, features) for features, _ in self._inputs],
                [Tail(mask, stored).pack() for _, stored in self._inputs],
            )
        drawn: list[Drawn] = []
        tails: list[bytes] = []
        for features, stored in self._inputs or [(None, b"")]:
            if self._inputs:
                context = context._replace(features=features)
            if self._is_slate:
                for each, place in drawing.slate(context, count, held_out, unit):
                    drawn.append(each)
                    tails.append(
                        Tail(packed_mask(place.eligible), stored, place.position, held_out).pack()
                    )
            else:
                size = 1 if len(self._inputs) > 1 else count
                drawn += drawing.independent(context, size, held_out, unit)
                tails += [Tail(mask, stored, 0, held_out).pack()] * size
        if self._inputs:
            inputs = self._inputs * (count // len(self._inputs))
            drawn = [
                (row, chance, flags | HAS_CONTEXT if features else flags)
                for (row, chance, flags), (features, _) in zip(drawn, inputs, strict=True)
            ]
        return drawn, tails

    def take(self, state: SessionState, request: Request, drawn: Iterator[Drawn]) -> None:
        """Take this job's share of its group's draws, and enter it in the request."""
        allowed = state.roster.packed_ids(self._context.eligible) if self._unit else b""
        self._first = request.add_selection(
            self._ids, is_slate=self._is_slate, unit=self._unit, allowed=allowed
        )
        own = list(islice(drawn, len(self._ids)))
        self._drawn = own, state.roster.names, state.epoch, state.config

    def finish(self, state: SessionState, reply: Reply) -> bool:
        if not reply.choices:
            return False
        letters = reply.choices[self._first : self._first + len(self._ids)]
        if _FULL in letters:
            self.refusal = TooManyPendingError(
                f"session: it has {state.head.counts()['pending']:,} pending decisions, and no "
                "room for these. Reward or cancel some, wait for their windows to close, or "
                "raise --max-pending."
            )
        elif _REPEATED in letters:
            self._is_as_drawn, drawn = False, self._decisions(*self._drawn)
            self.result = [
                self._stored(state, index, *reply.repeats[self._first + index])
                if letter == _REPEATED
                else decision
                for index, (letter, decision) in enumerate(zip(letters, drawn, strict=True))
                if letter != _LEFT_OUT
            ]
        return True

    def answer(self) -> list[Decision]:
        return self._decisions(*self._drawn) if self._is_as_drawn else self.result

    def _accepted_contexts(self, state: SessionState) -> list[tuple[Any, bytes]]:
        accepted = []
        for index, context in enumerate(self._given):
            pause()
            try:
                accepted.append(contexts.accepted(context, state.declared, state.policy))
            except InvalidRequestError as error:
                place = "context" if len(self._given) == 1 else f"contexts[{index}]"
                raise InvalidRequestError(place + str(error).removeprefix("context")) from None
        return accepted

    def _places(self, state: SessionState) -> int:
        named, flags = self._preferences.eligible, self._context.eligible
        arms = len(state.roster.members) if named is None else len(set(named))
        live = len(state.roster.ids) if flags is None else int(flags.sum())
        if self.size > arms:
            raise InvalidRequestError(
                f"count: a slate repeats no arm, and there are only {live:,} to choose from, "
                f"not {self.size:,}. Ask for fewer."
            )
        return min(self.size, live)

    def _decisions(
        self, drawn: list[Drawn], names: list[str], epoch: int, config: SessionConfig
    ) -> list[Decision]:
        ids, decisions = self._ids, []
        has_more = self._unit or self._is_slate or config.holdout or config.payloads
        for index, (row, probability, flags) in enumerate(drawn):
            decision: Decision = {
                "decision_id": ids[index],
                "arm": names[row],
                "probability": probability,
                "epoch": epoch,
                "constraints_met": flags & CONSTRAINTS_MET != 0,
            }
            decisions.append(
                self._completed(decision, index, flags, config) if has_more else decision
            )
        return decisions

    def _stored(self, state: SessionState, index: int, field: bytes, packed: bytes) -> Decision:
        decision_id, record = field[1:].decode(), Record.unpack(packed)
        if record.arm_id not in state.roster.names_by_id:
            self.refusal = UnknownDecisionError(
                f"decision_id: {quoted(decision_id)} chose an arm that was retired long ago. "
                "Use a new id."
            )
        decision = Decision(
            decision_id=decision_id,
            arm=state.roster.names_by_id.get(record.arm_id, ""),
            probability=record.probability,
            epoch=record.epoch,
            constraints_met=record.flags & CONSTRAINTS_MET != 0,
        )
        return self._completed(decision, index, record.flags, state.config)

    def _completed(
        self, decision: Decision, index: int, flags: int, config: SessionConfig
    ) -> Decision:
        if self._is_slate:
            decision["position"] = index
        if self._unit:
            decision["sticky"] = flags & STICKY != 0
        if config.holdout or flags & HOLDOUT:
            decision["holdout"] = flags & HOLDOUT != 0
        if config.payloads:
            decision["payload"] = config.payloads.get(decision["arm"])
        return decision


def _options(context: Context) -> Hashable:
    weights = None if context.weights is None else context.weights.tobytes()
    return packed_mask(context.eligible), weights


def draw(state: SessionState, jobs: list[Selecting], first_draw: int, request: Request) -> None:
    """Choose the arms of prepared jobs, and add them to the request."""
    groups: dict[Hashable, list[Selecting]] = {}
    for job in jobs:
        groups.setdefault(job.group, []).append(job)
    drawing, drawn, tails = Drawing(state, first_draw), list[Drawn](), list[bytes]()
    for group in groups.values():
        own, own_tails = group[0].draw(drawing, sum(map(_count, group)))
        drawn += own
        tails += own_tails
    shared = iter(drawn)
    for job in chain.from_iterable(groups.values()):
        job.take(state, request, shared)
    rows, chances, flags = zip(*drawn, strict=True)
    ids, sizes = map(state.roster.ids.__getitem__, rows), map(len, tails)
    epochs, revisions = repeat(state.epoch), repeat(state.roster.revision)
    choices = map(CHOICE.pack, ids, flags, chances, epochs, revisions, sizes)
    request.choices += map(bytes.__add__, choices, tails) if any(tails) else choices

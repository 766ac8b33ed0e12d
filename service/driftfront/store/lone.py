"""A shortcut for an exchange of one decision or one report, which with many sessions most are.

It has no rules of its own. It fills the gaps of a `Request` that was sealed once, and spares the
reading of a whole `Reply` when the outcome is a usual one. The script cannot tell the difference.
"""

from driftfront.store.exchange import LETTERS_AT, OUTCOME, Request
from driftfront.store.records import DECISION_PREFIX, HEAD

_GAPS = (DECISION_PREFIX + b"id", b"item", b"mark")
# What follows the head: a current worker with no chores; after the times, the counts and a letter.
_USUAL = {
    (True, False, False, -1, 1, 0, 0, 1, 0, 0, 0, 0, b"n"),
    (True, False, False, -1, 0, 1, 0, 0, 1, 0, 0, 0, b"L"),
    (True, False, False, -1, 0, 1, 0, 0, 0, 0, 0, 0, b"P"),
}


class _Form:
    def __init__(self, request: Request) -> None:
        request.writes = True
        self.plan_end, self.arguments = request.seal()
        self.gaps = [self.arguments.index(gap) for gap in _GAPS if gap in self.arguments]


class LoneRequest:
    """What `Request.seal` would give, and then the `letter` of a usual outcome."""

    __slots__ = ("arguments", "letter", "plan_end")

    def __init__(self, form: _Form, decision_id: str, *parts: bytes) -> None:
        self.plan_end, self.arguments = form.plan_end, form.arguments.copy()
        field = DECISION_PREFIX + decision_id.encode()
        for at, part in zip(form.gaps, (field, *parts), strict=False):
            self.arguments[at] = part

    def read(self, answer: bytes) -> tuple[float, bytes, bytes] | None:
        """Redis's time, the new head and any entry, if the outcome is a usual one."""
        outcome = OUTCOME.unpack_from(answer, HEAD.size)
        self.letter = answer[LETTERS_AT : LETTERS_AT + 1]
        if (*outcome[:3], *outcome[4:], self.letter) not in _USUAL:
            return None
        return outcome[3], answer[: HEAD.size], answer[LETTERS_AT + 1 :]


def _decision_form(*, may_repeat: bool) -> _Form:
    request = Request(b"")
    request.add_selection(["id"])
    request.choices, request.draw_count, request.ids_may_repeat = [b"item"], 1, may_repeat
    return _Form(request)


def _report_form(marks: dict[int, bytes]) -> _Form:
    request = Request(b"")
    request.report_ids, request.reports, request.report_marks = ["id"], [b"item"], marks
    return _Form(request)


_NEW_ID, _GIVEN_ID = _decision_form(may_repeat=False), _decision_form(may_repeat=True)
_PLAIN, _MARKED = _report_form({}), _report_form({0: b"mark"})


def decision(decision_id: str, choice: bytes, *, may_repeat: bool = True) -> LoneRequest:
    """An independent decision. The choice comes with its tail."""
    return LoneRequest(_GIVEN_ID if may_repeat else _NEW_ID, decision_id, choice)


def report(decision_id: str, values: bytes, mark: bytes) -> LoneRequest:
    """A reward. The mark may be empty."""
    return LoneRequest(_MARKED if mark else _PLAIN, decision_id, values, mark)

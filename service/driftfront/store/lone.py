"""An exchange for one decision or one report, packed and read with the least work.

With many sessions most exchanges are such. The script cannot tell them from those of exchange.py.
"""

import struct

from driftfront.store.exchange import PLAN_START, SELECTION, SWITCHES
from driftfront.store.records import DECISION_PREFIX, HEAD
from driftfront.store.redis.connection import Command

LoneRequest = tuple[bytes, Command, bytes]
"""The plan's switches, the arguments after the plan, and the counts and letter of a success."""

_COUNTS = struct.Struct("<HHHHHHIdc")
PLAN = struct.Struct(f"{PLAN_START.format}{SWITCHES.size}s2x")
OUTCOME = struct.Struct(f"<{HEAD.size}s3sd8x{_COUNTS.size}s")
"""The head, the flags, Redis's time, and the counts and letter. The entry follows."""
NO_CHORES = b"\1\0\0"
"""The flags when the revision was the same, no snapshot is due and no window closes sooner."""

_OF_REPORT, _OF_NEW_ID, _OF_CALLERS_ID = (
    SWITCHES.pack(True, False, may_repeat, True, True, False, False, draws)
    for may_repeat, draws in ((False, 0), (False, 1), (True, 1))
)
_OPENED = _COUNTS.pack(1, 0, 0, 1, 0, 0, 0, 0, b"n")
_LEARNED = _COUNTS.pack(0, 1, 0, 0, 1, 0, 0, 0, b"L")
_ONE_DECISION = SELECTION.pack(1, b"i")


def decision(decision_id: str, choice: bytes, may_repeat: bool) -> LoneRequest:
    """An independent decision. The choice comes with its tail."""
    arguments = b"", b"", DECISION_PREFIX + decision_id.encode(), choice, _ONE_DECISION
    return _OF_CALLERS_ID if may_repeat else _OF_NEW_ID, arguments, _OPENED


def report(decision_id: str, values: bytes) -> LoneRequest:
    """A report that needs no mark."""
    return _OF_REPORT, (DECISION_PREFIX + decision_id.encode(), values), _LEARNED

"""An exchange for one decision or one report, packed and read with the least work.

With many sessions most exchanges are such. The arguments are those of exchange.py, and the first
switch invites lua/exchange/lone.lua to serve them.
"""

import struct

from driftfront.store.exchange import PLAN_START, SELECTION, SWITCHES
from driftfront.store.keys import SESSION_PARTS
from driftfront.store.records import DECISION_PREFIX, HEAD
from driftfront.store.redis.calls import packed_words
from driftfront.store.scripts import EXCHANGE

LoneRequest = tuple[bytes, bytes, bytes, bytes]
"""A command with gaps for the keys, the plan and the item; the plan's switches; the packed item;
and the counts and the letter of a success."""

_COUNTS = struct.Struct("<HHHHHHIdc")
PLAN = struct.Struct(f"{PLAN_START.format}{SWITCHES.size}s2x")
OUTCOME = struct.Struct(f"<{HEAD.size}s3sd8x{_COUNTS.size}s")
"""The head, the flags, Redis's time, and the counts and letter. The entry follows."""
NO_CHORES = b"\1\0\0"
"""The flags when the revision was the same, no snapshot is due and no window closes sooner."""

# They differ in their count of draws. The script looks a lone decision's id up, whoever made it.
_OF_REPORT, _OF_DECISION = (
    SWITCHES.pack(True, True, False, True, True, True, False, False, draws) for draws in (0, 1)
)
_OPENED = _COUNTS.pack(1, 0, 0, 1, 0, 0, 0, 0, b"n")
_LEARNED = _COUNTS.pack(0, 1, 0, 0, 1, 0, 0, 0, b"L")
_ITEM = b"$%d\r\n%b\r\n" * 2


def _command(before_item: list[bytes], after_item: list[bytes]) -> bytes:
    start = b"EVALSHA", EXCHANGE.sha, b"%d" % len(SESSION_PARTS)
    words = len(start) + len(SESSION_PARTS) + 1 + len(before_item) + 2 + len(after_item)
    keys_and_plan = b"%%b$%d\r\n%%b\r\n" % PLAN.size
    item = packed_words(*before_item) + b"%b" + packed_words(*after_item)
    return b"*%d\r\n" % words + packed_words(*start) + keys_and_plan + item


_DECISION, _REPORT = _command([b"", b""], [SELECTION.pack(1, b"i")]), _command([], [])


def decision(decision_id: str, choice: bytes) -> LoneRequest:
    """An independent decision. The choice comes with its tail."""
    field = DECISION_PREFIX + decision_id.encode()
    item = _ITEM % (len(field), field, len(choice), choice)
    return _DECISION, _OF_DECISION, item, _OPENED


def report(decision_id: str, values: bytes) -> LoneRequest:
    """A report that needs no mark."""
    field = DECISION_PREFIX + decision_id.encode()
    return _REPORT, _OF_REPORT, _ITEM % (len(field), field, len(values), values), _LEARNED

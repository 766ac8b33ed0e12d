"""The Lua scripts, each put together from files in lua/.

Redis refuses a script with no flags outright when it could not write. Those that read or free
memory may also run when it is full: that is how a full store recovers. lua/common/writes.lua
says why no script can stop between two writes.
"""

from importlib.resources import files

from driftfront.store.redis.calls import Script


def _script(*names: str, when_full: bool = False, writes: bool = True) -> Script:
    folder = files("driftfront.store") / "lua"
    flags = b" flags=no-writes" if not writes else b" flags=allow-oom" if when_full else b""
    parts = (folder.joinpath(f"{name}.lua").read_bytes() for name in ("common/writes", *names))
    return Script.of(b"#!lua%b\n%b" % (flags, b"".join(parts)))


_SESSION = ("common/session", "common/clock")
_FIELDS = ("common/fields", "common/queues", "common/observed", "common/units")
_EXCHANGE = (
    *_SESSION,
    *_FIELDS,
    "exchange/begin",
    "exchange/close_windows",
    "exchange/units",
    "exchange/open_requests",
    "exchange/open_decisions",
    "exchange/reports",
    "exchange/settle_reports",
    "exchange/observe",
    "exchange/commit",
    "common/log",
    "exchange/reply",
)
EXCHANGE = _script(*_EXCHANGE)
EXCHANGE_WHEN_FULL = _script(*_EXCHANGE, when_full=True)

CREATE = _script(*_SESSION, "session/create")
DELETE = _script(*_SESSION, "session/delete", when_full=True)
ERASE_UNIT = _script(*_SESSION, *_FIELDS, "session/erase_unit", when_full=True)
SAVE_SNAPSHOT = _script(*_SESSION, "common/log", "session/save_snapshot", when_full=True)
TIDY = _script(*_SESSION, *_FIELDS, "session/tidy", when_full=True)
RELABEL = _script("session/relabel", when_full=True)
READ_LOG = _script("common/log", "session/read_log", writes=False)

FREEZE_COPY = _script(*_SESSION, "copies/freeze", when_full=True)
STAGE = _script("copies/stage")
STAGE_WHEN_FULL = _script("copies/stage", when_full=True)
ADOPT_COPY = _script(*_SESSION, "copies/adopt", when_full=True)
HOLD_COPY = _script("index/hold_copy", when_full=True)
ABANDONED_COPIES = _script("index/abandoned_copies", writes=False)

INDEX_ADD = _script("index/add")
INDEX_REMOVE = _script("index/remove", when_full=True)
INDEX_CLAIM = _script("index/claim", when_full=True)
INDEX_SCHEDULE = _script("index/schedule", when_full=True)
INDEX_VISIT_ALL = _script("index/visit_all", when_full=True)

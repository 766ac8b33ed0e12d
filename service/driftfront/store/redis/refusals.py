"""What a server's refusal means, as text that continues "The store ..." and holds no secret."""

import re

from driftfront.errors import StoreUnavailableError

_DENIED = "denies this user a command or key that Driftfront needs"
_CROWDED = "has too many clients (its `maxclients`)"
_PROTECTED = "is in protected mode, and takes connections from its own machine only"
WRONG_LOGIN = "refused the user name or password"
FAREWELLS = (_CROWDED, _PROTECTED)
"""A server says these unasked, to a new connection, and then closes it."""

_CAUSE_BY_CODE = {
    "OOM": "is out of memory",
    "READONLY": "is read-only",
    "MISCONF": "refuses writes because it cannot save to disk",
    "NOREPLICAS": "refuses writes because it has too few replicas",
    "LOADING": "is loading its data",
    "BUSY": "is busy with a script",
    "NOAUTH": "needs a password",
    "WRONGPASS": WRONG_LOGIN,
    "NOPERM": _DENIED,
    "DENIED": _PROTECTED,
    "MASTERDOWN": "has lost its primary",
    "CLUSTERDOWN": "is a cluster that is down",
    **dict.fromkeys(("MOVED", "ASK", "TRYAGAIN"), "is still moving this session to another server"),
}
_CAUSE_BY_PHRASE = {
    "ACL failure": _DENIED,
    "user executing the script can't": _DENIED,
    "max number of clients": _CROWDED,
    "without any password configured": "has no password, but the URL gives one",
    "unexpected symbol near '#'": "is older than Redis 7.0",
}
_DENIED_COMMAND = re.compile(r"(?:to run the '|may not run )([\w|-]+)")


def code_of(error: Exception) -> str:
    return str(error).partition(" ")[0]


def cause_of(error: object) -> str | None:
    """None if it is not a refusal of a known kind."""
    if isinstance(error, StoreUnavailableError):
        return error.cause
    if not isinstance(error, Exception):
        return None
    by_phrase = (cause for phrase, cause in _CAUSE_BY_PHRASE.items() if phrase in str(error))
    cause = _CAUSE_BY_CODE.get(code_of(error)) or next(by_phrase, None)
    if cause != _DENIED:
        return cause
    command = _DENIED_COMMAND.search(str(error))
    return f"{cause} (NOPERM{f' for {command[1].upper()}' if command else ''})"

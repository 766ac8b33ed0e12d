"""The one place that names keys. The keys of a group share a hash tag, and so a cluster slot."""

from collections.abc import Iterable

from driftfront.store.redis.calls import KeyGroup

SESSION_PARTS = ("meta", "settled", "recent", "units")
"""Scripts receive the keys in this order. All four exist for as long as the session does."""

# Earlier formats had these as well, and they go when the session does.
_FORMER_PARTS = ("log", "decisions", "windows", "observed", "observed-order")


def session_keys(session: str, parts: Iterable[str] = SESSION_PARTS, staging: str = "") -> KeyGroup:
    """A session's keys. With `staging`, those of a private copy of it in the same slot."""
    suffix = f":staging:{staging}" if staging else ""
    return _group(session, session, [part + suffix for part in parts])


def staged_keys(session: str, token: str) -> KeyGroup:
    """All that a private copy of a session may have, whatever its format."""
    return session_keys(session, (*SESSION_PARTS, *_FORMER_PARTS), token)


def keys_to_rebuild(session: str) -> KeyGroup:
    """For a script that removes keys and may write them again: all that a session may have had.

    One of them never exists, so Redis does not start such a script while the slot is moving.
    """
    return session_keys(session, (*SESSION_PARTS, *_FORMER_PARTS, "absent"))


def _group(name: str | None, tag: str, parts: list[str]) -> KeyGroup:
    keys = tuple(f"driftfront:{{{tag}}}:{part}".encode() for part in parts)
    return KeyGroup.of(name, tag.encode(), keys)


# No session id starts with "-", so this tag is nobody else's.
INDEX_KEYS = _group(None, "-index", ["names", "due"])
COPIES_KEY = _group(None, "-index", ["copies"])

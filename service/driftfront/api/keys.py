"""The access keys in force: those of the settings, and those of a file that may be rewritten."""

import hashlib
import hmac
import logging
import re
import time
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from driftfront.api.bodies import decoded
from driftfront.errors import ConfigurationError, ForbiddenError, ServiceError, quoted
from driftfront.logs import log_event
from driftfront.sessions.schema.fields import is_session_id
from driftfront.settings import Settings

POLL_S = 0.2
SETTLE_S = 1.0
_START_PATIENCE_S = 10.0
_MIN_LENGTH, _MIN_VARIETY = 16, 5
_GUESSABLE = (
    f"the key could be guessed: it has under {_MIN_LENGTH} characters, or under {_MIN_VARIETY} "
    "different ones. Make one with: openssl rand -hex 24"
)
_UNFINISHED = "it may be cut short, as no newline follows it. If it is whole, end it with a newline"
_KEY = re.compile(r"[!-~]+")


class Grant(NamedTuple):
    """What a key may do. `prefixes` start the ids of the sessions in which it may decide."""

    administers: bool = False
    reads: bool = False
    prefixes: tuple[str, ...] = ()

    def require_reading(self) -> None:
        if not self.reads:
            raise ForbiddenError("This key may only decide and report. Use a read or admin key.")

    def require_administering(self) -> None:
        if not self.administers:
            raise ForbiddenError("This key may not change sessions. Use an admin key.")

    def require_deciding(self, session: str | None) -> None:
        """A call that names no session is open to any key that may decide somewhere."""
        if not self.prefixes:
            raise ForbiddenError("This key may only read. Use a client or admin key.")
        if session is None or session.startswith(self.prefixes):
            return
        allowed = " or ".join(map(quoted, self.prefixes))
        raise ForbiddenError(f"session: this key is only for sessions that start with {allowed}.")


EVERYTHING = Grant(administers=True, reads=True, prefixes=("",))


class _Entry(NamedTuple):
    place: str
    role: str
    text: str  # KEY or KEY@PREFIX

    @property
    def key(self) -> str:
        return self.text.partition("@")[0]

    @property
    def is_guessable(self) -> bool:
        return len(self.key) < _MIN_LENGTH or len(set(self.key)) < _MIN_VARIETY


class _Reading(NamedTuple):
    """One look at the file. Two equal ones mean that nobody wrote in between."""

    text: str = ""
    modified_ns: int = 0
    failure: str = ""
    is_whole: bool = False  # Only a pipe tells that its writer has finished.


class Keys:
    """Raises ConfigurationError for a key or a file that cannot be used. No message holds a key.

    It can be pickled, so that a new worker starts with the keys of the others, whatever the
    file holds by then.
    """

    def __init__(self, settings: Settings) -> None:
        self._file = settings.keys_file
        given = {
            "admin": settings.admin_keys,
            "read": settings.read_keys,
            "client": settings.client_keys,
        }
        self._given = [_Entry(f"--{role}-key", role, key) for role in given for key in given[role]]
        self.are_required = bool(self._given or self._file)
        self._seen = self._judged = self._first_reading()
        self._seen_since = time.monotonic()
        self._in_file = self._entries(self._seen)
        if last := _unfinished(self._seen, self._in_file):
            # Mounted secrets often end so, and there are no earlier keys to go on with.
            detail = f"{last.place}: {_UNFINISHED}."
            log_event(logging.WARNING, "keys_file_unfinished", detail=detail)
        self._grants = _grants(self._given + self._in_file)

    def grant(self, key: bytes) -> Grant | None:
        # Digests have one length, and all are compared, so the time taken tells nothing.
        offered = hashlib.sha256(key).digest()
        found = [grant for known, grant in self._grants if hmac.compare_digest(known, offered)]
        return found[0] if found else None

    def warn_of_guessable(self) -> None:
        for entry in self._given + self._in_file:
            if entry.is_guessable:
                log_event(logging.WARNING, "guessable_key", detail=f"{entry.place}: {_GUESSABLE}")

    def poll(self) -> None:
        """Call every POLL_S. Takes the file once it has been still for SETTLE_S, if it is sound."""
        reading, now = self._read(again=True), time.monotonic()
        if reading != self._seen:
            self._seen, self._seen_since = reading, now
        elif reading != self._judged and now - self._seen_since >= SETTLE_S:
            self._judged = reading
            try:
                self._reload(reading)
            except ConfigurationError as error:
                detail = f"{error} The keys stay as they were."
                log_event(logging.ERROR, "keys_not_reloaded", detail=detail)

    def _reload(self, reading: _Reading) -> None:
        entries = self._entries(reading)
        _grants(entries)  # A bad line is named before anything else.
        if not reading.text.strip() or not (entries or reading.text.endswith("\n")):
            raise ConfigurationError(
                f"The keys file {self._file} is empty. To revoke all of its keys, leave a line "
                "of comment in it."
            )
        known = self._given + self._in_file
        in_force = {(old.role, old.key) for old in known}
        for entry in entries:
            if entry.is_guessable and (entry.role, entry.key) not in in_force:
                raise ConfigurationError(f"{entry.place}: {_GUESSABLE}.")
        last = _unfinished(reading, entries)
        if last and not any(old.role == last.role and old.text == last.text for old in known):
            if any(old.text.startswith(last.text) and old.text != last.text for old in known):
                raise ConfigurationError(f"{last.place}: {_UNFINISHED}.")
            if last.role == "client":  # A cut can only shorten another key, but widens this one.
                entries.pop()
                detail = f"{last.place}: {_UNFINISHED}. Until then it is left out."
                log_event(logging.ERROR, "key_not_taken", detail=detail)
        self._in_file, self._grants = entries, _grants(self._given + entries)
        log_event(logging.INFO, "keys_reloaded", keys=len(self._grants))

    def _first_reading(self) -> _Reading:
        reading, deadline = self._read(), time.monotonic() + _START_PATIENCE_S
        while abs(time.time() - reading.modified_ns / 1e9) < SETTLE_S:
            if time.monotonic() > deadline:
                raise ConfigurationError(f"The keys file {self._file} does not stop changing.")
            time.sleep(POLL_S)
            reading = self._read()
        return reading

    def _read(self, *, again: bool = False) -> _Reading:
        if self._file is None:
            return _Reading()
        path = Path(self._file)
        try:
            if path.is_fifo():  # As from a shell's <(...). It has one reading to give.
                return self._seen if again else _Reading(decoded(path.read_bytes()), is_whole=True)
            return _Reading(decoded(path.read_bytes()), path.stat().st_mtime_ns)
        except OSError as error:
            return _Reading(failure=error.strerror or "unknown cause")
        except ServiceError:
            return _Reading(failure="it is not text")

    def _entries(self, reading: _Reading) -> list[_Entry]:
        if reading.failure:
            raise ConfigurationError(
                f"The keys file {self._file} cannot be read: {reading.failure}."
            )
        return [
            _Entry(f"{self._file}, line {number}", words[0].lower(), " ".join(words[1:]))
            for number, line in enumerate(reading.text.splitlines(), 1)
            if (words := _without_comment(line.split()))
        ]


def _unfinished(reading: _Reading, entries: list[_Entry]) -> _Entry | None:
    """The entry that the file ends in, if more of it may follow.

    Every cut of `client KEY@ads.` reads as a sound line, with a shorter key or a wider reach,
    and no wait can tell a writer that has stalled from one that has finished.
    """
    if reading.is_whole or not entries or reading.text[-1].isspace():
        return None
    words = reading.text.splitlines()[-1].split()
    return entries[-1] if _without_comment(words) == words else None


def _without_comment(words: list[str]) -> list[str]:
    # The second word is the key, which may itself start with #.
    starts = (index for index, word in enumerate(words) if word[0] == "#" and index != 1)
    return words[: next(starts, None)]


def _grants(entries: Iterable[_Entry]) -> list[tuple[bytes, Grant]]:
    grants: dict[bytes, Grant] = {}
    for entry in entries:
        grant = _grant_of(entry)
        digest = hashlib.sha256(entry.key.encode()).digest()
        earlier = grants.get(digest, Grant())
        grants[digest] = Grant(
            earlier.administers or grant.administers,
            earlier.reads or grant.reads,
            earlier.prefixes + grant.prefixes,
        )
    return list(grants.items())


def _grant_of(entry: _Entry) -> Grant:
    place, role, text = entry
    key, at, prefix = text.partition("@")
    if role not in ("admin", "read", "client"):
        raise ConfigurationError(
            f"{place}: write 'admin KEY', 'read KEY' or 'client KEY[@PREFIX]'."
        )
    if not _KEY.fullmatch(key):
        raise ConfigurationError(f"{place}: a key is printable ASCII with no spaces.")
    if at and role != "client":
        raise ConfigurationError(f"{place}: only a client key can be limited with @PREFIX.")
    if at and not is_session_id(prefix):
        raise ConfigurationError(f"{place}: what follows @ must be the start of a session id.")
    if role == "client":
        return Grant(prefixes=(prefix,))
    return EVERYTHING if role == "admin" else Grant(reads=True)

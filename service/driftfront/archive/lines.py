"""Archives, in JSON Lines. docs/storage.md describes it."""

import hashlib
import json
from base64 import b64decode, b64encode
from collections.abc import Collection, Iterable, Iterator
from typing import Any, NamedTuple

from driftfront.errors import NewerFormatError
from driftfront.legacy.format_1 import records as format_1
from driftfront.legacy.format_1.conversion import converted
from driftfront.sessions.schema.fields import is_session_id
from driftfront.store.copies import LAYOUT, Copy, Layout, in_chunks

VERSION = 3
_MARK = "driftfront_archive"


class ArchiveError(Exception):
    """The file is not a whole archive. `line` is where that showed, from 1."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


class Archived(NamedTuple):
    """A session in an archive. One that was damaged in its store travels as it was."""

    session: str
    copy: Copy
    is_damaged: bool


def first_line() -> bytes:
    """What an archive starts with."""
    return _line({_MARK: VERSION})


def session_lines(session: str, copy: Copy, *, is_damaged: bool = False) -> Iterator[bytes]:
    """A session's rows, and then their checksum."""
    copy = _empty_copy(LAYOUT) | copy
    for part, rows in copy.items():
        for chunk in in_chunks(rows):
            encoded = [[b64encode(cell).decode() for cell in row] for row in chunk]
            yield _line({"part": part, "rows": encoded})
    ending: dict[str, object] = {"session": session, "sha256": _checksum(session, copy)}
    yield _line(ending | {"damaged": True} if is_damaged else ending)


def last_line(sessions: int) -> bytes:
    """What an archive of this many sessions ends with."""
    return _line({"sessions": sessions})


def read_archive(lines: Iterable[bytes], only: Collection[str] = ()) -> Iterator[Archived]:
    """Each session of an archive, with the current keys, or those of them in `only`.

    Only reading to the end shows that the archive is whole.
    """
    documents = (
        (number, _parsed(line, number)) for number, line in enumerate(lines, 1) if line.strip()
    )
    number, first = next(documents, (1, {}))
    if type(version := first.get(_MARK)) is not int or version < 1:
        raise ArchiveError("this is not an archive written by `driftfront export`", number)
    if version > VERSION:
        raise NewerFormatError("The archive", version, VERSION)
    seen: set[str] = set()
    layout = format_1.LAYOUT if version == 1 else LAYOUT
    copy = _empty_copy(layout)
    for number, document in documents:
        match document:
            case {"part": str(part), "rows": list(rows)} if part in copy:
                copy[part] += _decoded(rows, layout[part], number)
            case {"session": str(session), "sha256": checksum} if is_session_id(session):
                if checksum != _checksum(session, copy):
                    raise ArchiveError(f"session {session} does not match its checksum", number)
                if session in seen:
                    raise ArchiveError(f"session {session} is in the archive twice", number)
                seen.add(session)
                if not only or session in only:
                    copy = converted(session, copy) if version == 1 else copy
                    yield Archived(session, copy, document.get("damaged") is True)
                copy = _empty_copy(layout)
            case {"sessions": count}:
                if count != len(seen) or any(copy.values()):
                    raise ArchiveError("some of the archive's sessions are missing", number)
                if following := next(documents, None):
                    raise ArchiveError("the archive has ended, but more follows", following[0])
                return
            case _:
                raise ArchiveError("this line is not one of an archive", number)
    raise ArchiveError("the archive is cut short", number)


def _empty_copy(layout: Layout) -> Copy:
    return {part: [] for part in layout}


def _line(document: dict[str, object]) -> bytes:
    return json.dumps(document, separators=(",", ":")).encode() + b"\n"


def _parsed(line: bytes, number: int) -> dict[str, Any]:
    try:
        document = json.loads(line)
    except (ValueError, RecursionError):
        document = None
    if isinstance(document, dict):
        return document
    if number == 1:
        return {}
    raise ArchiveError("this line is damaged or cut short", number)


def _decoded(rows: list[Any], width: int, number: int) -> list[tuple[bytes, ...]]:
    try:
        if all(type(row) is list and len(row) == width for row in rows):
            return [tuple(b64decode(cell, validate=True) for cell in row) for row in rows]
    except (TypeError, ValueError):
        pass
    raise ArchiveError("the rows of this line are damaged", number)


def _checksum(session: str, copy: Copy) -> str:
    digest = hashlib.sha256(session.encode())
    for part, rows in copy.items():
        digest.update(f" {part} {len(rows)} ".encode())
        for row in rows:
            for cell in row:
                digest.update(b"%d:%b" % (len(cell), cell))
    return digest.hexdigest()

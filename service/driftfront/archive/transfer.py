"""Between a store and an archive. One session is in memory at a time."""

from collections.abc import AsyncIterator, Callable, Collection, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from driftfront.archive import lines
from driftfront.archive.verify import snapshot_is_readable, verify
from driftfront.errors import (
    CorruptSessionError,
    NewerFormatError,
    SessionExistsError,
    UnknownSessionError,
    quoted,
)
from driftfront.legacy import upgrade
from driftfront.store import staging
from driftfront.store.copies import Copy, write_copy
from driftfront.store.session_store import SessionStore


@dataclass
class Report:
    """What an export or an import has done."""

    sessions: int = 0
    pending: int = 0
    # Sessions left out: on export the reason for each, on import the ids of those that existed.
    skipped: list[str] = field(default_factory=list)
    # Sessions carried over as they were: the reason for each whose keys disagree, and the id of
    # each whose snapshot cannot be read.
    damaged: list[str] = field(default_factory=list)
    unreadable: list[str] = field(default_factory=list)

    def add(self, session: str, checked: "_Checked") -> None:
        """Count one more session."""
        self.sessions += 1
        self.pending += checked.pending
        if checked.damage:
            self.damaged.append(checked.damage)
        elif not checked.is_readable:
            self.unreadable.append(session)


class _Checked(NamedTuple):
    is_readable: bool
    pending: int = 0
    damage: str = ""


async def export_sessions(
    store: SessionStore, only: Collection[str], write: Callable[[Iterable[bytes]], None]
) -> Report:
    """Write the sessions in `only`, or all. One that is damaged is written as it is."""
    report = Report()
    await staging.remove_abandoned(store)
    write([lines.first_line()])
    async for session in _names(store, only):
        try:
            copy = await upgrade.read_copy(store, session)
            checked = _checked(session, copy, may_be_damaged=True)
        except UnknownSessionError:
            if only:
                raise
        except (CorruptSessionError, NewerFormatError) as error:
            report.skipped.append(str(error))
        else:
            report.add(session, checked)
            write(lines.session_lines(session, copy, is_damaged=bool(checked.damage)))
    write([lines.last_line(report.sessions)])
    return report


async def import_sessions(
    store: SessionStore,
    read: Callable[[], Iterable[bytes]],
    only: Collection[str],
    if_exists: str,
) -> Report:
    """Read the archive twice: nothing is written until all of it has been checked.

    `if_exists` is "fail", "skip" or "replace".
    """
    found = {each.session: _checked(*each) for each in lines.read_archive(read(), only)}
    if absent := sorted(set(only) - set(found)):
        raise lines.ArchiveError(f"there is no session {quoted(absent[0])} in the archive")
    existing = [session for session in found if await _exists(store, session)]
    if existing and if_exists == "fail":
        raise SessionExistsError(
            f"{len(existing):,} of the sessions exist already, {quoted(existing[0])} among them, "
            "so nothing was imported. Pass --if-exists skip or --if-exists replace."
        )
    report = Report()
    await staging.remove_abandoned(store)
    for session, copy, _ in lines.read_archive(read(), only):
        if await write_copy(store, session, copy, replace=if_exists == "replace"):
            report.add(session, found[session])
        else:
            report.skipped.append(session)
    return report


def _checked(session: str, copy: Copy, may_be_damaged: bool) -> _Checked:
    is_readable = snapshot_is_readable(session, copy)
    try:
        return _Checked(is_readable, verify(session, copy)["pending"])
    except CorruptSessionError as error:
        if not may_be_damaged:
            raise
        return _Checked(is_readable, damage=str(error))


async def _names(store: SessionStore, only: Collection[str]) -> AsyncIterator[str]:
    for session in sorted(set(only)):
        yield session
    last = ""
    while not only and (names := await store.index.names_after(last, 1000)):
        for last in names:
            yield last


async def _exists(store: SessionStore, session: str) -> bool:
    try:
        await upgrade.overview(store, session)
    except UnknownSessionError:
        return False
    except CorruptSessionError:
        pass
    return True

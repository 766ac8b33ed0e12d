"""Between a store and an archive. One session is in memory at a time."""

from collections.abc import AsyncIterator, Callable, Collection, Iterable
from dataclasses import dataclass, field

from driftfront.archive import lines
from driftfront.archive.verify import verify
from driftfront.errors import (
    CorruptSessionError,
    NewerFormatError,
    SessionExistsError,
    UnknownSessionError,
    quoted,
)
from driftfront.legacy import upgrade
from driftfront.store import staging
from driftfront.store.copies import write_copy
from driftfront.store.session_store import SessionStore


@dataclass
class Report:
    """What an export or an import has done."""

    sessions: int = 0
    pending: int = 0
    # Sessions left out: on export the reason for each, on import the ids of those that existed.
    skipped: list[str] = field(default_factory=list)
    # What is wrong with each session that was carried over in spite of its damage.
    damaged: list[str] = field(default_factory=list)

    def add(self, checked: int | CorruptSessionError) -> None:
        """Count one more session, given its pending decisions or else its damage."""
        self.sessions += 1
        if isinstance(checked, int):
            self.pending += checked
        else:
            self.damaged.append(str(checked))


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
            checked = _checked(lines.Archived(session, copy, is_damaged=True))
        except UnknownSessionError:
            if only:
                raise
        except (CorruptSessionError, NewerFormatError) as error:
            report.skipped.append(str(error))
        else:
            report.add(checked)
            write(lines.session_lines(session, copy, is_damaged=not isinstance(checked, int)))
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
    counts = {each.session: _checked(each) for each in lines.read_archive(read(), only)}
    if absent := sorted(set(only) - set(counts)):
        raise lines.ArchiveError(f"there is no session {quoted(absent[0])} in the archive")
    existing = [session for session in counts if await _exists(store, session)]
    if existing and if_exists == "fail":
        raise SessionExistsError(
            f"{len(existing):,} of the sessions exist already, {quoted(existing[0])} among them, "
            "so nothing was imported. Pass --if-exists skip or --if-exists replace."
        )
    report = Report()
    await staging.remove_abandoned(store)
    for session, copy, _ in lines.read_archive(read(), only):
        if await write_copy(store, session, copy, replace=if_exists == "replace"):
            report.add(counts[session])
        else:
            report.skipped.append(session)
    return report


def _checked(archived: lines.Archived) -> int | CorruptSessionError:
    """Its pending decisions, or its damage if it may have any."""
    try:
        return verify(archived.session, archived.copy)["pending"]
    except CorruptSessionError as error:
        if not archived.is_damaged:
            raise
        return error.with_traceback(None)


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

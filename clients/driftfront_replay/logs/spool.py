"""A temporary file that lets input be checked whole, then used, in constant memory."""

import pickle
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import IO, Generic, TypeVar

from driftfront_replay.files import InputError

Item = TypeVar("Item")


class Spool(Generic[Item]):
    """Gives back the items that were stored, as often as asked, one pass at a time."""

    def __init__(self, file: IO[bytes], count: int) -> None:
        self._file = file
        self._count = count

    def __iter__(self) -> Iterator[Item]:
        self._file.seek(0)
        # The file has no name and only this process wrote it, so the pickles are our own.
        return (pickle.load(self._file) for _ in range(self._count))


@contextmanager
def spooled(items: Iterable[Item]) -> Iterator[Spool[Item]]:
    """Store all the items now: whatever reading them raises is raised before any is used."""
    with tempfile.TemporaryFile(buffering=0) as file:
        count = 0
        try:
            for item in items:
                pickle.dump(item, file, pickle.HIGHEST_PROTOCOL)
                count += 1
        except OSError as error:
            cause = f"cannot hold the rows ({error.strerror}); set TMPDIR to another directory"
            raise InputError(tempfile.gettempdir(), cause) from error
        yield Spool(file, count)

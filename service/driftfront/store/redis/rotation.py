"""Secrets in files, which may be replaced while the service runs."""

import logging
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Generic, TypeVar

from driftfront.logs import log_event

T = TypeVar("T")


class FromFiles(Generic[T]):
    """What `load` makes of some files. It raises OSError or ValueError if they are of no use."""

    def __init__(self, paths: Iterable[str], load: Callable[[], T]) -> None:
        self._paths, self._load = list(paths), load
        self._contents = self._read()
        self._value = load()

    def current(self) -> T:
        """Made again if the files have changed. While they are of no use, the last one stands."""
        if (contents := self._read()) != self._contents:
            self._contents = contents
            try:
                self._value = self._load()
            except (OSError, ValueError):
                log_event(logging.WARNING, "redis_file_not_reloaded", files=self._paths)
        return self._value

    def _read(self) -> list[bytes] | None:
        try:
            # Reading a pipe would wait for ever.
            return [path.read_bytes() for path in map(Path, self._paths) if path.is_file()]
        except OSError:
            return None

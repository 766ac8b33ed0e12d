"""Say why a first start is slow."""

from collections.abc import Callable
from contextlib import AbstractContextManager

from numba.core import event

NOTICE = "Compiling the policies for this machine. Later starts skip this and take seconds."


class _Notice(event.Listener):  # type: ignore[misc]
    def __init__(self, before_each: Callable[[], None]) -> None:
        self._before_each = before_each
        self._given = False

    def on_start(self, _: object) -> None:
        self._before_each()
        if not self._given:
            self._given = True
            print(NOTICE, flush=True)

    def on_end(self, _: object) -> None:
        pass


def compile_notice(before_each: Callable[[], None]) -> AbstractContextManager[object]:
    """Print the notice if a kernel is compiled in the block, and not loaded from the cache."""
    listening: AbstractContextManager[object]
    listening = event.install_listener("numba:compile", _Notice(before_each))
    return listening

"""Ctrl-C and SIGTERM for the parent process. A running worker has its own handlers."""

import signal
import sys
from types import FrameType
from typing import Self


class StopSignals:
    """Either signal leaves the block quietly, by way of KeyboardInterrupt.

    Imports and the compiler may swallow that exception or turn it into another, so the request
    is also remembered.
    """

    def __init__(self) -> None:
        self._requested = False
        self._report_unraisable = sys.unraisablehook

    def __enter__(self) -> Self:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._interrupt)
        sys.unraisablehook = self._hide_swallowed_interrupt
        return self

    def __exit__(self, *_: object) -> bool:
        sys.unraisablehook = self._report_unraisable
        return self._requested

    def check(self) -> None:
        if self._requested:
            raise KeyboardInterrupt

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        self._requested = True
        raise KeyboardInterrupt

    def _hide_swallowed_interrupt(self, unraisable: "sys.UnraisableHookArgs") -> None:
        if unraisable.exc_type is not KeyboardInterrupt:
            self._report_unraisable(unraisable)

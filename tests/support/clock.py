"""A wall clock that a test can set, for servers started with it. libfaketime does the work."""

import shutil
from pathlib import Path


def _library():
    return next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)


def why_no_fake_clock():
    is_installed = shutil.which("faketime") and _library()
    return None if is_installed else "faketime is not installed. On Debian: apt install faketime"


class FakeClock:
    def __init__(self, folder):
        self._file = folder / "clock-offset"
        self.set(0)
        self.environment = {
            "LD_PRELOAD": str(_library()),
            "FAKETIME_TIMESTAMP_FILE": str(self._file),
            "FAKETIME_NO_CACHE": "1",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
        }

    def set(self, offset_s):
        """Put it that far ahead of the real one."""
        draft = self._file.with_suffix(".new")
        draft.write_text(f"{offset_s:+d}\n")
        draft.replace(self._file)

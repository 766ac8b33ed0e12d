"""Compilation with Numba, when a function is first called, and cached on disk."""

import inspect
import os
import pickletools
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from driftfront.bandit.fingerprint import fingerprint

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_choosing_a_folder = threading.Lock()


def jit(function: _Function) -> _Function:
    """Compile a function that Python calls. It releases the GIL and does not check indices.

    All that it reaches must be defined by its first call.
    """
    compiled: list[Any] = []

    def call(*arguments: Any) -> Any:
        if not compiled:
            compiled.append(dispatcher(function))
        return compiled[0](*arguments)

    return cast(_Function, call)


def dispatcher(function: Callable[..., Any]) -> Any:
    """Like `jit`, and a little quicker to call, but all that it reaches must be defined already.

    Numba's cache notices an edit to a function's own file, but not to its callees or to the
    constants that it imports. So the cache's folder is named after the function's fingerprint.
    """
    options = {"nogil": True, **_OPTIONS}
    folder = _cache_folder(_marked(function, options))
    with _choosing_a_folder:
        configured, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            return numba.njit(cache=folder is not None, **options)(function)
        finally:
            numba.config.CACHE_DIR = configured


def kernel(function: _Function) -> _Function:
    """Compile a function into its compiled callers. Called from Python, it stays Python.

    It cannot allocate arrays, and in return passes them on without counting references.
    """
    return _kernel(function, _nrt=False)  # As the documentation of `register_jitable` shows.


def summing_kernel(function: _Function) -> _Function:
    """Like `kernel`, but it may add up in any order, which lets its loops be vectorised."""
    return _kernel(function, _nrt=False, fastmath=("reassoc", "nsz"))


def allocating_kernel(function: _Function) -> _Function:
    """Like `kernel`, but it may allocate arrays. A plain kernel cannot call it."""
    return _kernel(function, _nrt=True)


def _kernel(function: _Function, **own_options: Any) -> _Function:
    options = {**own_options, **_OPTIONS}
    _marked(function, dict(options))
    options["fastmath"] = set(options.get("fastmath", ()))
    return cast(_Function, register_jitable(**options)(function))


def _marked(function: _Function, options: dict[str, Any]) -> _Function:
    """Puts the compiler's options where `fingerprint` sees them."""
    vars(function)["compiler_options"] = options
    return function


def _cache_folder(function: Callable[..., Any]) -> Path | None:
    """The first that can be written to, with any damaged file removed."""
    beside = Path(inspect.getfile(function)).parent / "__pycache__"
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    name = f"compiled-{fingerprint(function)}"
    with _choosing_a_folder:
        roots = numba.config.CACHE_DIR, beside, Path(home, "driftfront")
    for folder in (Path(root, name) for root in roots if root):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            for path in folder.glob("*/*.nb[ic]"):
                if not _is_whole(path):
                    path.unlink(missing_ok=True)
        except OSError:
            continue
        return folder
    return None


def _is_whole(path: Path) -> bool:
    """A power cut can leave a file empty, cut short or zeroed, and Numba then fails to load it.

    An index is two pickles, and a file of machine code is one.
    """
    try:
        with path.open("rb") as file:
            for _ in range(2 if path.suffix == ".nbi" else 1):
                list(pickletools.genops(file))
    except (ValueError, FileNotFoundError):
        return False
    return True

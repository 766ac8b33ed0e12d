"""Compilation with Numba, when a function is first called, and cached on disk."""

import inspect
import os
import tempfile
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, NullCache
from numba.extending import register_jitable

from driftfront.bandit.fingerprint import fingerprint
from driftfront.bandit.linking import KERNEL_COMPILER

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def jit(function: _Function) -> _Function:
    """Compile a function that Python calls. It releases the GIL and does not check indices."""
    options = {"nogil": True, **_OPTIONS}
    dispatcher = numba.njit(**options)(_marked(function, options))
    dispatcher._cache = _Cache(function)
    return cast(_Function, dispatcher)


def kernel(function: _Function) -> _Function:
    """Compile a function into its compiled callers. Called from Python, it stays Python.

    It cannot allocate arrays, and in return passes them on without counting references.
    """
    return _kernel(function, _nrt=False)


def inlined_kernel(function: _Function) -> _Function:
    """Like `kernel`, but always copied into its caller, where loops can then be vectorised."""
    return _kernel(function, _nrt=False, forceinline=True)


def allocating_kernel(function: _Function) -> _Function:
    """Like `kernel`, but it may allocate arrays. A plain kernel cannot call it."""
    return _kernel(function, _nrt=True)


def _kernel(function: _Function, **own_options: bool) -> _Function:
    options = {**own_options, **_OPTIONS, "pipeline_class": KERNEL_COMPILER}
    return cast(_Function, register_jitable(**options)(_marked(function, options)))


def _marked(function: _Function, options: dict[str, Any]) -> _Function:
    """Puts the compiler's options where `fingerprint` sees them."""
    vars(function)["compiler_options"] = options
    return function


class _Cache:
    """Numba's cache, in a folder named after the function's fingerprint.

    Numba notices an edit to a function's own file, but not to its callees or to the constants it
    imports. The folder is chosen at the first call, when all of those have been defined.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def __getattr__(self, name: str) -> Any:
        return getattr(self._on_disk, name)

    @cached_property
    def _on_disk(self) -> Any:
        configured = numba.config.CACHE_DIR
        beside = Path(inspect.getfile(self._function)).parent / "__pycache__"
        home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
        name = f"compiled-{fingerprint(self._function)}"
        for root in (configured, beside, Path(home, "driftfront")):
            if root and _writable(Path(root, name)):
                numba.config.CACHE_DIR = str(Path(root, name))  # Read once, by the next call.
                try:
                    return FunctionCache(self._function)
                finally:
                    numba.config.CACHE_DIR = configured
        return NullCache()


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True

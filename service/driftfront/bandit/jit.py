"""Compilation with Numba, cached on disk."""

import hashlib
import inspect
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def jit(function: _Function) -> _Function:
    """Compile a function that Python calls. It releases the GIL and does not check indices."""
    folder = _cache_folder(Path(inspect.getfile(function)).parent)
    configured = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder  # Numba reads this once, while it decorates.
    try:
        compiler = numba.njit(nogil=True, cache=bool(folder), **_OPTIONS)
        return cast(_Function, compiler(function))
    finally:
        numba.config.CACHE_DIR = configured


def kernel(function: _Function) -> _Function:
    """Compile a function into its compiled callers. Called from Python, it stays Python.

    It cannot allocate arrays, and in return passes them on without counting references.
    """
    return cast(_Function, register_jitable(_nrt=False, **_OPTIONS)(function))


@cache
def _cache_folder(package: Path) -> str:
    """A writable folder named after the sources, or "" when there is none.

    Numba notices an edit to a function's own file, but not to the files of those it calls.
    """
    digest = hashlib.sha256()
    for source in sorted({*package.rglob("*.py"), *Path(__file__).parent.rglob("*.py")}):
        digest.update(source.read_bytes())
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for root in (numba.config.CACHE_DIR, package / "__pycache__", Path(user_cache, "driftfront")):
        folder = Path(root, f"compiled-{digest.hexdigest()[:16]}")
        if root and _writable(folder):
            return str(folder)
    return ""


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True

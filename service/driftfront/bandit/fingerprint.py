"""A digest of all that Numba compiles into a function: its code, its callees and its constants."""

import hashlib
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

# Their functions are Numba's own implementations, and Numba's cache tests its version.
_LIBRARIES = ("builtins", "math", "numba", "numpy")


def fingerprint(function: Callable[..., Any]) -> str:
    """The same in every process, until something that the function can reach is edited."""
    parts = "\n".join(_describe(function, (), set()))
    return hashlib.sha256(f"{np.__version__}\n{parts}".encode()).hexdigest()[:16]


def _describe(value: object, names: tuple[str, ...], seen: set[object]) -> Iterator[str]:
    """`names` are those that the calling code uses, and so may look up in a module."""
    value = getattr(value, "__wrapped__", value)  # Numba's dispatchers and intrinsics.
    if isinstance(value, ModuleType):
        yield value.__name__
        if not _is_library(value.__name__) and (value, names) not in seen:
            seen.add((value, names))
            yield from _describe_members(vars(value), names, seen)
    elif isinstance(value, FunctionType) and not _is_library(value.__module__):
        yield f"{value.__module__}.{value.__qualname__} {vars(value)}"
        if value not in seen:
            seen.add(value)
            yield from _describe_function(value, seen)
    elif isinstance(value, CodeType):
        yield f"{value.co_code.hex()} {value.co_names} {value.co_varnames}"
        yield from _describe(value.co_consts, names, seen)
    elif isinstance(value, tuple):
        yield f"{getattr(value, '_fields', '')} {len(value)}"
        for item in value:
            yield from _describe(item, names, seen)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {value.tobytes().hex()}"
    elif isinstance(value, frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, type):
        yield f"{value!r} {getattr(value, '_fields', '')} {getattr(value, '_field_defaults', '')}"
        yield f"{list(getattr(value, '__members__', {}).values())} {getattr(value, 'dtype', '')}"
    elif isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype | None):
        yield repr(value)
    else:
        yield getattr(value, "__name__", type(value).__name__)


def _describe_function(function: FunctionType, seen: set[object]) -> Iterator[str]:
    names = tuple(_names(function.__code__))
    captured = tuple(cell.cell_contents for cell in function.__closure__ or ())
    yield from _describe((function.__code__, function.__defaults__, captured), names, seen)
    yield from _describe_members(function.__globals__, names, seen)


def _describe_members(
    members: dict[str, Any], names: tuple[str, ...], seen: set[object]
) -> Iterator[str]:
    for name in names:
        if name in members:
            yield name
            yield from _describe(members[name], names, seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES

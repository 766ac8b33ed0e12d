"""From the caller's values to JSON. NumPy's types are known by their `tolist` method."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, is_dataclass
from typing import Any, SupportsFloat

from driftfront_client.errors import invalid


def _unwrap(value: Any) -> Any:
    return value.tolist()


_encode = json.JSONEncoder(allow_nan=False, separators=(",", ":"), default=_unwrap).encode


def encode(body: Mapping[str, object]) -> bytes:
    try:
        return _encode(body).encode()
    except (AttributeError, TypeError, ValueError, RecursionError):
        # Only unusual values pay for the walk that converts them or names the bad one.
        return _encode({name: _plain(value, name) for name, value in body.items()}).encode()


def _plain(value: Any, where: str) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, SupportsFloat):
        if not math.isfinite(value):
            raise invalid(
                f"{where} is {value}, but must be a finite number. "
                "Leave out a value that was not measured."
            )
        return float(value)
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(item, f"{where}.{key}") for key, item in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, bytes | bytearray):
        return [_plain(item, f"{where}[{index}]") for index, item in enumerate(value)]
    raise invalid(f"{where} is of type {type(value).__name__}. Use text, a number or a list.")

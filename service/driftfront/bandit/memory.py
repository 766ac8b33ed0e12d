"""Gives compiled code its arrays by address.

Numba takes about 0.2 µs to accept each array from Python, which for a state of many arrays costs
more than the work done on them. One table of their addresses is accepted as one array.
"""

from itertools import count
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array


class Pinned:
    """Keeps some arrays alive, with a `table` from which `unpinned` makes them again."""

    def __init__(self, arrays: Any, like: Any) -> None:
        cells: list[int] = []
        for name, array, model in zip(like._fields, map(np.asarray, arrays), like, strict=True):
            if (array.dtype, array.ndim) != (model.dtype, model.ndim) or not array.flags.carray:
                raise TypeError(f"{name} must be {model.dtype} with {model.ndim} axes, in C order")
            cells += (array.ctypes.data, *array.shape)
        self.arrays, self._like, self.table = arrays, like, np.array(cells, np.int64)

    def __reduce__(self) -> tuple[Any, ...]:
        # A copy's arrays are somewhere else.
        return Pinned, (self.arrays, self._like)


def pattern(arrays: Any) -> Any:
    """A NamedTuple like this one, of empty arrays with the same types and numbers of axes."""
    return arrays._make(np.zeros((0,) * array.ndim, array.dtype) for array in arrays)


def _unpinned(typing: Any, table: Any, like: Any) -> Any:
    kinds = [types.Array(kind.dtype, kind.ndim, "C") if kind.ndim else kind.dtype for kind in like]
    whole = types.BaseTuple.from_types(kinds, like.instance_class)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = context.make_array(table)(context, builder, arguments[0]).data
        cells = (builder.load(cgutils.gep(builder, start, place)) for place in count())
        found = []
        for kind, model in zip(kinds, like, strict=True):
            data = builder.inttoptr(next(cells), context.get_data_type(model.dtype).as_pointer())
            shape = [next(cells) for _ in range(model.ndim)]
            found.append(_view(context, builder, kind, data, shape) if shape else data)
        return context.make_tuple(builder, whole, found)

    return whole(table, like), generate


def _view(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    """An array in C order that owns nothing, so that no references to it are counted."""
    item = cgutils.intp_t(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    strides = [item] * len(shape)
    for axis in reversed(range(len(shape) - 1)):
        strides[axis] = builder.mul(strides[axis + 1], shape[axis + 1])
    place = cgutils.alloca_once(builder, context.get_value_type(kind), zfill=True)
    array = context.make_array(kind)(context, builder, ref=place)
    populate_array(array, data, shape, strides, item, meminfo=None)
    return builder.load(place)


unpinned: Any = intrinsic(_unpinned)
"""In a kernel, `unpinned(table, like)` gives the pinned arrays. `like` is their `pattern`.

An array of records that has no axes becomes its one record.
"""

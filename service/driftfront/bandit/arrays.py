"""A policy's state is a NamedTuple of arrays. This names their cells, resizes and checks them."""

from collections.abc import Mapping
from inspect import get_annotations
from typing import Any, ClassVar, NamedTuple, Protocol, Self, TypeVar, cast, overload

import numpy as np
from numpy.typing import NDArray

from driftfront.bandit.values import Bools

Arrays = Mapping[str, NDArray[Any]]
Row_co = TypeVar("Row_co", covariant=True)

empty_table: Any = np.empty
"""In a kernel, `empty_table(shape, dtype)` makes a `Table`."""


class Table(Protocol[Row_co]):
    """An array of records. In Python, an attribute of it is that field of every record."""

    def __len__(self) -> int: ...
    def __getattr__(self, name: str) -> Any: ...
    def __setattr__(self, name: str, value: Any) -> None: ...
    def __setitem__(self, key: Any, value: Any) -> None: ...
    @overload
    def __getitem__(self, key: int | tuple[int, int] | tuple[int, int, int]) -> Row_co: ...
    @overload
    def __getitem__(self, key: object) -> Any: ...


class Record:
    """A subclass lists the fields of a NumPy record: `float`, or `Annotated[Floats, *shape]`.

    Kernels read and write them as attributes. The order of the fields is a stored format.
    """

    dtype: ClassVar[np.dtype[Any]]

    def __init_subclass__(cls) -> None:
        annotations = get_annotations(cls).items()
        fields = [(name, "<f8", getattr(kind, "__metadata__", ())) for name, kind in annotations]
        if hidden := [name for name, _ in annotations if hasattr(np.recarray, name)]:
            raise TypeError(f"an array's own attributes would hide the fields {hidden}")
        cls.dtype = np.dtype((np.record, np.dtype(fields, align=True)))

    @classmethod
    def table(cls, *shape: int) -> Table[Self]:
        """Of zeros."""
        return cast(Table[Self], np.zeros(shape, cls.dtype).view(np.recarray))

    @classmethod
    def single(cls) -> Self:
        """A table with no axes, which kernels get as its one record."""
        return cast(Self, cls.table())


def cells(table: Any) -> NDArray[Any]:
    """A view of an array in plain numbers: the fields of its records become one more axis."""
    array = np.asarray(table)
    if not array.dtype.names:
        return array
    return array[..., None].view(np.float64)


def like(model: Any, stored: NDArray[Any]) -> Any:
    """A copy of stored `cells`, as an array of this kind. Raises ValueError if they cannot be."""
    plain = cells(model)
    if (stored.dtype, stored.ndim) != (plain.dtype, plain.ndim) or not np.isfinite(stored).all():
        raise ValueError(f"must be finite {plain.dtype} with {plain.ndim} axes")
    if not model.dtype.names:
        return np.array(stored, order="C")
    if stored.shape[-1] != plain.shape[-1]:
        raise ValueError(f"must have {plain.shape[-1]} fields")
    table = np.zeros(stored.shape[:-1], model.dtype).view(np.recarray)
    cells(table)[...] = stored
    return table


def padded(table: Any, shape: tuple[int, ...]) -> Any:
    """A copy that is filled up with zeros to this shape."""
    larger = np.zeros(shape, table.dtype).view(type(table))
    larger[tuple(map(slice, table.shape))] = table
    return larger


class Layout(NamedTuple):
    """Which arrays have a row for each arm, and which vary in shape."""

    by_arm: tuple[str, ...]
    growing: tuple[str, ...]

    def with_arms(self, state: Any, kept: Bools, added: Any) -> Any:
        """The `kept` arms, then those of the blank state `added`, padded with zeros to fit."""
        resized = {}
        for name in self.by_arm:
            old, new = getattr(state, name)[kept], getattr(added, name)
            resized[name] = padded(old, (len(old) + len(new), *old.shape[1:]))
            resized[name][len(old) :] = padded(new, (len(new), *old.shape[1:]))
        return state._replace(**resized)

    def checked(self, stored: Arrays, blank: Any) -> Any:
        """A copy of stored arrays as a state. Raises ValueError unless they are finite and fit."""
        if set(stored) != set(blank._fields):
            raise ValueError(f"it must have the arrays {', '.join(blank._fields)}")
        arrays = []
        for name, own in blank._asdict().items():
            try:
                arrays.append(like(own, stored[name]))
            except ValueError as error:
                raise ValueError(f"{name} {error}") from None
            fixed = (name in self.by_arm) if name in self.growing else own.ndim
            if arrays[-1].shape[:fixed] != own.shape[:fixed]:
                raise ValueError(f"{name} must be of shape {own.shape}")
        return blank._make(arrays)

"""Tables in Parquet. A member of a struct is a column too, named with dots."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from typing import IO, Any

import numpy as np
import pyarrow as pa
from pyarrow import compute, parquet, types

from driftfront_replay.files import InputError, PathLike, quoted
from driftfront_replay.tables.header import Header, Wanted, choose_header
from driftfront_replay.tables.table import BLOCK_ROWS, Cells, OnBadRow

_BUFFER_BYTES = 2**20
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x1f]")
_DAMAGED = "the Parquet file is truncated, damaged or encrypted"


class ParquetTable:
    """Reads a batch of rows at a time, however large the file's row groups are."""

    def __init__(self, path: PathLike, file: IO[bytes], wanted: Sequence[Wanted]) -> None:
        with _as_input_error(path):
            self._file = parquet.ParquetFile(
                file,
                buffer_size=_BUFFER_BYTES,
                pre_buffer=False,
                page_checksum_verification=True,
                arrow_extensions_enabled=True,
                # In nanoseconds, a date after 2262 would wrap around.
                coerce_int96_timestamp_unit="us",
            )
            self._routes = dict(_routes(self._file.schema_arrow))
        names = list(self._routes.values())
        self.header = choose_header(path, [Header(path, None, names)], wanted)

    def blocks(self, positions: Sequence[int], on_bad_row: OnBadRow) -> Iterator[Cells]:
        path, row = self.header.path, 1
        with _as_input_error(path):
            batches = self._file.iter_batches(BLOCK_ROWS, use_threads=False)
        while True:
            with _as_input_error(path, row):
                batch = next(batches, None)
            if batch is None:
                break
            if batch.num_rows:
                columns = {at: self._column(batch, at) for at in positions}
                yield Cells(range(row, row + batch.num_rows), columns)
            row += batch.num_rows
        if row - 1 != self._file.metadata.num_rows:
            raise InputError(path, f"{_DAMAGED}; copy or export it again", row)

    def _column(self, batch: pa.RecordBatch, position: int) -> Sequence[Any]:
        (first, *members), name = list(self._routes.items())[position]
        column = batch.column(first)
        for member in members:
            column = column.flatten()[member]
        try:
            return _cells(column)
        except (pa.ArrowException, ValueError, OverflowError) as error:
            cause = f"the column {quoted(name)} cannot be read: {error}; export it as text"
            raise InputError(self.header.path, cause) from error


def _routes(fields: Iterable[pa.Field]) -> Iterator[tuple[tuple[int, ...], str]]:
    """Each column's place among its siblings at every depth, and its name."""
    for at, field in enumerate(fields):
        yield (at,), field.name
        for route, name in _routes(field.type) if types.is_struct(field.type) else ():
            yield (at, *route), f"{field.name}.{name}"


def _cells(column: pa.Array) -> list[Any]:
    """The values that the column stands for, by the same rules at any depth."""
    kind = column.type
    if types.is_dictionary(kind):
        return _cells(column.dictionary_decode())
    if types.is_struct(kind):
        rows = zip(column.is_valid().to_pylist(), *map(_cells, column.flatten()), strict=True)
        names = kind.names
        return [dict(zip(names, row, strict=True)) if valid else None for valid, *row in rows]
    if types.is_map(kind):
        entries = _cells(column.cast(pa.list_(pa.struct([kind.key_field, kind.item_field]))))
        return _each(entries, lambda pairs: dict(pair.values() for pair in pairs))
    if types.is_nested(kind):
        items = iter(_cells(column.flatten()))
        lengths = compute.list_value_length(column).to_pylist()
        return _each(lengths, lambda length: list(islice(items, length)))
    # By way of its shortest text, 0.1 stays 0.1 and does not become 0.10000000149.
    if types.is_float32(kind):
        column = column.cast(pa.string()).cast(pa.float64())
    elif types.is_float16(kind):
        return _each(column.to_pylist(), lambda number: float(str(np.float16(number))))
    elif getattr(kind, "unit", None) == "ns":
        column = column.cast(_in_microseconds(kind), safe=False)
    cells: list[Any] = column.to_pylist()
    if isinstance(kind, pa.UuidType):
        return _each(cells, str)
    if isinstance(kind, pa.JsonType):
        return _each(cells, _json_or_text)
    is_binary = isinstance(next((cell for cell in cells if cell is not None), None), bytes)
    return _each(cells, _text) if is_binary else cells


def _each(cells: Iterable[Any], convert: Callable[[Any], Any]) -> list[Any]:
    return [None if cell is None else convert(cell) for cell in cells]


def _in_microseconds(kind: pa.DataType) -> pa.DataType:
    if types.is_timestamp(kind):
        return pa.timestamp("us", kind.tz)
    return pa.time64("us") if types.is_time(kind) else pa.duration("us")


def _json_or_text(text: str) -> Any:
    with suppress(ValueError, RecursionError):
        return json.loads(text)
    return text


def _text(cell: bytes) -> str:
    """Older programs store text as plain bytes. So come INTERVAL, BSON, VARIANT and shapes."""
    if not _CONTROL.search(cell):
        with suppress(UnicodeDecodeError):
            return cell.decode()
    raise ValueError(f"it holds bytes that are not text (0x{cell[:16].hex()})")


@contextmanager
def _as_input_error(path: PathLike, row: int | None = None) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, ValueError) as error:
        cause = f"{_DAMAGED} ({quoted(str(error))}); copy or export it again"
        raise InputError(path, cause, row) from error

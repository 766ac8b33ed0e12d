"""A file's bytes in bounded chunks, inflated when its content says that it is gzip."""

import os
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from itertools import chain
from pathlib import Path

from driftfront_replay.files.errors import InputError

PathLike = str | os.PathLike[str]
OnRead = Callable[[int], object]
"""Told the size of each piece read from the disk, before inflation: for progress bars."""

CHUNK_BYTES = 1 << 18
_GZIP_MAGIC = b"\x1f\x8b"
_GZIP_WINDOW = 16 + zlib.MAX_WBITS
_MOST_GZIP_LAYERS = 3
_SIGNATURE_BYTES = 512
_UNREADABLE = (
    (0, b"PK\x03\x04", "a zip archive or an Excel workbook; unpack it, or save it as CSV"),
    (0, b"\xd0\xcf\x11\xe0", "an Excel workbook; save it as CSV"),
    (0, b"PAR1\x15", "a Parquet file; export it as CSV"),
    (0, b"\xfd7zXZ\x00", "compressed with xz; unpack it, or use gzip"),
    (0, b"\x28\xb5\x2f\xfd", "compressed with zstd; unpack it, or use gzip"),
    (4, b"1AY&SY", "compressed with bzip2; unpack it, or use gzip"),
    (257, b"ustar\x00", "a tar archive; unpack it and name the files inside"),
    (257, b"ustar  \x00", "a tar archive; unpack it and name the files inside"),
)


class DamageError(Exception):
    """The bytes stop making sense. The caller, who counts lines, says where."""


def read_chunks(path: PathLike, on_read: OnRead | None) -> Iterator[bytes]:
    """The content of `path` (`-` is standard input). It is read once, so pipes work."""
    head, chunks = peek(_read_raw(path, on_read), _SIGNATURE_BYTES)
    # A download that compresses a .gz file again is common enough to undo.
    for _ in range(_MOST_GZIP_LAYERS):
        if head.startswith(_GZIP_MAGIC):
            head, chunks = peek(_inflate(chunks), _SIGNATURE_BYTES)
    for offset, signature, kind in _UNREADABLE:
        if head.startswith(signature, offset):
            raise InputError(path, f"this is {kind}")
    return chunks


def peek(chunks: Iterator[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    """At least the first `size` bytes, if there are so many, and the whole stream again."""
    head = b""
    for chunk in chunks:
        head += chunk
        if len(head) >= size:
            break
    return head, chain([head], chunks)


def _read_raw(path: PathLike, on_read: OnRead | None) -> Iterator[bytes]:
    try:
        with nullcontext(sys.stdin.buffer) if path == "-" else Path(path).open("rb") as file:
            while chunk := file.read(CHUNK_BYTES):
                if on_read:
                    on_read(len(chunk))
                yield chunk
    except OSError as error:
        raise InputError(path, f"cannot be read: {error.strerror or error}") from error


def _inflate(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Every member of a gzip stream, never holding more than a chunk of what it expands to."""
    member = zlib.decompressobj(_GZIP_WINDOW)
    try:
        for data in chunks:
            while data:
                if member.eof:
                    # Tape and block devices pad with zeros, which gzip accepts too.
                    if not (data := data.lstrip(b"\0")):
                        break
                    member = zlib.decompressobj(_GZIP_WINDOW)
                yield member.decompress(data, CHUNK_BYTES)
                data = member.unused_data if member.eof else member.unconsumed_tail
        yield member.flush()
    except zlib.error as error:
        raise DamageError(f"the gzip data is damaged ({error}); copy the file again") from error
    if not member.eof:
        raise DamageError("the gzip data is truncated; copy or download the file again")

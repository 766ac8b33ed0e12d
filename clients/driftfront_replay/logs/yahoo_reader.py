"""Streams Yahoo's Today Module logs, R6A and R6B.

Most of a line is its pool, and that text repeats from one line to the next. So a pool is parsed
once and then only compared, and what is left of a block's lines goes through one regular
expression. A block that holds anything else is read line by line.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby, repeat
from operator import itemgetter

import numpy as np

from driftfront_replay.files import Block, InputError, OnRead, PathLike, quoted, read_blocks
from driftfront_replay.logs.rows import BadRows, Rows
from driftfront_replay.logs.yahoo_lines import FEATURE_CHARACTERS, LineError, parse_line, parse_pool

# Zero bytes, which no block contains, separate lines that have lost their pool.
_EVENT = re.compile(rb"\0[0-9]++ ++([-0-9id]++ [01]) *+\|user%s*+(?=\0)" % FEATURE_CHARACTERS)


def read_yahoo(
    paths: Iterable[PathLike], *, bad_rows: BadRows | None = None, on_read: OnRead | None = None
) -> Iterator[Rows]:
    """The rows of the files in turn, with the click as the only reward. Raises `InputError`."""
    for path in paths:
        parser = _Parser(path, bad_rows or BadRows())
        found = False
        for block in read_blocks(path, on_read):
            for rows in parser.parse(block):
                found = True
                yield rows
        if not found:
            raise InputError(path, "holds no rows of a Yahoo log")


class _Parser:
    def __init__(self, path: PathLike, bad_rows: BadRows) -> None:
        self._path = path
        self._bad_rows = bad_rows
        self._pool_text = b""
        self._pool: tuple[str, ...] = ()
        self._codes: dict[bytes, int] = {}
        """For each `<article> <click>` that the pool allows, 2 * position + click."""

    def parse(self, block: Block) -> Iterator[Rows]:
        if (codes := self._codes_in_same_pool(block.lines)) is not None:
            yield _rows(self._pool, codes)
            return
        for pool, coded in groupby(self._line_by_line(block), itemgetter(0)):
            yield _rows(pool, [code for _, code in coded])

    def _codes_in_same_pool(self, lines: list[bytes]) -> list[int] | None:
        # A line with another pool keeps its line feed, which the expression does not match.
        events = b"\0".join(map(bytes.removesuffix, lines, repeat(self._pool_text)))
        found = _EVENT.findall(b"\0%s\0" % events)
        if len(found) != len(lines) or not lines[-1].endswith(b"\n"):
            return None
        try:
            return list(map(self._codes.__getitem__, found))
        except KeyError:
            return None

    def _line_by_line(self, block: Block) -> Iterator[tuple[tuple[str, ...], int]]:
        for number, line in enumerate(block.lines, block.first_line):
            if line.isspace():
                continue
            try:
                code = self._code(line)
            except LineError as error:
                self._bad_rows.report(InputError(self._path, str(error), number))
            else:
                yield self._pool, code

    def _code(self, line: bytes) -> int:
        article, click, pool_text = parse_line(line)
        if pool_text != self._pool_text:
            self._change_pool(pool_text)
        code = self._codes.get(b"%s %s" % (article, click))
        if code is None:
            raise LineError(f"the displayed article {quoted(article)} is not in the row's pool")
        return code

    def _change_pool(self, text: bytes) -> None:
        if self._pool_text.startswith(text):
            missing = self._pool_text.removeprefix(text).strip()
            if missing and not missing.startswith(b"|"):
                raise LineError("the file ends in the middle of this row's pool")
        articles = parse_pool(text)
        pool = tuple(map(bytes.decode, articles))
        self._pool_text = text
        if pool != self._pool:
            self._pool = pool
            self._codes = {
                b"%s %d" % (article, click): 2 * position + click
                for position, article in enumerate(articles)
                for click in (0, 1)
            }


def _rows(pool: tuple[str, ...], codes: list[int]) -> Rows:
    packed = np.array(codes, dtype=np.int16)
    return Rows(pool, packed >> 1, (packed & 1).astype(np.uint8)[:, None])

"""The decision log as a download: CSV or JSON Lines, streamed page by page."""

import csv
import io
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Sequence

from pydantic_core import to_json

from driftfront.sessions.schema.documents import DecisionPage, LoggedDecision

PAGE_SIZE = 1000
MEDIA_TYPES = {"csv": "text/csv; charset=utf-8", "jsonl": "application/jsonl"}

_COLUMNS = ("number", "decision_id", "time", "outcome", "arm", "probability", "epoch", "eligible")
# These follow the rewards, so that the columns before them stay where they always were.
_LATER_COLUMNS = ("context", "position", "sticky", "holdout", "returning")
# A spreadsheet would run these as formulas. The quote is listed so that adding one can be undone.
_RISKY_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
# A proxy may hide a broken connection from its client. This is neither CSV nor JSON.
_BROKEN_OFF = b'"This download broke off here, and is not whole. Repeat it.'


async def download(
    read_page: Callable[[int, int], Awaitable[DecisionPage]],
    cursor: int,
    limit: int,
    objectives: list[str],
    file_format: str,
) -> AsyncIterator[bytes]:
    """The pages after `cursor`. The first is read now, while its failure can still be a refusal."""

    async def read(after: int, size: int) -> tuple[bytes, str | None]:
        """Only the text waits for the client: the page itself is several times as large."""
        page = await read_page(after, size)
        if file_format == "csv":
            return _csv(map(_row, page["decisions"])), page["next_cursor"]
        return b"".join(to_json(each) + b"\n" for each in page["decisions"]), page["next_cursor"]

    async def stream(text: bytes, following: str | None) -> AsyncIterator[bytes]:
        if file_format == "csv":
            text = _csv([[*_COLUMNS, *(f"reward.{n}" for n in objectives), *_LATER_COLUMNS]]) + text
        yield text
        while following is not None:
            del text
            try:
                text, following = await read(int(following), PAGE_SIZE)
            except Exception:
                yield _BROKEN_OFF
                raise
            yield text

    return stream(*await read(cursor, limit))


def _row(decision: LoggedDecision) -> list[object]:
    return [
        decision["number"],
        _as_text(decision["decision_id"]),
        decision["time"],
        decision["outcome"],
        _as_text(decision["arm"]),
        decision["probability"],
        decision["epoch"],
        _as_json(decision["eligible"]),
        *decision["reward"].values(),
        None if decision["context"] is None else _as_json(decision["context"]),
        decision["position"],
        *map(_as_json, (decision["sticky"], decision["holdout"], decision["returning"])),
    ]


def _as_json(value: object) -> str:
    return to_json(value).decode()


def _as_text(cell: str) -> str:
    return f"'{cell}" if cell.startswith(_RISKY_STARTS) else cell


def _csv(rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode()

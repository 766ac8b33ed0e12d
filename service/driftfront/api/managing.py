"""The routes that create, read, change and delete sessions."""

import math
from typing import Annotated, Literal

from fastapi import APIRouter, Body, Path, Query, Response
from fastapi.responses import StreamingResponse
from pydantic_core import to_json

from driftfront.api import examples, log_formats
from driftfront.api.admission import Turns
from driftfront.api.openapi import answers, example
from driftfront.sessions.reading.decision_log import Period
from driftfront.sessions.schema import documents
from driftfront.sessions.schema.config import SessionConfig
from driftfront.sessions.schema.fields import MAX_NAME_LENGTH, Moment, SessionId
from driftfront.sessions.schema.patch import SessionPatch
from driftfront.sessions.service import Sessions

_Id = Annotated[SessionId, Path(openapi_examples={"homepage": {"value": "homepage"}})]
_Unit = Annotated[
    str, Path(min_length=1, max_length=MAX_NAME_LENGTH, openapi_examples={"ann": {"value": "ann"}})
]
_Limit = Annotated[int, Query(ge=1, le=1000)]
_CURSOR = "The `next_cursor` of the page before."


def _json(document: object, status: int = 200) -> Response:
    # Validating a document of 1,000 arms again would hold up every other request.
    return Response(to_json(document), status, media_type="application/json")


def managing_routes(sessions: Sessions) -> APIRouter:
    """They need an admin key, or a read key for GET."""
    router = APIRouter(prefix="/sessions", tags=["Sessions"])
    # Apart, since creating may have to wait for the compiler.
    reading, creating = Turns(), Turns()
    changed = answers(examples.SESSION)
    shown = answers(examples.SESSION, has_body=False)
    created = {"model": documents.Session, "description": "Created.", **example(examples.SESSION)}

    @router.put("/{session}", response_model=documents.Session, responses=changed | {201: created})
    async def create_session(
        session: _Id, config: Annotated[SessionConfig, Body(examples=[examples.CONFIG])]
    ) -> Response:
        """Create a session. A configuration that it has, or has had, is 200 and resets nothing."""
        async with creating.of(session):
            is_new, document = await sessions.create(session, config)
        return _json(document, 201 if is_new else 200)

    @router.get("/{session}", response_model=documents.Session, responses=shown)
    async def get_session(session: _Id) -> Response:
        """Its configuration, counts, detected changes, and what it has learned of each arm."""
        async with reading.of(session):
            return _json(await sessions.describe(session))

    @router.patch("/{session}", response_model=documents.Session, responses=changed)
    async def update_session(
        session: _Id, patch: Annotated[SessionPatch, Body(examples=[examples.PATCH])]
    ) -> Response:
        """Change its arms or its options. What was learned stays, and a repeat is safe."""
        return _json(await sessions.update(session, patch))

    @router.post("/{session}/reset", response_model=documents.Session, responses=shown)
    async def reset_session(session: _Id) -> Response:
        """Forget what was learned and all units, and cancel the pending decisions."""
        return _json(await sessions.reset(session))

    @router.delete("/{session}", status_code=204, responses=answers(None, has_body=False))
    async def delete_session(session: _Id) -> None:
        """Remove a session with all its data."""
        await sessions.delete(session)

    @router.delete(
        "/{session}/units/{unit:path}", status_code=204, responses=answers(None, has_body=False)
    )
    async def erase_unit(session: _Id, unit: _Unit) -> None:
        """Forget a unit, and with it which decisions were that unit's. It need not be known."""
        await sessions.erase_unit(session, unit)

    @router.get(
        "",
        response_model=documents.SessionPage,
        responses=answers(examples.SESSION_PAGE, has_body=False),
    )
    async def list_sessions(
        search: Annotated[str, Query(max_length=128, description="Part of an id.")] = "",
        cursor: Annotated[str, Query(max_length=128, description=_CURSOR)] = "",
        limit: _Limit = 100,
    ) -> Response:
        """Sessions in the order of their ids. Read on until `next_cursor` is null."""
        async with reading.of(""):
            return _json(await sessions.page(search, cursor, limit))

    @router.get(
        "/{session}/history",
        response_model=documents.HistoryBuckets,
        responses=answers(examples.HISTORY, has_body=False),
    )
    async def get_history(session: _Id) -> Response:
        """Traffic and mean rewards over time, oldest first, in buckets that widen with age."""
        async with reading.of(session):
            return _json(await sessions.history(session))

    log_answers = answers(examples.DECISION_PAGE, has_body=False)
    log_answers[200]["content"] |= {"text/csv": {}, "application/jsonl": {}}

    @router.get(
        "/{session}/decisions", response_model=documents.DecisionPage, responses=log_answers
    )
    async def get_decisions(
        session: _Id,
        cursor: Annotated[int, Query(ge=0, lt=2**53, description=_CURSOR)] = 0,
        limit: _Limit = log_formats.PAGE_SIZE,
        format: Literal["json", "csv", "jsonl"] = "json",
        since: Annotated[Moment | None, Query(description="Choices made at or after this.")] = None,
        until: Annotated[Moment | None, Query(description="Choices made before this.")] = None,
    ) -> Response:
        """Settled decisions, oldest first: a page in JSON, or all of them as CSV or JSON Lines."""
        period = Period(-math.inf if since is None else since, math.inf if until is None else until)
        log = await sessions.decision_log(session, period)

        async def read_page(after: int, size: int) -> documents.DecisionPage:
            async with reading.of(session):
                return await log.page(after, size)

        if format == "json":
            return _json(await read_page(cursor, limit))
        name = f"{session.replace(':', '_')}-decisions.{format}"
        return StreamingResponse(
            await log_formats.download(read_page, cursor, limit, log.objectives, format),
            media_type=log_formats.MEDIA_TYPES[format],
            headers={"Content-Disposition": f'attachment; filename="{name}"'},
        )

    return router

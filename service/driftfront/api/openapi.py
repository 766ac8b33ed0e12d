"""What the OpenAPI document says beyond the models: examples, problems and the key."""

import asyncio
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import TypeAdapter

from driftfront.api.problems import MEDIA_TYPE, Problem

Responses = dict[int | str, dict[str, Any]]

_REFUSALS = {
    401: "`unauthorized`: the key is missing or wrong.",
    403: "`forbidden`: the key may not do this. `host_not_allowed`.",
    404: "`unknown_session` or `unknown_decision`.",
    409: "`session_exists`, `reward_conflict` or `newer_format`.",
    413: "`body_too_large`: over 1 MiB.",
    415: "`unsupported_media_type`: the body is not marked as JSON.",
    422: "`invalid_request`.",
    429: "`too_many_pending`. Has Retry-After.",
    500: "`corrupt_session`: this session's stored data is damaged.",
    503: "`store_unavailable`, `overloaded` or, from /readyz, `shutting_down`. Has Retry-After.",
}


def example(document: object, media_type: str = "application/json") -> dict[str, Any]:
    return {"content": {media_type: {"example": document}}}


def refusals(*statuses: int) -> Responses:
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": _REFUSALS[status], "content": content} for status in statuses}


def answers(document: object, *more_refusals: int, has_body: bool = True) -> Responses:
    """An example of success, and the refusals that any route on a session can give."""
    statuses = {401, 403, 404, 409, 422, 500, 503, *more_refusals, *([413, 415] * has_body)}
    success: Responses = {} if document is None else {200: example(document)}
    return success | refusals(*sorted(statuses))


async def described(app: FastAPI) -> dict[str, Any]:
    """The document. Making it takes a few tenths of a second, so that is done once, in a thread."""
    if app.openapi_schema is None:
        if not hasattr(app.state, "describing"):
            app.state.describing = asyncio.create_task(asyncio.to_thread(app.openapi))
        await asyncio.shield(app.state.describing)
    return app.openapi()


def describe(app: FastAPI) -> dict[str, Any]:
    if app.openapi_schema is None:
        document = get_openapi(
            title=app.title,
            version=app.version,
            description=app.description,
            routes=app.routes,
            # Wherever this document was found, which a proxy may have put under a prefix.
            servers=[{"url": "."}],
            separate_input_output_schemas=True,
        )
        components = document["components"]
        components["schemas"]["Problem"] = TypeAdapter(Problem).json_schema()
        components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        document["security"] = [{"key": []}, {}]
        app.openapi_schema = document
    return app.openapi_schema

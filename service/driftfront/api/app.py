"""The application of one worker."""

import asyncio
import sys
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial
from importlib.metadata import version
from typing import NoReturn

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from driftfront import bandit
from driftfront.api import openapi, problems, routes
from driftfront.api.access import Access
from driftfront.api.gateway import Gateway
from driftfront.api.keys import POLL_S, Keys
from driftfront.api.operating import operating_routes
from driftfront.api.reference import add_reference
from driftfront.api.routing import DirectRoutes
from driftfront.errors import MethodNotAllowedError, UnknownRouteError
from driftfront.sessions.service import Sessions
from driftfront.sessions.state import findings, tally
from driftfront.sessions.upkeep import keep_up
from driftfront.settings import Settings

# Large sessions are worked on in threads, which must hand the interpreter back promptly.
_SWITCH_INTERVAL_S = 0.0002


def warm_up() -> None:
    """Compile or load the kernels, so that no request waits for that."""
    bandit.warm_up()
    tally.warm_up()
    findings.warm_up()


@asynccontextmanager
async def running_app(
    settings: Settings, keys: Keys, is_stopping: Callable[[], bool]
) -> AsyncIterator[Gateway]:
    """The ASGI application, with its background work under way for the length of the block."""
    warm_up()
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    sessions = Sessions(settings)
    await sessions.get_ready()
    app = _described_app()
    direct = [make(sessions) for make in routes.DIRECT]
    ordinary = [make(sessions) for make in routes.ORDINARY]
    for router in (*direct, *ordinary, operating_routes(sessions, is_stopping)):
        app.include_router(router)
    background = [asyncio.create_task(keep_up(sessions))]
    if settings.keys_file:
        background.append(asyncio.create_task(_watch(keys)))
    try:
        yield Gateway(
            app,
            DirectRoutes(route for router in direct for route in router.routes),
            Access(keys, settings.allowed_hosts),
            access_log=settings.access_log,
        )
    finally:
        for task in background:
            task.cancel()
        await asyncio.wait(background)
        await sessions.close()


async def _watch(keys: Keys) -> None:
    while True:
        await asyncio.sleep(POLL_S)
        await asyncio.to_thread(keys.poll)  # The file may be on a slow network mount.


def _described_app() -> FastAPI:
    app = FastAPI(
        title="Driftfront",
        version=version("driftfront"),
        description="Ask which arm to play, and report a vector of outcomes. The examples make "
        "one story: create the session `homepage`, then try the others.",
        openapi_url=None,  # reference.py serves it, and /docs.
        generate_unique_id_function=lambda route: route.name,
        redirect_slashes=False,
        exception_handlers={
            HTTPException: _no_route,
            RequestValidationError: _invalid,
            Exception: _leave_to_gateway,
        },
    )
    app.openapi = partial(openapi.describe, app)  # type: ignore[method-assign]
    add_reference(app)
    return app


async def _leave_to_gateway(_: Request, error: Exception) -> NoReturn:
    raise error


async def _no_route(request: Request, error: HTTPException) -> NoReturn:
    if error.status_code != 405:
        raise UnknownRouteError(request.scope["path"])
    raise MethodNotAllowedError(request.method, await _methods_of(request))


async def _invalid(_: Request, error: RequestValidationError) -> NoReturn:
    # FastAPI starts each location with "body", "path" or "query".
    raise problems.invalid_request([fault | {"loc": fault["loc"][1:]} for fault in error.errors()])


async def _methods_of(request: Request) -> list[str]:
    """Starlette names only those of the first route that has this path."""
    path = getattr(request.scope.get("route"), "path", "")
    operations = (await openapi.described(request.app))["paths"].get(path, ["get"])
    return sorted(method.upper() for method in operations)

"""The service inside another server, or inside another application."""

import asyncio
import ipaddress
import logging
import os
import secrets
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, ExitStack, asynccontextmanager
from contextvars import Context
from dataclasses import replace
from pathlib import Path

from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from driftfront import metrics
from driftfront.api import problems
from driftfront.api.keys import Keys
from driftfront.errors import ConfigurationError, HostNotAllowedError, ServiceError
from driftfront.logs import configure_own_logging, log_event
from driftfront.server.embedded import embedded_store
from driftfront.server.options import from_variables
from driftfront.settings import Settings
from driftfront.store.redis.address import parse_address

# The rest of a scope is what an outer application has noted of its own routing.
_PASSED_ON = ("type", "asgi", "http_version", "method", "scheme", "query_string", "headers")


class Application:
    """Starts with its lifespan. A mounted application is given none, and starts at first use."""

    def __init__(self) -> None:
        self._running: asyncio.Task[None] | None = None
        self._started: asyncio.Future[ASGIApp]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._follow_lifespan(receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            try:
                serve = await self._start()
            except ConfigurationError as error:
                log_event(logging.ERROR, "not_started", detail=str(error))
                serve = _refusal(ServiceError("The service could not start. Its log says why."))
            await serve(scope, receive, send)

    @asynccontextmanager
    async def lifespan(self, _outer: object = None) -> AsyncIterator[None]:
        """For an application that mounts this one: `FastAPI(lifespan=app.lifespan)`."""
        try:
            await self._start()
            yield
        finally:
            if self._running is not None:
                self._running.cancel()
                await asyncio.wait([self._running])

    async def _follow_lifespan(self, receive: Receive, send: Send) -> None:
        await receive()
        try:
            async with self.lifespan():
                await send({"type": "lifespan.startup.complete"})
                await receive()
        except Exception as error:
            # Raising would tell the server only that we have no lifespan, and it would go on.
            if not isinstance(error, ConfigurationError):
                log_event(logging.ERROR, "not_started", exc_info=True)
            await send({"type": "lifespan.startup.failed", "message": str(error)})
        else:
            await send({"type": "lifespan.shutdown.complete"})

    async def _start(self) -> ASGIApp:
        if self._running is None or self._running.done():
            self._started = asyncio.get_running_loop().create_future()
            # Not in the context of the request that happens to come first.
            self._running = asyncio.create_task(self._run(self._started), context=Context())
        return await asyncio.shield(self._started)

    async def _run(self, started: "asyncio.Future[ASGIApp]") -> None:
        """Until it is cancelled: by the lifespan, or else by the end of the loop."""
        try:
            async with _service() as serve:
                started.set_result(serve)
                await asyncio.Event().wait()
        except Exception as error:
            if started.done():
                raise
            started.set_exception(error)
        finally:
            started.cancel()


@asynccontextmanager
async def _service() -> AsyncIterator[ASGIApp]:
    async with AsyncExitStack() as stack:
        blocking = ExitStack()
        stack.push_async_callback(asyncio.to_thread, blocking.close)
        preparing = asyncio.get_running_loop().run_in_executor(None, _prepare, blocking)
        # A thread cannot be cancelled, and may yet start a store that must be stopped.
        stack.push_async_callback(asyncio.wait, [preparing])
        settings, keys, is_for_loopback = await asyncio.shield(preparing)
        from driftfront.api.app import running_app

        gateway = await stack.enter_async_context(running_app(settings, keys, lambda: False))

        async def serve(scope: Scope, receive: Receive, send: Send) -> None:
            if is_for_loopback and _came_from_beyond_loopback(scope):
                error = HostNotAllowedError(
                    "This service has no keys, so it answers only on loopback. Set "
                    "DRIFTFRONT_ADMIN_KEY, or DRIFTFRONT_ALLOW_UNAUTHENTICATED if the network is "
                    "trusted."
                )
                await _refusal(error)(scope, receive, send)
            else:
                await gateway(_without_prefix(scope), receive, send)

        yield serve


def _prepare(stack: ExitStack) -> tuple[Settings, Keys, bool]:
    """The slow part of starting, which must not hold up the loop of an outer application."""
    settings, options = from_variables()
    configure_own_logging(settings.log_level)
    keys = Keys(settings)
    keys.warn_of_guessable()
    if folder := os.environ.get("PROMETHEUS_MULTIPROC_DIR"):
        try:
            metrics.share_folder(Path(folder))
        except OSError as error:
            cause = f"PROMETHEUS_MULTIPROC_DIR: cannot write in {folder}: {error.strerror}."
            raise ConfigurationError(cause) from None
    if settings.redis_url:
        parse_address(settings.redis_url)
    else:
        store = embedded_store(options.data_dir, appendfsync=options.appendfsync, share=True)
        settings = replace(settings, redis_url=stack.enter_context(store))
    from driftfront.api.app import warm_up  # It takes seconds to import.

    warm_up()
    return settings, keys, not (settings.has_keys or options.allow_unauthenticated)


def _came_from_beyond_loopback(scope: Scope) -> bool:
    """Where the server listens is not ours to refuse, but each request says where it arrived."""
    try:
        address = ipaddress.ip_address((scope.get("server") or [""])[0])
    except ValueError:
        return False  # A Unix socket, or a test client.
    return not (getattr(address, "ipv4_mapped", None) or address).is_loopback


def _without_prefix(scope: Scope) -> Scope:
    """Every address that we give out is relative, so nothing else need know of a prefix."""
    path, prefix = scope["path"], scope.get("root_path", "").rstrip("/")
    if f"{path}/".startswith(f"{prefix}/"):
        path = path.removeprefix(prefix) or "/"
    return {name: scope[name] for name in _PASSED_ON if name in scope} | {"path": path}


def _refusal(error: ServiceError) -> ASGIApp:
    request_id = secrets.token_hex(8)
    document, headers = problems.problem(error, request_id), {"x-request-id": request_id}
    return JSONResponse(document, error.status, headers, problems.MEDIA_TYPE)

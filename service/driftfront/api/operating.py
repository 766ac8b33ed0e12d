"""The routes for operators: health, metrics and the dashboard's files."""

from importlib.resources import files
from pathlib import PurePath

from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from driftfront import metrics
from driftfront.api.openapi import example, refusals
from driftfront.errors import UnknownRouteError
from driftfront.sessions.service import Sessions

_PAGE_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}
_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


def operating_routes(sessions: Sessions) -> APIRouter:
    router = APIRouter(tags=["Operations"])
    dashboard = {
        file.name: file
        for file in (files("driftfront.api") / "dashboard").iterdir()
        if PurePath(file.name).suffix in _MEDIA_TYPES
    }

    @router.get("/healthz", responses={200: example({"status": "alive"})} | refusals(403))
    async def healthz() -> dict[str, str]:
        """The worker is alive, whatever the state of the store."""
        return {"status": "alive"}

    @router.get("/readyz", responses={200: example({"status": "ready"})} | refusals(403, 503))
    async def readyz() -> dict[str, str]:
        """The worker can decide: every primary of the store would accept a write now."""
        await sessions.store.redis.check_writable()
        return {"status": "ready"}

    sample = example('driftfront_decisions_total{outcome="learned"} 1.0', "text/plain")

    @router.get("/metrics", response_class=Response, responses={200: sample} | refusals(401, 403))
    async def get_metrics() -> Response:
        """Prometheus metrics, summed over the workers of this replica."""
        return Response(metrics.render(), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    @router.get("/", include_in_schema=False)
    async def dashboard_page() -> Response:
        return await dashboard_file("index.html")

    @router.get("/static/{name}", include_in_schema=False)
    async def dashboard_file(name: str) -> Response:
        if name not in dashboard:
            raise UnknownRouteError(f"/static/{name}")
        media_type = _MEDIA_TYPES[PurePath(name).suffix]
        return Response(dashboard[name].read_bytes(), headers=_PAGE_HEADERS, media_type=media_type)

    return router

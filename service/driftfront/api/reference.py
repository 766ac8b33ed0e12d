"""/docs: Swagger UI from our own files. Its addresses are relative, so a proxy may add a prefix."""

from functools import cache
from importlib.resources import files

from fastapi import FastAPI, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.staticfiles import StaticFiles
from pydantic_core import to_json

from driftfront.api.openapi import described


def add_reference(app: FastAPI) -> None:
    app.mount("/docs/static", StaticFiles(directory=str(files("fastapi_offline") / "static")))

    document = cache(lambda: to_json(app.openapi()))

    @app.get("/openapi.json", include_in_schema=False)
    async def openapi_document() -> Response:
        await described(app)
        return Response(document(), media_type="application/json")

    @app.get("/docs", include_in_schema=False)
    async def reference_page() -> Response:
        page = get_swagger_ui_html(
            title=f"{app.title} API",
            openapi_url="openapi.json",
            swagger_js_url="docs/static/swagger-ui-bundle.js",
            swagger_css_url="docs/static/swagger-ui.css",
            swagger_favicon_url="docs/static/favicon.png",
            swagger_ui_parameters={"validatorUrl": None},
        )
        # Its buttons make changing calls, so no other site may frame it and steer a click.
        page.headers["Content-Security-Policy"] = "frame-ancestors 'none'"
        return page

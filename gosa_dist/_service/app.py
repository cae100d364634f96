"""The web application: the routes, the pages, and how errors become replies."""

import functools
from importlib.resources import files
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from gosa_dist import __version__
from gosa_dist._errors import GosaError
from gosa_dist._service.access import Gate
from gosa_dist._service.api_page import render_api
from gosa_dist._service.replies import error_reply, json_reply
from gosa_dist._service.routes import CAMPAIGNS, router
from gosa_dist._service.wire import Refusal

_FILES = {
    "/": ("index.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
}
PUBLIC = frozenset([*_FILES, "/docs", "/openapi.json", "/health"])
"""The same on every service, so they tell nothing of any campaign."""

# The report's frame inherits this policy, and needs its inline styles and pictures.
_POLICY = {
    "content-security-policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'self' 'unsafe-inline'; img-src data:; frame-src blob:; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'"
}


def make_app(token: str) -> FastAPI:
    """Return the application. Its routes use the `Service` in `app.state.service`."""
    app = FastAPI(
        title="gosa-dist",
        version=__version__,
        summary="Submit a campaign, follow it, and fetch its indices.",
        docs_url=None,  # FastAPI's own pages load their scripts from the internet
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.include_router(router)
    for path, (name, kind) in _FILES.items():
        _add_page(app, path, (files(__package__) / "static" / name).read_text("utf-8"), kind)

    @functools.cache
    def schema() -> dict[str, Any]:
        found = FastAPI.openapi(app)
        found["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        return found | {"security": [{"token": []}]}

    @app.get("/docs", include_in_schema=False)
    def docs() -> Response:
        return Response(render_api(schema()), 200, _POLICY, "text/html")

    @app.get("/health", include_in_schema=False)
    async def health() -> Response:
        return json_reply({"status": "ok"})

    app.openapi = schema  # type: ignore[method-assign]
    for error in (GosaError, OSError, HTTPException, RequestValidationError, ClientDisconnect):
        app.add_exception_handler(error, _explain)
    app.add_exception_handler(Exception, _explain)  # this one is logged with its traceback too
    app.add_middleware(Gate, token=token, public=PUBLIC, upload=CAMPAIGNS)
    return app


def _add_page(app: FastAPI, path: str, text: str, kind: str) -> None:
    @app.get(path, include_in_schema=False)
    async def page() -> Response:
        return Response(text, 200, _POLICY, kind)


async def _explain(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        hint = ". /docs lists the routes." if error.status_code in (404, 405) else ""
        return error_reply(Refusal(error.status_code, error.detail + hint), error.headers)
    if isinstance(error, RequestValidationError):
        error = Refusal(400, "\n".join(map(_describe, error.errors()[:10])))
    return error_reply(error)


def _describe(mistake: dict[str, Any]) -> str:
    if mistake["type"] == "json_invalid" or mistake["loc"] == ("body",):
        return "The body must be a JSON object, sent with Content-Type: application/json."
    return f"{'.'.join(map(str, mistake['loc'][1:])):.80}: {mistake['msg']}."

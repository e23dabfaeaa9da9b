"""The Starlette application."""

import logging
from functools import cache
from pathlib import Path

import msgspec
from starlette import routing
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.types import Lifespan
from swagger_ui_bundle import swagger_ui_path

from application.study import Study
from domain.errors import CaseledgerError, StoreError
from interfaces.http.endpoint import Endpoint
from interfaces.http.openapi import openapi_document
from interfaces.http.problems import problem_response
from interfaces.http.routes import ROUTES
from interfaces.http.routing import Route
from interfaces.http.threads import public_turns
from interfaces.web.routes import web_routes
from interfaces.web.serving import missing_page

_PAGE = Path(__file__).with_name("docs_page")
_ASSETS = {
    "start.js": _PAGE / "start.js",
    "swagger-ui.css": Path(swagger_ui_path, "swagger-ui.css"),
    "swagger-ui-bundle.js": Path(swagger_ui_path, "swagger-ui-bundle.js"),
}
_POLICY = "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'"


def create_app(study: Study, lifespan: Lifespan[Starlette] | None = None) -> Starlette:
    by_path: dict[str, list[Route]] = {}
    for route in (route for group in ROUTES.values() for route in group):
        by_path.setdefault(route.pattern, []).append(route)
    app = Starlette(
        routes=[
            *(
                routing.Route(path, Endpoint(routes).serve, methods=[route.method for route in routes])
                for path, routes in by_path.items()
            ),
            *web_routes(),
            routing.Route("/openapi.json", lambda _: Response(_openapi(), media_type="application/json")),
            routing.Route("/docs", _docs_page),
            routing.Route("/docs/assets/{name}", _asset),
        ],
        lifespan=lifespan,
        exception_handlers={
            StoreError: _store_failed,
            CaseledgerError: problem_response,
            HTTPException: _unrouted,
            Exception: problem_response,
        },
    )
    app.state.study, app.state.public_turns = study, public_turns()
    return app


@cache
def _openapi() -> bytes:
    return msgspec.json.encode(openapi_document())


def _docs_page(_: Request) -> Response:
    return FileResponse(_PAGE / "index.html", headers={"Content-Security-Policy": _POLICY})


def _asset(request: Request) -> Response:
    if path := _ASSETS.get(request.path_params["name"]):
        return FileResponse(path)
    raise HTTPException(404)


async def _unrouted(request: Request, error: Exception) -> Response:
    is_browser = request.method == "GET" and "text/html" in request.headers.get("Accept", "")
    if is_browser and isinstance(error, HTTPException) and error.status_code == 404:
        return await missing_page(request)
    return problem_response(request, error)


def _store_failed(request: Request, error: Exception) -> Response:
    logging.getLogger("uvicorn.error").error("%s", error)
    return problem_response(request, error)

"""The OpenAPI document, from the route table and the types that serve requests."""

import inspect
from http import HTTPStatus
from importlib.metadata import version
from typing import Any

import msgspec

from application.messages import ListBody
from interfaces.http.endpoint import MAX_KEY_LENGTH
from interfaces.http.problems import MEDIA_TYPE, BridgeProblem, Problem
from interfaces.http.routes import ROUTES
from interfaces.http.routing import Route

Json = dict[str, Any]

_INTRODUCTION = (
    "Sign in with `POST /v1/sessions`, then press **Authorize** and paste the token. "
    "Instants are ISO 8601; without a zone they are UTC. Errors are RFC 9457 problem documents."
)
_BINARY = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
_IDEMPOTENCY_KEY = {
    "name": "Idempotency-Key",
    "in": "header",
    "description": "Repeating the request with the same key within 24 hours gives the first answer again.",
    "schema": {"type": "string", "minLength": 1, "maxLength": MAX_KEY_LENGTH},
}


def openapi_document() -> Json:
    routes = [(tag, route) for tag, group in ROUTES.items() for route in group]
    used = (kind for _, route in routes for kind in (_json_body(route), _json_result(route)) if kind)
    types = list(dict.fromkeys([Problem, BridgeProblem, *used]))
    references, components = msgspec.json.schema_components(types, ref_template="#/components/schemas/{name}")
    schemas = dict(zip(types, references, strict=True))
    paths: Json = {}
    for tag, route in routes:
        paths.setdefault(route.path, {})[route.method.lower()] = {"tags": [tag], **_operation(route, schemas)}
    return {
        "openapi": "3.1.0",
        "info": {"title": "caseledger", "version": version("caseledger"), "description": _INTRODUCTION},
        "tags": [{"name": tag} for tag in ROUTES],
        "security": [{"bearer": []}],
        "paths": paths,
        "components": {"schemas": components, "securitySchemes": {"bearer": {"type": "http", "scheme": "bearer"}}},
    }


def _json_body(route: Route) -> Any:
    kind = route.body_type
    return msgspec.structs.fields(kind)[0].type if kind and issubclass(kind, ListBody) else kind


def _json_result(route: Route) -> Any:
    return None if route.download or route.gives_file or route.result_type is type(None) else route.result_type


def _operation(route: Route, schemas: dict[Any, Json]) -> Json:
    operation: Json = {
        "operationId": route.operation_id,
        "summary": inspect.getdoc(route.operation),
        "parameters": _parameters(route),
        "responses": _responses(route, schemas),
    }
    if route.public:
        operation["security"] = []
    if route.upload:
        operation["requestBody"] = {"required": True, "content": _BINARY}
    if route.body_type:
        operation["requestBody"] = {
            "required": any(field.required for field in msgspec.structs.fields(route.body_type)),
            "content": {"application/json": {"schema": schemas[_json_body(route)]}},
        }
    return operation


def _parameters(route: Route) -> list[Json]:
    parameters: list[Json] = [
        {"name": name, "in": "path", "required": True, "schema": msgspec.json.schema(kind)}
        for name, kind in route.path_types.items()
    ]
    if route.query_type:
        question = msgspec.json.schema(route.query_type)["$defs"][route.query_type.__name__]
        for name, schema in question["properties"].items():
            described = {"description": schema.pop("description")} if "description" in schema else {}
            # A query string has no null: the parameter is left out instead.
            plain = next(choice for choice in schema.get("anyOf", [schema]) if choice.get("type") != "null")
            required = name in question.get("required", ())
            parameters.append({"name": name, "in": "query", "required": required, **described, "schema": plain})
    if route.method != "GET" and not route.public:
        parameters.append(_IDEMPOTENCY_KEY)
    return parameters


def _responses(route: Route, schemas: dict[Any, Json]) -> Json:
    success: Json = {"description": HTTPStatus(route.status).phrase}
    if route.gives_file:
        success["content"] = _BINARY
    elif route.download:
        success["content"] = {route.download.media_type: {"schema": {"type": "string"}}}
    elif result := _json_result(route):
        success["content"] = {"application/json": {"schema": schemas[result]}}
    statuses = {404, 409, 413, 422, 429, 503} | (set() if route.public else {401, 403})
    if route.method != "GET":
        statuses |= {400, 401}
    if route.bridge:
        statuses = statuses - {422} | {400}
    problem = {"content": {MEDIA_TYPE: {"schema": schemas[BridgeProblem if route.bridge else Problem]}}}
    failures = {str(status): {"description": HTTPStatus(status).phrase, **problem} for status in sorted(statuses)}
    return {str(route.status): success, **({"201": success} if route.created else {}), **failures}

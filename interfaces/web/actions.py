"""A page's small forms each name an operation of the API. This runs it, and then moves on or shows its result.

`_then` is where to go, with `{id}` for the result's; `_done` is the notice for that page.
"""

from dataclasses import replace
from typing import Any

from starlette.datastructures import FormData
from starlette.responses import JSONResponse, Response

from application.files.transfers import Named
from application.study import Caller
from domain.errors import NotFound
from interfaces.http.decoding import decode_path
from interfaces.http.endpoint import CHUNK_LENGTH, encode, with_idempotency
from interfaces.http.routes import ROUTES
from interfaces.http.routing import Route
from interfaces.web.posting import Posting
from interfaces.web.visitor import Visitor

_OPERATIONS = {route.operation_id: route for group in ROUTES.values() for route in group}
# The template of each result that is shown in place.
_RESULTS = {
    "previewActivation": "results/invitation.html",
    "startTotp": "results/authenticator.html",
    **dict.fromkeys(("createRobot", "issueKey", "inviteParticipant"), "results/key.html"),
    **dict.fromkeys(("previewAmendment", "amend"), "results/amendment.html"),
    **dict.fromkeys(("importOdm", "importTables"), "results/import.html"),
}


def perform(visitor: Visitor, operation_id: str) -> Response:
    route = _OPERATIONS.get(operation_id)
    if not route or operation_id == "signIn" or (route.method == "GET" and not route.download and route.public):
        raise NotFound("There is no such action.")
    result = _call(visitor, route, Posting(visitor.posted))
    if route.download:
        return encode(route, result)
    if operation_id == "uploadFile":
        return JSONResponse({"value": result.value, "name": result.name})
    if template := _RESULTS.get(operation_id):
        piece = {"piece": template, "result": result, "operation": operation_id}
        if visitor.is_script:
            return JSONResponse({"markup": visitor.markup(template, **piece)})
        return visitor.page("result.html", **piece)
    return visitor.go(visitor.typed("_then").replace("{id}", str(getattr(result, "id", ""))), visitor.typed("_done"))


def perform_publicly(visitor: Visitor, operation_id: str) -> Response:
    if operation_id not in _OPERATIONS or not _OPERATIONS[operation_id].public:
        raise NotFound("There is no such action.")
    return perform(visitor, operation_id)


def change_password(visitor: Visitor) -> Response:
    """On an address of its own, since it is all that an expired password allows."""
    return perform(visitor, "changePassword")


def download(visitor: Visitor, operation_id: str) -> Response:
    """A stored file. An export is recorded, so it takes a form."""
    if not (route := _OPERATIONS.get(operation_id)) or not route.gives_file:
        raise NotFound("There is no such file.")
    return encode(route, _call(visitor, route, Posting(FormData([*visitor.request.query_params.multi_items()]))))


def _call(visitor: Visitor, route: Route, posting: Posting) -> Any:
    caller = replace(visitor.caller, context=f"page: {route.method} {route.path}")
    file = posting.file("file") if route.upload else None
    arguments = [decode_path(posting.text(name), kind) for name, kind in route.path_types.items()]
    if route.body_type:
        arguments.append(posting.decode(route.body_type))
    if route.query_type:
        named = {"name": file.filename} if file and route.query_type is Named else {}
        arguments.append(posting.decode(route.query_type, **named))
    posting.require_all_read()
    if not (file and route.upload):
        return route.operation(_keyed(visitor, route, caller, arguments), *arguments)
    route.upload(caller, *arguments)
    with caller.study.files.receive() as incoming:
        incoming.expect(file.size or 0)
        while chunk := file.file.read(CHUNK_LENGTH):
            incoming.write(chunk)
        incoming.finish()
        return route.operation(caller, *arguments, incoming)


def _keyed(visitor: Visitor, route: Route, caller: Caller, arguments: list[Any]) -> Caller:
    """So that sending a form again, after its answer was lost, does nothing twice."""
    key = visitor.typed("_key")
    return with_idempotency(caller, key, arguments) if key and route.method != "GET" else caller

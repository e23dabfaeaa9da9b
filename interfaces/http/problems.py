"""Errors as RFC 9457 problem documents."""

from http import HTTPStatus
from typing import Annotated

import msgspec
from msgspec import Meta, Struct
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from domain import errors
from interfaces.http.decoding import Malformed

MEDIA_TYPE = "application/problem+json"

_KINDS: dict[type[Exception], tuple[int, str, dict[str, str]]] = {
    Malformed: (400, "malformed", {}),
    errors.Unauthenticated: (401, "unauthenticated", {"WWW-Authenticate": "Bearer"}),
    errors.CodeRequired: (401, "code-required", {"WWW-Authenticate": "Bearer"}),
    errors.PasswordExpired: (403, "password-expired", {}),
    errors.Forbidden: (403, "forbidden", {}),
    errors.NotFound: (404, "not-found", {}),
    errors.Refused: (409, "refused", {}),
    errors.RuleLoop: (409, "refused", {}),
    errors.Stale: (409, "stale", {}),
    errors.TooLarge: (413, "too-large", {}),
    errors.Invalid: (422, "invalid", {}),
    errors.TooManyAttempts: (429, "too-many-attempts", {"Retry-After": "60"}),
    errors.Unavailable: (503, "unavailable", {"Retry-After": "2"}),
}


class Problem(Struct, frozen=True):
    type: str
    title: str
    status: int
    detail: str
    errors: Annotated[dict[str, list[str]], Meta(description="Messages by their place in the request.")]


class BridgeProblem(Problem, frozen=True, rename="camel"):
    """With the two members that Bridge's clients read."""

    status_code: int
    message: str


def problem_response(request: Request, error: Exception) -> Response:
    is_bridge = getattr(request.state, "bridge", False)
    kind = next((_KINDS[base] for base in type(error).__mro__ if base in _KINDS), None)
    if kind and isinstance(error, errors.CaseledgerError):
        status, name, headers = kind
        status = 400 if is_bridge and status == 422 else status
        problem = Problem(
            f"urn:caseledger:problem:{name}", HTTPStatus(status).phrase, status, error.message, error.errors
        )
    elif isinstance(error, HTTPException):
        status, headers = error.status_code, dict(error.headers or {})
        problem = Problem("about:blank", HTTPStatus(status).phrase, status, "The routes are listed at /docs.", {})
    else:
        # The cause may quote stored data, so it goes to the server's log only.
        status, headers = 500, {}
        problem = Problem("about:blank", HTTPStatus(status).phrase, status, "The server's log has the cause.", {})
    if is_bridge:
        problem = BridgeProblem(**msgspec.structs.asdict(problem), status_code=status, message=problem.detail)
    return Response(msgspec.json.encode(problem), status, headers, MEDIA_TYPE)

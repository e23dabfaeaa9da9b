"""Errors as RFC 9457 problem documents."""

from http import HTTPStatus
from typing import Annotated

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import asdict, replace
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
    errors.Uncertain: (503, "uncertain", {"Retry-After": "2"}),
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


def problem_of(error: Exception) -> tuple[Problem, dict[str, str]]:
    """With the headers that go with it."""
    kind = next((_KINDS[base] for base in type(error).__mro__ if base in _KINDS), None)
    if kind and isinstance(error, errors.CaseledgerError):
        status, name, headers = kind
        urn = f"urn:caseledger:problem:{name}"
        return Problem(urn, HTTPStatus(status).phrase, status, error.message, error.errors), dict(headers)
    if isinstance(error, HTTPException):
        status, detail, headers = error.status_code, "The routes are listed at /docs.", dict(error.headers or {})
    else:
        # The cause may quote stored data, so it goes to the server's log only.
        status, detail, headers = 500, "The server's log has the cause.", {}
    return Problem("about:blank", HTTPStatus(status).phrase, status, detail, {}), headers


def problem_response(request: Request, error: Exception) -> Response:
    problem, headers = problem_of(error)
    if getattr(request.state, "bridge", False):
        if problem.status == 422:
            problem = replace(problem, status=400, title=HTTPStatus.BAD_REQUEST.phrase)
        problem = BridgeProblem(**asdict(problem), status_code=problem.status, message=problem.detail)
    return Response(msgspec.json.encode(problem), problem.status, headers, MEDIA_TYPE)

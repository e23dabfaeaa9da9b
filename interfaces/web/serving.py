"""Serves a page: takes its form within limits, checks where that came from, and turns failures into answers."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from http import HTTPStatus

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import FormData
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.types import Message

from domain import errors
from interfaces.http.endpoint import MAX_BODY_BYTES, MAX_PUBLIC_BODY_BYTES
from interfaces.http.problems import problem_of
from interfaces.http.threads import turn
from interfaces.web.templating import link
from interfaces.web.visitor import Visitor

MAX_FORM_FIELDS = 50_000
PASSWORD_PAGE = "/account/password"

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}


@dataclass(frozen=True)
class Page:
    path: str
    answer: Callable[..., Response]
    method: str = "GET"
    public: bool = False
    # Whether its form may hold a file.
    takes_file: bool = False

    async def serve(self, request: Request) -> Response:
        visitor = Visitor(request, f"{self.method} {self.path}")
        try:
            if not self.public:
                await run_in_threadpool(_admit, visitor, self.path)
            if self.method == "POST":
                visitor.posted = await self._form(visitor)
                _require_own(visitor)
            async with turn(request, public=self.public):
                response = await run_in_threadpool(self.answer, visitor, **request.path_params)
        except errors.CaseledgerError as error:
            response = await run_in_threadpool(_failure, visitor, error)
        finally:
            await visitor.posted.close()
        response.headers.update(_HEADERS)
        visitor.cookies.write_to(response)
        return response

    async def _form(self, visitor: Visitor) -> FormData:
        limit, received = MAX_PUBLIC_BODY_BYTES if self.public else MAX_BODY_BYTES, 0
        limit += visitor.caller.study.files.max_bytes if self.takes_file else 0
        too_large = errors.TooLarge(f"A form must be at most {limit // 1024:,} KiB, with its file.")
        declared = visitor.request.headers.get("Content-Length", "")
        if declared.isdecimal() and int(declared[:20]) > limit:
            raise too_large

        async def receive() -> Message:
            nonlocal received
            message = await visitor.request.receive()
            received += len(message.get("body", b""))
            if received > limit:
                raise too_large
            return message

        try:
            request = Request(visitor.request.scope, receive)
            return await request.form(max_files=1, max_fields=MAX_FORM_FIELDS, max_part_size=MAX_BODY_BYTES)
        except (HTTPException, ClientDisconnect, ValueError):
            raise errors.Invalid("The form was cut short, or cannot be read. Nothing was changed.") from None


async def missing_page(request: Request) -> Response:
    return await Page("/", _missing, public=True).serve(request)


def _missing(_: Visitor, **__: str) -> Response:
    raise errors.NotFound("There is no page at this address.")


def _admit(visitor: Visitor, path: str) -> None:
    if visitor.bearings.me.password_expired and path != PASSWORD_PAGE:
        raise errors.PasswordExpired("Your password has expired. Change it in another tab, then try again.")


def _require_own(visitor: Visitor) -> None:
    visitor.cookies.require_own_form(visitor.typed("_token"))
    # On a shared computer, what one person typed must not be recorded under the next one's name.
    if "bearings" in vars(visitor) and visitor.typed("_user") != visitor.bearings.me.id:
        raise errors.Unauthenticated("Someone else has signed in since this page was opened.")


def _failure(visitor: Visitor, error: errors.CaseledgerError) -> Response:
    problem, headers = problem_of(error)
    headers.pop("WWW-Authenticate", None)
    if isinstance(error, errors.StoreError):
        logging.getLogger("uvicorn.error").error("%s", error)
    is_signed_out = isinstance(error, errors.Unauthenticated) and visitor.request.url.path != "/sign-in"
    if visitor.is_script:
        body = {"detail": problem.detail, "errors": problem.errors, "signedOut": is_signed_out}
        return JSONResponse(body, problem.status, headers)
    if is_signed_out:
        then = visitor.here if visitor.request.method == "GET" else None
        return RedirectResponse(link("/sign-in", then=None if then == "/" else then), 303)
    if isinstance(error, errors.PasswordExpired):
        return RedirectResponse(PASSWORD_PAGE, 303)
    # The store may be what failed, so it is not asked for the study's name.
    name = {} if "bearings" in vars(visitor) else {"study_name": "caseledger"}
    response = visitor.page("problem.html", problem.status, problem=problem, title=_title(problem.status), **name)
    response.headers.update(headers)
    return response


def _title(status: int) -> str:
    return {403: "Not allowed", 404: "Not found", 409: "Not done", 422: "Not done"}.get(
        status, HTTPStatus(status).phrase
    )

"""Signing in and out, and the pages that mailed codes lead to."""

from contextlib import suppress
from dataclasses import replace

from starlette.responses import Response

from application.access import sessions
from application.access.account import get_me
from application.study import Token
from application.substudies import enrolment
from domain.errors import CodeRequired, Refused, Unauthenticated
from interfaces.web.posting import Posting
from interfaces.web.serving import Page
from interfaces.web.visitor import Visitor

_NOT_YOUR_PAGE = "This page was opened by someone else. Sign in as them, or leave it."


def sign_in(visitor: Visitor) -> Response:
    posting = Posting(visitor.posted)
    if key := posting.text("key").strip():
        me = get_me(replace(visitor.caller, credential=Token(key))) if _is_key(visitor, key) else None
        if not me:
            raise Unauthenticated("This is not a participant's key, or it has been revoked.")
        token, user_id = key, me.id
    else:
        try:
            session = sessions.sign_in(visitor.caller, posting.decode(sessions.Credentials))
        except CodeRequired:
            message = "Type the code from your authenticator app."
            raise CodeRequired(message, {"totpCode": [message]}) from None
        token, user_id = session.token, session.user_id
    if visitor.typed("_user") not in ("", user_id):
        _end(visitor, token)
        raise Unauthenticated(_NOT_YOUR_PAGE)
    if (former := visitor.cookies.get("session")) and former != token:
        _end(visitor, former)
    visitor.cookies.set("session", token)
    return visitor.go(visitor.typed("_then"))


def sign_up(visitor: Visitor) -> Response:
    new = enrolment.SignUp(
        external_ids={visitor.typed("substudyId").strip(): visitor.typed("externalIds")},
        password=visitor.typed("password"),
    )
    return visitor.go("/participant", enrolment.sign_up(visitor.caller, new).message)


def sign_out(visitor: Visitor) -> Response:
    """Also once the session has expired, so that the page leaves the screen."""
    _end(visitor, visitor.cookies.get("session") or "")
    visitor.cookies.set("session", None)
    return visitor.go(visitor.typed("_then"), "You are signed out.")


def _is_key(visitor: Visitor, key: str) -> bool:
    with suppress(Unauthenticated):
        return get_me(replace(visitor.caller, credential=Token(key))).kind == "participant"
    return False


def _end(visitor: Visitor, token: str) -> None:
    """It may have expired; and a participant's key lasts until staff revoke it."""
    with suppress(Unauthenticated, Refused):
        sessions.sign_out(replace(visitor.caller, credential=Token(token)))


def _plain(path: str, template: str) -> Page:
    return Page(path, lambda visitor: visitor.page(template), public=True)


PAGES = [
    _plain("/sign-in", "entrance/sign-in.html"),
    _plain("/participant", "entrance/participant.html"),
    _plain("/sign-up", "entrance/sign-up.html"),
    _plain("/activate", "entrance/activate.html"),
    _plain("/recover", "entrance/recover.html"),
    _plain("/reset-password", "entrance/reset-password.html"),
    _plain("/verify-email", "entrance/verify-email.html"),
    Page("/sign-in", sign_in, "POST", public=True),
    Page("/sign-up", sign_up, "POST", public=True),
    Page("/sign-out", sign_out, "POST", public=True),
]

"""The three cookies: the session, the secret that forms must repeat, and a notice for the next page."""

from hashlib import sha256
from hmac import compare_digest
from secrets import token_urlsafe
from typing import Literal
from urllib.parse import quote, unquote

from starlette.requests import Request
from starlette.responses import Response

from domain.errors import Forbidden

Purpose = Literal["session", "forms", "notice"]


class Cookies:
    def __init__(self, request: Request, public_url: str) -> None:
        self._request, self._changes = request, dict[Purpose, str | None]()
        self.secure = request.url.scheme == "https" or public_url.startswith("https:")
        # Browsers share cookies between the ports of a host, where other studies may be served.
        self._prefix = f"{'__Host-' * self.secure}caseledger-{sha256(public_url.encode()).hexdigest()[:8]}-"

    def get(self, purpose: Purpose) -> str | None:
        if purpose in self._changes:
            return self._changes[purpose]
        return unquote(self._request.cookies.get(self._prefix + purpose, "")) or None

    def set(self, purpose: Purpose, value: str | None) -> None:
        self._changes[purpose] = value

    def take_notice(self) -> str | None:
        if notice := self.get("notice"):
            self.set("notice", None)
        return notice

    @property
    def form_token(self) -> str:
        """It outlasts the session, so that a form can still be sent after signing in again."""
        if not (token := self.get("forms")):
            self.set("forms", token := token_urlsafe(24))
        return token

    def require_own_form(self, token: str) -> None:
        is_foreign = self._request.headers.get("Sec-Fetch-Site", "same-origin") != "same-origin"
        if is_foreign or not compare_digest(token.encode(), self.form_token.encode()):
            raise Forbidden("This form did not come from this site, or cookies are off. Nothing was changed.")

    def write_to(self, response: Response) -> None:
        for purpose, value in self._changes.items():
            response.set_cookie(
                self._prefix + purpose,
                quote(value or "", safe=""),
                max_age=0 if value is None else None,
                secure=self.secure,
                httponly=True,
                samesite="lax",
            )

"""One request from a browser: who it is from, what it says, and the ways to answer it."""

import re
from datetime import UTC, datetime
from functools import cached_property
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from starlette.datastructures import FormData
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, RedirectResponse, Response

from application.messages import Query
from application.overview.bearings import Bearings, get_bearings, get_study_name
from application.study import Caller, Study, Token
from domain.errors import Invalid
from domain.instants import iso, parse_instant
from interfaces.http.decoding import decode_query
from interfaces.http.endpoint import caller_of
from interfaces.web.cookies import Cookies
from interfaces.web.templating import TEMPLATES, Words, link

Q = TypeVar("Q", bound=Query)

_LOCAL_PATH = re.compile(r"/(?![/\\])[!-~]*")


class Visitor:
    def __init__(self, request: Request, context: str) -> None:
        study: Study = request.app.state.study
        self.request, self.posted = request, FormData()
        self.cookies = Cookies(request, study.policy.public_url)
        token = self.cookies.get("session")
        self.caller: Caller = caller_of(request, Token(token) if token else None, context)
        # Our own script asks for data or for a piece of a page.
        self.is_script = request.headers.get("X-Requested-With") == "fetch"

    @cached_property
    def bearings(self) -> Bearings:
        return get_bearings(self.caller)

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.bearings.me.time_zone or "UTC")

    @property
    def here(self) -> str:
        return link(self.request.url.path, **self.request.query_params)

    def said(self, name: str) -> str | None:
        return self.request.query_params.get(name, "").strip() or None

    def typed(self, name: str) -> str:
        value = self.posted.get(name)
        return value if isinstance(value, str) else ""

    def instant(self, name: str) -> datetime | None:
        """One without a zone was typed, in the user's own."""
        if not (text := self.said(name)):
            return None
        try:
            instant = parse_instant(text)
        except ValueError as fault:
            raise Invalid.at(name, f"{fault}.") from None
        has_zone = re.search(r"[T ]\d.*[-+Z ]", text.upper())
        return instant if has_zone else instant.replace(tzinfo=self.zone).astimezone(UTC)

    def question(self, kind: type[Q], **given: Any) -> Q:
        """From the parameters that it knows and that are not blank."""
        known = {name: self.said(name) for name in kind.__struct_encode_fields__ if name not in given}
        spelled = {name: iso(value) if isinstance(value, datetime) else value for name, value in given.items()}
        return decode_query([(name, value) for name, value in (known | spelled).items() if value is not None], kind)

    def page(self, template: str, status: int = 200, /, **context: Any) -> Response:
        notice = None if self.is_script else self.cookies.take_notice()
        return HTMLResponse(self.markup(template, notice=notice, **context), status)

    def markup(self, template: str, /, **context: Any) -> str:
        # Pages for those who are not signed in have not asked who it is.
        bearings: Bearings | None = vars(self).get("bearings")
        if bearings:
            design = context.pop("design", bearings.design)
            context |= {"words": Words(design, bearings.languages, self.zone), "design": design}
            context.setdefault("study_name", bearings.design.label(bearings.languages))
        elif "study_name" not in context:
            context["study_name"] = get_study_name(self.caller)
        return TEMPLATES.get_template(template).render(visitor=self, you=bearings, **context)

    def go(self, path: str, notice: str | None = None) -> Response:
        path = path if _LOCAL_PATH.fullmatch(path) else "/"
        if notice:
            self.cookies.set("notice", notice[:300])
        return JSONResponse({"go": path}) if self.is_script else RedirectResponse(path, 303)

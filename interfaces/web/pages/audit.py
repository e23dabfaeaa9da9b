"""The audit trail, and one action with all that it caused."""

from datetime import timedelta
from typing import get_args

from starlette.responses import Response

from application.audit import trail
from application.casebook.directory import find_scope_id
from interfaces.http.decoding import decode_path
from interfaces.web.serving import Page
from interfaces.web.templating import link
from interfaces.web.visitor import Visitor
from projections.audit.kinds import Kind


def browse(visitor: Visitor) -> Response:
    if not visitor.request.query_params:
        # The trail reads oldest first, so it opens on its last days.
        return visitor.go(link("/audit", **{"from": f"{visitor.bearings.now - timedelta(days=7):%Y-%m-%d}"}))
    scope_id = find_scope_id(visitor.caller, code) if (code := visitor.said("code")) else None
    period = {name: visitor.instant(name) for name in ("from", "to")}
    question = visitor.question(trail.TrailQuestion, scopeId=scope_id, pageSize=200, **period)
    found = trail.list_trail(visitor.caller, question)
    return visitor.page("audit.html", found=found, question=question, kinds=sorted(get_args(Kind)))


def action(visitor: Visitor, action_id: str) -> Response:
    found = trail.get_action(visitor.caller, decode_path(action_id, int), visitor.question(trail.ActionQuestion))
    return visitor.page("action.html", action=found)


PAGES = [Page("/audit", browse), Page("/audit/actions/{action_id}", action)]

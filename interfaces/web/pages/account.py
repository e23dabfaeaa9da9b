"""One's own profile, and a participant's own page."""

from starlette.responses import Response

from application.access.sessions import list_my_sessions
from application.access.zones import zone_names
from application.adherence.reports import StreamQuestion, get_event_stream
from application.adherence.timelines import get_participant_timeline
from application.casebook.scopes import get_casebook
from application.messages import AsOf, Moment
from application.overview.grid import get_standings
from application.substudies.consents import list_my_consents
from interfaces.web.actions import change_password
from interfaces.web.serving import PASSWORD_PAGE, Page
from interfaces.web.visitor import Visitor


def account(visitor: Visitor) -> Response:
    return visitor.page("account.html", sessions=list_my_sessions(visitor.caller).items, zones=sorted(zone_names()))


def participant_home(visitor: Visitor, subject_id: str) -> Response:
    caller, reports = visitor.caller, {}
    for study_id in visitor.bearings.scheduled:
        # As an app's first fetch does, this starts the sessions that follow `timeline_retrieved`.
        get_participant_timeline(caller, study_id, "self", AsOf())
        reports[study_id] = get_event_stream(caller, study_id, "self", StreamQuestion(active_only=True))
    return visitor.page(
        "participant.html",
        reports=reports,
        book=get_casebook(caller, subject_id, Moment()),
        standing=get_standings(caller, [subject_id], AsOf())[subject_id],
        consents=list_my_consents(caller).items,
    )


PAGES = [
    Page("/account", account),
    Page(PASSWORD_PAGE, lambda visitor: visitor.page("password.html")),
    Page(PASSWORD_PAGE, change_password, "POST"),
]

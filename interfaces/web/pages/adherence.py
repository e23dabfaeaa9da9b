"""The study's weekly grid, and one participant's event streams."""

from starlette.responses import Response

from application.adherence import events, reports, schedules
from application.messages import AsOf
from application.overview.bearings import get_allowance
from application.substudies.participants import get_participant
from interfaces.http.decoding import convert
from interfaces.web.serving import Page
from interfaces.web.visitor import Visitor


def weekly(visitor: Visitor) -> Response:
    scheduled = visitor.bearings.scheduled
    if not (study_id := visitor.said("study") or next(iter(scheduled), None)):
        return visitor.page("adherence.html", study_id=None)
    names = "adherenceMax", "idFilter", "sortBy", "sortOrder", "offsetBy"
    given: dict[str, object] = {name: visitor.said(name) for name in names if visitor.said(name)}
    labels = [label] if (label := visitor.said("label")) else []
    search = convert(given | {"labelFilters": labels}, reports.WeeklySearch, strict=False)
    return visitor.page(
        "adherence.html",
        study_id=study_id,
        found=reports.search_weekly_reports(visitor.caller, study_id, search),
        listing=search,
        settings=schedules.get_adherence_settings(visitor.caller, study_id),
    )


def streams(visitor: Visitor, user_id: str) -> Response:
    caller, study_id = visitor.caller, visitor.said("study") or visitor.bearings.design.id
    participant = get_participant(caller, study_id, user_id)
    question = reports.StreamQuestion(datetime=visitor.instant("datetime"))
    return visitor.page(
        "streams.html",
        study_id=study_id,
        participant=participant,
        allowance=get_allowance(caller, participant.id),
        report=reports.get_event_stream(caller, study_id, user_id, question),
        events=events.list_activity_events(caller, study_id, user_id, AsOf()).items,
        settings=schedules.get_adherence_settings(caller, study_id),
    )


PAGES = [Page("/adherence", weekly), Page("/adherence/{user_id}", streams)]

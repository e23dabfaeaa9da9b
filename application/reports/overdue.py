"""Overdue visits."""

from collections.abc import Iterator
from datetime import datetime

from msgspec import Struct

from application.messages import Page
from application.operations import query
from application.reports.survey import ReportListing, Survey, parent_code
from application.work import Work
from domain.reports.overdue import missed_deadline
from projections.reports.contents import awaited_visits
from projections.reports.portions import Portion


class OverdueEvent(Struct, frozen=True, kw_only=True, rename="camel"):
    """`dueDate` is the end of the event's window, and `daysOverdue` the calendar days since then in UTC."""

    scope_id: str
    scope_code: str
    parent_code: str | None
    event_id: str
    event_model_id: str
    event_occurrence: int
    event_label: str
    expected_date: datetime
    due_date: datetime
    days_overdue: int


@query
def list_overdue_events(work: Work, listing: ReportListing) -> Page[OverdueEvent]:
    """Expected events whose window has passed, the longest overdue first."""
    survey = Survey(work, listing)
    found = [event for portion in survey.portions() for event in _overdue(survey.work, portion)]
    found.sort(key=lambda event: (event.due_date, event.scope_code))
    return Page(listing.page(found), len(found))


def _overdue(work: Work, portion: Portion) -> Iterator[OverdueEvent]:
    for spot in awaited_visits(work.connection, portion):
        assert spot.visit_id and spot.visit_model_id and spot.expected_date
        lineage = portion.lineages[spot.scope_id]
        model = work.design.scopes[lineage[0].model_id].visits[spot.visit_model_id]
        if not model.retired and (due := missed_deadline(model, spot.expected_date, portion.instant)):
            yield OverdueEvent(
                scope_id=spot.scope_id,
                scope_code=lineage[0].code,
                parent_code=parent_code(lineage),
                event_id=spot.visit_id,
                event_model_id=model.id,
                event_occurrence=spot.occurrence or 0,
                event_label=model.label(work.languages),
                expected_date=spot.expected_date,
                due_date=due,
                days_overdue=(portion.instant.date() - due.date()).days,
            )

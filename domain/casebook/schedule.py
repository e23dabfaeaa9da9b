"""Expected dates of planned visits."""

from datetime import datetime
from typing import Any

from dateutil.relativedelta import relativedelta

from domain.casebook import events as e
from domain.casebook.casebook import Casebook
from domain.design.base import Unit
from domain.design.scopes import VisitModel
from domain.errors import Refused
from domain.instants import FIRST_YEAR, LAST_YEAR, iso


def shift(instant: datetime, amount: int, unit: Unit) -> datetime:
    """Calendar arithmetic, clamped to the end of the month."""
    step: dict[str, Any] = {unit.lower(): amount}
    try:
        shifted = instant + relativedelta(**step)
        if FIRST_YEAR <= shifted.year <= LAST_YEAR:
            return shifted
    except (OverflowError, ValueError):
        pass
    raise Refused(f"{amount} {unit.lower()} from {iso(instant)} is outside the calendar.")


def expected_date(book: Casebook, model: VisitModel, occurrence: int) -> datetime | None:
    if not model.planned or model.deadline is None or model.deadline_unit is None:
        return None
    references = book.model.visits.pick(model.deadline_reference_event_model_ids)
    dates = [
        visit.when
        for visit in book.scope.live_visits()
        if visit.when and visit.model_id in references
        # A repeating visit counts from its earlier occurrences, or it would run away from itself.
        if visit.model_id != model.id or visit.occurrence < occurrence
    ]
    if not dates:
        return None
    reference = min(dates) if model.deadline_aggregation_function == "MIN" else max(dates)
    return shift(reference, model.deadline, model.deadline_unit)


def reschedule(book: Casebook) -> None:
    for model in book.model.visits:
        for visit in book.scope.live_visits(model.id) if model.planned else ():
            date = expected_date(book, model, visit.occurrence)
            if date and date != visit.expected_date and not visit.locked:
                book.record(
                    e.VisitDated(visit_id=visit.id, name="expectedDate", value=date, previous=visit.expected_date)
                )

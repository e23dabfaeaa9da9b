"""When an expected visit is late."""

from datetime import datetime, time

from domain.casebook.schedule import shift
from domain.design.scopes import VisitModel
from domain.errors import Refused


def missed_deadline(model: VisitModel, expected: datetime, now: datetime) -> datetime | None:
    """The end of the visit's window, if that has passed. A date without a time stands for its whole day."""
    try:
        due = (
            shift(expected, model.interval, model.interval_unit) if model.interval and model.interval_unit else expected
        )
    except Refused:
        # The window outlasts the calendar.
        return None
    passed = now.date() > due.date() if due.time() == time() else now > due
    return due if passed else None

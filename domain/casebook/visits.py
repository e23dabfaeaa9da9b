"""Creating, dating, removing and restoring visits."""

from datetime import datetime

from domain.casebook import events as e
from domain.casebook.casebook import Casebook
from domain.casebook.forms import furnish
from domain.casebook.relations import backdate
from domain.casebook.schedule import expected_date, reschedule
from domain.casebook.statuses import start_mandatory
from domain.design.scopes import VisitModel
from domain.errors import Invalid, Refused


def obstacle_to_adding(book: Casebook, model: VisitModel) -> str | None:
    """Why a user cannot add a visit of this model now, or None if they can."""
    if model.prevent_add:
        return f"{model.id} cannot be added by hand."
    return _obstacle(book, model)


def add_visit(book: Casebook, model: VisitModel, date: datetime | None = None) -> str:
    book.require_writable()
    if obstacle := obstacle_to_adding(book, model):
        raise Refused(obstacle)
    visit_id = _create(book, model, date)
    for implied in book.model.visits.pick(model.implied_event_model_ids):
        _create(book, implied)
    reschedule(book)
    return visit_id


def create_mandatory_visits(book: Casebook) -> None:
    for model in book.model.visits:
        if model.mandatory:
            _create(book, model)
            for implied in book.model.visits.pick(model.implied_event_model_ids):
                if not implied.mandatory and not _at_cap(book, implied):
                    _create(book, implied)
    reschedule(book)


def date_visit(book: Casebook, visit_id: str, date: datetime | None, end_date: datetime | None) -> None:
    book.require_writable(visit_id)
    visit, model = book.scope.visits[visit_id], book.visit_model(visit_id)
    if date is None and visit.date and not model.planned:
        raise Invalid.at("date", f"{model.id} is not a planned event, so it must keep a date.")
    if end_date and (date is None or end_date < date):
        raise Invalid.at("endDate", "Must not be before the event's date, nor be set without one.")
    if (visit.date_entered and visit.date not in (None, date)) or visit.end_date not in (None, end_date):
        book.require_reason("change a date that was entered")
    _set_date(book, visit_id, date)
    if end_date != visit.end_date:
        book.record(e.VisitDated(visit_id=visit_id, name="endDate", value=end_date, previous=visit.end_date))
    reschedule(book)


def obstacle_to_removing(model: VisitModel) -> str | None:
    if model.mandatory:
        return f"{model.id} is mandatory and cannot be removed."
    return f"{model.id} cannot be removed by hand." if model.prevent_add else None


def remove_visit(book: Casebook, visit_id: str) -> None:
    book.require_writable()
    if obstacle := obstacle_to_removing(book.visit_model(visit_id)):
        raise Refused(obstacle)
    if book.scope.visits[visit_id].removed:
        return
    if any(dataset.filled for dataset in book.scope.live_datasets(visit_id)):
        book.require_reason("remove an event that holds values")
    book.record(e.VisitRemoved(visit_id=visit_id))
    reschedule(book)


def restore_visit(book: Casebook, visit_id: str) -> None:
    book.require_writable()
    if not book.scope.visits[visit_id].removed:
        return
    if obstacle := _at_cap(book, book.visit_model(visit_id)):
        raise Refused(obstacle)
    book.record(e.VisitRestored(visit_id=visit_id))
    reschedule(book)


def _obstacle(book: Casebook, model: VisitModel) -> str | None:
    scope, models = book.scope, book.model.visits
    for visit in scope.live_visits():
        if model.id in models.pick(models[visit.model_id].blocked_event_model_ids):
            return f"{model.id} cannot be added while {scope.code} has the event {visit.model_id}."
    if obstacle := _at_cap(book, model):
        return obstacle
    for visit in scope.live_visits(model.id) if model.dataset_model_ids else ():
        if not any(dataset.touched for dataset in scope.live_datasets(visit.id)):
            return f"{scope.code} has a {model.id} without any value; fill that one first."
    return None


def _at_cap(book: Casebook, model: VisitModel) -> str | None:
    if model.max_occurrence and len(book.scope.live_visits(model.id)) >= model.max_occurrence:
        return f"{book.scope.code} may have at most {model.max_occurrence} of {model.id}."
    return None


def _create(book: Casebook, model: VisitModel, date: datetime | None = None) -> str:
    visit_id = book.space.new_id()
    occurrence = sum(visit.model_id == model.id for visit in book.scope.visits.values())
    book.record(
        e.VisitCreated(
            visit_id=visit_id,
            model_id=model.id,
            occurrence=occurrence,
            date=None if model.planned or date else book.space.now,
            expected_date=expected_date(book, model, occurrence),
        )
    )
    if date:
        _set_date(book, visit_id, date)
    start_mandatory(book, e.Place(visit_id), model.workflow_ids)
    furnish(book, visit_id)
    return visit_id


def _set_date(book: Casebook, visit_id: str, date: datetime | None) -> None:
    if (previous := book.scope.visits[visit_id].date) != date:
        book.record(e.VisitDated(visit_id=visit_id, name="date", value=date, previous=previous))
        if date and not book.visit_model(visit_id).inceptive:
            backdate(book, date)

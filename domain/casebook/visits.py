"""Creating, dating, removing and restoring visits."""

from datetime import datetime
from typing import Literal

from domain.casebook import events as e
from domain.casebook.casebook import Casebook
from domain.casebook.forms import furnish
from domain.casebook.relations import backdate
from domain.casebook.repeat_keys import avoid_given_keys
from domain.casebook.schedule import expected_date, reschedule
from domain.casebook.statuses import start_mandatory
from domain.casebook.validation import revalidate
from domain.design.scopes import VisitModel
from domain.errors import Invalid, Refused
from domain.values.formats import DEFAULT_MIN_YEAR

DateName = Literal["date", "endDate", "expectedDate"]


def obstacle_to_adding(book: Casebook, model: VisitModel) -> str | None:
    """Why a visit of this model cannot be added now, or None if it can."""
    scope = book.scope
    if model.retired:
        return f"{model.id} is no longer part of the study."
    if model.prevent_add and not book.space.cause:
        return f"{model.id} cannot be added by hand."
    if obstacle := book.obstacle_to_writing() or _blocked(book, model) or _at_cap(book, model):
        return obstacle
    for visit in scope.live_visits(model.id) if model.dataset_model_ids else ():
        if not any(dataset.touched for dataset in scope.live_datasets(visit.id)):
            return f"{scope.code} has a {model.id} without any value; fill that one first."
    if not book.space.logic.holds(model.constraint, book.ref(e.Place())):
        return f"{scope.code} does not meet the study's condition for {model.id}."
    return None


def add_visit(book: Casebook, model: VisitModel, date: datetime | None = None) -> str:
    if obstacle := obstacle_to_adding(book, model):
        raise Refused(obstacle)
    implied = book.model.visits.pick(model.implied_event_model_ids)
    created = [_create(book, model, date), *(_create(book, other) for other in implied)]
    _announce(book, created)
    return created[0]


def create_mandatory_visits(book: Casebook) -> None:
    """Those that the scope has never had, and those that its visits imply."""
    created, models = [], book.model.visits

    def create_once(model: VisitModel) -> None:
        if all(visit.model_id != model.id for visit in book.scope.visits.values()):
            created.append(_create(book, model))

    had_visits = bool(book.scope.visits)
    implying = [model for model in models if model.mandatory or book.scope.live_visits(model.id)]
    only_implied = models.pick(name for model in implying for name in model.implied_event_model_ids)
    for model in implying:
        # Implication goes one level deep.
        implied = () if model.id in only_implied and not model.mandatory else model.implied_event_model_ids
        for wanted in (model, *models.pick(implied)):
            if not (had_visits and _blocked(book, wanted)):
                create_once(wanted)
    _announce(book, created)


def date_visit(book: Casebook, visit_id: str, date: datetime | None, end_date: datetime | None) -> None:
    book.require_writable(visit_id)
    visit, model = book.scope.visits[visit_id], book.visit_model(visit_id)
    if model.retired:
        raise Refused(f"{model.id} is no longer part of the study, so it keeps its dates.")
    if date is None and visit.date and not model.planned:
        raise Invalid.at("date", f"{model.id} is not a planned event, so it must keep a date.")
    if end_date and (date is None or end_date < date):
        raise Invalid.at("endDate", "Must not be before the event's date, nor be set without one.")
    if (visit.date_entered and visit.date not in (None, date)) or visit.end_date not in (None, end_date):
        book.require_reason("change a date that was entered")
    set_date(book, visit_id, "date", date)
    set_date(book, visit_id, "endDate", end_date)
    reschedule(book)


def set_date(book: Casebook, visit_id: str, name: DateName, date: datetime | None) -> None:
    visit = book.scope.visits[visit_id]
    previous = {"date": visit.date, "endDate": visit.end_date, "expectedDate": visit.expected_date}[name]
    if previous != date:
        # A slip such as 1026 would move the links above back for good.
        if date and date.year < DEFAULT_MIN_YEAR:
            raise Invalid.at(name, f"Must not be before {DEFAULT_MIN_YEAR}.")
        book.record(e.VisitDated(visit_id=visit_id, name=name, value=date, previous=previous))
        if date and name == "date" and not book.visit_model(visit_id).inceptive:
            backdate(book, date)


def obstacle_to_removing(model: VisitModel) -> str | None:
    """For users; a rule may remove any visit."""
    if model.mandatory:
        return f"{model.id} is mandatory and cannot be removed."
    return f"{model.id} cannot be removed by hand." if model.prevent_add else None


def remove_visit(book: Casebook, visit_id: str) -> None:
    book.require_writable()
    if not book.space.cause and (obstacle := obstacle_to_removing(book.visit_model(visit_id))):
        raise Refused(obstacle)
    if book.scope.visits[visit_id].removed:
        return
    book.require_writable(visit_id)
    if any(dataset.filled for dataset in book.scope.live_datasets(visit_id)):
        book.require_reason("remove an event that holds values")
    book.record(e.VisitRemoved(visit_id=visit_id))
    reschedule(book)
    book.after("REMOVE_EVENT", e.Place(visit_id))


def restore_visit(book: Casebook, visit_id: str) -> None:
    book.require_writable()
    if not book.scope.visits[visit_id].removed:
        return
    if obstacle := _at_cap(book, book.visit_model(visit_id)):
        raise Refused(obstacle)
    book.record(e.VisitRestored(visit_id=visit_id))
    reschedule(book)
    revalidate(book, book.scope.live_datasets(visit_id))
    book.after("RESTORE_EVENT", e.Place(visit_id))


def _blocked(book: Casebook, model: VisitModel) -> str | None:
    models = book.model.visits
    for visit in book.scope.live_visits():
        if model.id in models.pick(models[visit.model_id].blocked_event_model_ids):
            return f"{model.id} cannot be added while {book.scope.code} has the event {visit.model_id}."
    return None


def _at_cap(book: Casebook, model: VisitModel) -> str | None:
    if model.max_occurrence and len(book.scope.live_visits(model.id)) >= model.max_occurrence:
        return f"{book.scope.code} may have at most {model.max_occurrence} of {model.id}."
    return None


def create_undated(book: Casebook, model: VisitModel) -> str:
    """For one that took place in another system: it is not dated today, implies none, and no limit applies."""
    return _create(book, model, undated=True)


def _create(book: Casebook, model: VisitModel, date: datetime | None = None, *, undated: bool = False) -> str:
    visit_id = book.space.new_id()
    occurrence = sum(visit.model_id == model.id for visit in book.scope.visits.values())
    book.record(
        e.VisitCreated(
            visit_id=visit_id,
            model_id=model.id,
            occurrence=occurrence,
            date=None if model.planned or date or undated else book.space.now,
            expected_date=expected_date(book, model, occurrence),
        )
    )
    visits = book.scope.visits
    avoid_given_keys(book, visits[visit_id], (visit for visit in visits.values() if visit.model_id == model.id))
    if date:
        set_date(book, visit_id, "date", date)
    start_mandatory(book, e.Place(visit_id))
    furnish(book, visit_id)
    return visit_id


def _announce(book: Casebook, visit_ids: list[str]) -> None:
    """Rules run only once the implied visits exist and have their dates."""
    reschedule(book)
    for visit_id in visit_ids:
        book.after("CREATE_EVENT", e.Place(visit_id))

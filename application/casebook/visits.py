"""Commands and queries on visits, which the API calls events."""

from datetime import datetime
from typing import Annotated

from msgspec import UNSET, Meta, UnsetType

from application.access.guard import open_scope, open_visit
from application.casebook.viewer import Viewer
from application.casebook.views import EventDetail, EventView, View
from application.messages import Listing, Moment, Page, Request, given, page_of
from application.operations import command, query
from application.work import Work
from domain.casebook import visits
from domain.casebook.casebook import named
from domain.casebook.catching_up import catch_up
from domain.casebook.locks import lock_visit


class NewEvent(Request, frozen=True, kw_only=True):
    model_id: str
    date: Annotated[datetime | None, Meta(description="By default now; a planned event stays expected.")] = None


class EventDates(Request, frozen=True, kw_only=True):
    """What is left out stays as it is. A null date makes a planned event expected again."""

    date: datetime | UnsetType | None = UNSET
    end_date: datetime | UnsetType | None = UNSET


class AddableEvent(View, frozen=True, kw_only=True):
    model_id: str
    label: str


@command("createEvent")
def create_event(work: Work, scope_id: str, new: NewEvent) -> EventDetail:
    """Add an event to a scope, and the events that it implies."""
    book = open_scope(work, scope_id)
    model = named(book.model.visits, new.model_id, "modelId", f"an event model of {book.model.id}")
    book.require("WRITE", "event", model.id)
    visit_id = visits.add_visit(book, model, new.date)
    return Viewer(book).event_detail(visit_id)


@command("dateEvent")
def date_event(work: Work, event_id: str, dates: EventDates) -> EventDetail:
    """Set an event's date or end date. The expected dates of planned events follow."""
    book, visit = open_visit(work, event_id, "WRITE")
    visits.date_visit(book, event_id, given(dates.date, visit.date), given(dates.end_date, visit.end_date))
    return Viewer(book).event_detail(event_id)


@command("removeEvent")
def remove_event(work: Work, event_id: str, request: Request) -> EventView:
    """Remove an event that is not mandatory. Its contents are kept."""
    book, _ = open_visit(work, event_id, "WRITE")
    visits.remove_visit(book, event_id)
    return Viewer(book).event(event_id)


@command("restoreEvent")
def restore_event(work: Work, event_id: str, request: Request) -> EventView:
    """Restore a removed event."""
    book, _ = open_visit(work, event_id)
    book.writing_rights.require_feature("MANAGE_DELETED_DATA")
    visits.restore_visit(book, event_id)
    catch_up(book, len(work.study.versions))
    return Viewer(book).event(event_id)


@command("lockEvent")
def lock_event(work: Work, event_id: str, request: Request) -> EventView:
    """Lock an event, with its datasets, forms and statuses."""
    return _set_lock(work, event_id, True)


@command("unlockEvent")
def unlock_event(work: Work, event_id: str, request: Request) -> EventView:
    """Unlock an event. It still takes no write while its scope is locked."""
    return _set_lock(work, event_id, False)


@query
def get_event(work: Work, event_id: str, moment: Moment) -> EventDetail:
    """An event with its forms, datasets and values."""
    work = work.at(moment.at)
    book, _ = open_visit(work, event_id)
    return Viewer(book, include_removed=moment.include_removed).event_detail(event_id)


@query
def list_events(work: Work, scope_id: str, listing: Listing) -> Page[EventView]:
    """A scope's events, by date or else expected date."""
    work = work.at(listing.at)
    viewer = Viewer(open_scope(work, scope_id), include_removed=listing.include_removed)
    page = page_of(viewer.visits(), listing)
    return Page([viewer.event(visit.id) for visit in page.items], page.total)


@query
def list_addable_events(work: Work, scope_id: str, listing: Listing) -> Page[AddableEvent]:
    """The event models that the caller may add to this scope."""
    work = work.at(listing.at)
    book = open_scope(work, scope_id)
    addable = [
        AddableEvent(model_id=model.id, label=model.label(work.languages))
        for model in (() if book.reach.left_at else book.model.visits)
        if book.rights.may("WRITE", "event", model.id) and visits.obstacle_to_adding(book, model) is None
    ]
    return page_of(addable, listing)


def _set_lock(work: Work, event_id: str, locked: bool) -> EventView:
    book, _ = open_visit(work, event_id)
    book.writing_rights.require_feature("LOCK")
    lock_visit(book, event_id, locked)
    catch_up(book, len(work.study.versions))
    return Viewer(book).event(event_id)

"""A participant's activity events: what their sessions start from."""

from datetime import date, datetime
from typing import Annotated

from msgspec import Meta

from application.access.sight import is_partner
from application.access.zones import check_zone
from application.adherence.course import Course, open_course
from application.bridge import Entity, Paged, Paging, StatusMessage, Submitted, Unpaged, paged
from application.messages import AsOf, Query, Why
from application.operations import command, query
from application.work import Work
from domain.adherence.activity import Occurrence
from domain.adherence.diary import offset_of
from domain.adherence.periods import to_millisecond
from domain.adherence.schedule import UpdateType
from domain.adherence.start_events import CREATED_ON, ENROLLMENT
from domain.errors import Invalid
from projections.adherence.activity import history_of

ShowError = Annotated[bool, Meta(description="Answer 400 if the event's update type refuses this.")]


class NewActivityEvent(Submitted, frozen=True, kw_only=True):
    event_id: str
    timestamp: datetime
    client_time_zone: str | None = None
    update_type: Annotated[UpdateType | None, Meta(description="Not read: the study declares it.")] = None


class Writing(Query, frozen=True, kw_only=True):
    show_error: ShowError = False
    update_bursts: Annotated[bool, Meta(description="False leaves the bursts that follow it where they are.")] = True


class Deleting(Why, frozen=True, kw_only=True):
    show_error: ShowError = False


class ActivityEventView(Entity, frozen=True, kw_only=True, tag="StudyActivityEvent"):
    event_id: str
    timestamp: datetime
    day: Annotated[date | None, Meta(description="For a date without a time: day 0, in every zone.")] = None
    client_time_zone: str | None = None
    created_on: datetime
    update_type: UpdateType
    record_count: int
    origin_event_id: str | None = None
    study_burst_id: str | None = None
    period_from_origin: str | None = None


@command("setActivityEvent")
def set_activity_event(
    work: Work, study_id: str, user_id: str, new: NewActivityEvent, writing: Writing
) -> StatusMessage:
    """Set an event, and the bursts that follow it. What its update type refuses changes nothing."""
    course = open_course(work, study_id, user_id, "WRITE")
    event_id, zone = _named(course, new.event_id), check_zone("clientTimeZone", new.client_time_zone)
    is_guest = course.subject.is_caller or (is_partner(work) and not course.part.substudy)
    if is_guest and event_id in (ENROLLMENT, CREATED_ON):
        refusal: str | None = f"{event_id} is immutable, and does not accept this time."
    else:
        refusal = course.diary.set(event_id, to_millisecond(new.timestamp), zone, bursts=writing.update_bursts)
    return _outcome(course, refusal, writing.show_error, "The event is recorded.")


@command("deleteActivityEvent")
def delete_activity_event(work: Work, study_id: str, user_id: str, event_id: str, deleting: Deleting) -> StatusMessage:
    """Delete a mutable event, and the bursts that follow it."""
    course = open_course(work, study_id, user_id, "WRITE")
    refusal = course.diary.delete(_named(course, event_id))
    return _outcome(course, refusal, deleting.show_error, "The event is deleted.")


@query
def list_activity_events(work: Work, study_id: str, user_id: str, moment: AsOf) -> Unpaged[ActivityEventView]:
    """The present time of each of a participant's events."""
    course = open_course(work.at(moment.at), study_id, user_id)
    current = sorted(course.diary.current().items())
    return Unpaged(items=[_view(course, name, found) for name, found in current if course.shows_event(name)])


@query
def list_activity_event_history(
    work: Work, study_id: str, user_id: str, event_id: str, paging: Paging
) -> Paged[ActivityEventView]:
    """Every time that an event has had, the latest first."""
    course = open_course(work, study_id, user_id)
    name = _named(course, event_id)
    found, total = history_of(work.connection, course.id, name, paging.offset_by, paging.page_size)
    if not total and (following := course.diary.get(name)):
        found, total = [following][paging.offset_by :], 1
    return paged([_view(course, name, item) for item in found], total, paging)


def _named(course: Course, text: str) -> str:
    if (name := course.diary.events.named(text)) and course.shows_event(name):
        return name
    raise Invalid.at("eventId", f"{text[:100]!r} is not an event of {course.part.id}. See its customEvents.")


def _outcome(course: Course, refusal: str | None, show_error: bool, success: str) -> StatusMessage:
    if refusal and show_error:
        raise Invalid.at("eventId", refusal)
    course.save()
    return StatusMessage(message=f"Nothing changed: {refusal}" if refusal else success)


def _view(course: Course, event_id: str, occurrence: Occurrence) -> ActivityEventView:
    events = course.diary.events
    burst, number = events.bursts.get(event_id, (None, 0))
    return ActivityEventView(
        event_id=event_id,
        timestamp=occurrence.timestamp,
        day=occurrence.timestamp.date() if occurrence.whole_day else None,
        client_time_zone=occurrence.client_time_zone,
        created_on=occurrence.created_on,
        update_type=events.update_types.get(event_id, "immutable"),
        record_count=occurrence.count,
        origin_event_id=burst.origin_event_id if burst else None,
        study_burst_id=burst.identifier if burst else None,
        period_from_origin=f"P{offset_of(burst, number).days}D" if burst else None,
    )

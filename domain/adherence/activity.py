"""What one participant has done in one study or sub-study: their start events and their adherence records."""

from datetime import datetime
from typing import Any, ClassVar

from msgspec import Struct

from domain.adherence.periods import whole_milliseconds
from domain.events import Aggregate, Event, event_types_of
from domain.instants import stamp


class Record(Struct, frozen=True, kw_only=True, rename="camel", omit_defaults=True):
    """An assessment's has `assessment_guid`; any other is a session's."""

    instance_guid: str
    event_timestamp: datetime
    started_on: datetime | None = None
    finished_on: datetime | None = None
    declined: bool = False
    client_time_zone: str | None = None
    client_data: Any = None
    uploaded_on: datetime | None = None
    upload_ids: tuple[str, ...] = ()
    session_guid: str = ""
    time_window_guid: str = ""
    start_event_id: str = ""
    assessment_guid: str | None = None
    assessment_id: str | None = None
    persistent: bool = False
    rolled_up: bool = False

    @property
    def key(self) -> str:
        """Among the records of its instance."""
        repeat = stamp(self.started_on) if self.persistent and self.started_on else ""
        return stamp(self.event_timestamp) + repeat


class ActivityEvent(Event, frozen=True, kw_only=True):
    study_scope_id: str
    subject_id: str


class StartEventSet(ActivityEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "activity-event.set.v1"
    event_id: str
    value: datetime
    previous: datetime | None
    client_time_zone: str | None = None


class StartEventDeleted(ActivityEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "activity-event.deleted.v1"
    event_id: str
    previous: datetime


class RecordWritten(ActivityEvent, frozen=True, kw_only=True):
    """Null erases."""

    topic: ClassVar[str] = "adherence-record.written.v1"
    value: Record | None
    previous: Record | None


class Occurrence(Struct, frozen=True):
    timestamp: datetime
    created_on: datetime
    count: int = 1
    client_time_zone: str | None = None
    # A visit's date without a time, which is the same day in every zone.
    whole_day: bool = False

    @classmethod
    def given(cls, instant: datetime, recorded_at: datetime) -> "Occurrence":
        """From the casebook, where midnight UTC stands for a date."""
        return cls(whole_milliseconds(instant), recorded_at, whole_day=instant.time() == datetime.min.time())


# By event id; None once deleted. Records are many, so they are only in the read model.
Occurrences = dict[str, Occurrence | None]


class Activity(Struct, frozen=True):
    events: Occurrences = {}


def evolve(before: Activity | None, _: str, event: ActivityEvent, time: datetime) -> Activity:
    activity = before or Activity()
    if isinstance(event, StartEventDeleted):
        return Activity(activity.events | {event.event_id: None})
    if isinstance(event, StartEventSet):
        count = earlier.count + 1 if (earlier := activity.events.get(event.event_id)) else 1
        return Activity(
            activity.events | {event.event_id: Occurrence(event.value, time, count, event.client_time_zone)}
        )
    return activity


ACTIVITY = Aggregate("activity", Activity, event_types_of(globals()), evolve, snapshot_interval=200)


def activity_id(study_scope_id: str, subject_id: str) -> str:
    return f"{study_scope_id}/{subject_id}"

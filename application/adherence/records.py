"""Adherence records: which sessions and assessments a participant has started, finished or declined."""

from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from application.access.zones import check_zone
from application.adherence.course import Course, open_course
from application.bridge import Entity, Paged, StatusMessage, Submitted, paged
from application.messages import AsOf, Body, Offset, Why
from application.operations import command, query
from application.work import Work
from domain.adherence.activity import Record
from domain.adherence.periods import to_millisecond
from domain.adherence.records import Logbook
from domain.design.findings import each
from domain.errors import Invalid, NotFound
from domain.instants import parse_instant

MAX_RECORDS = 1000
MAX_CLIENT_DATA_BYTES = 65_535

_Ids = Annotated[list[str], Meta(max_length=500)]
_NEVER_STARTED = datetime.min.replace(tzinfo=UTC)


class RecordBody(Body, frozen=True, kw_only=True):
    instance_guid: str
    event_timestamp: Annotated[datetime, Meta(description="The start event's time when the work was done.")]
    started_on: datetime | None = None
    finished_on: datetime | None = None
    declined: bool | None = None
    client_time_zone: str | None = None
    client_data: Any = None
    uploaded_on: datetime | None = None
    upload_ids: Annotated[tuple[Annotated[str, Meta(max_length=255)], ...], Meta(max_length=100)] = ()
    # The server's own, which a client may send back.
    type: Any = None
    user_id: Any = None
    session_guid: Any = None
    assessment_guid: Any = None

    def record(self, place: str) -> Record:
        def exact(instant: datetime | None, name: str) -> datetime | None:
            return instant and to_millisecond(instant, f"{place}.{name}")

        if len(msgspec.json.encode(self.client_data)) > MAX_CLIENT_DATA_BYTES:
            raise Invalid.at(f"{place}.clientData", f"Must be at most {MAX_CLIENT_DATA_BYTES} bytes of JSON.")
        return Record(
            instance_guid=self.instance_guid,
            event_timestamp=to_millisecond(self.event_timestamp, f"{place}.eventTimestamp"),
            started_on=exact(self.started_on, "startedOn"),
            finished_on=exact(self.finished_on, "finishedOn"),
            declined=bool(self.declined),
            client_time_zone=check_zone(f"{place}.clientTimeZone", self.client_time_zone),
            client_data=self.client_data,
            uploaded_on=exact(self.uploaded_on, "uploadedOn"),
            upload_ids=self.upload_ids,
        )


class Records(Submitted, frozen=True, kw_only=True):
    records: Annotated[list[RecordBody], Meta(min_length=1, max_length=MAX_RECORDS)]


class RecordSearch(Body, frozen=True, kw_only=True):
    """All that is given must match."""

    instance_guids: _Ids = []
    session_guids: _Ids = []
    assessment_ids: _Ids = []
    time_window_guids: _Ids = []
    adherence_record_type: Literal["session", "assessment"] | None = None
    event_timestamps: Annotated[dict[str, datetime], Meta(max_length=50, description="By start event.")] = {}
    current_timestamps_only: bool = False
    include_repeats: Annotated[bool, Meta(description="False keeps the first of each persistent instance.")] = True
    declined: bool | None = None
    start_time: datetime | None = None
    end_time: datetime | None = None
    sort_order: Literal["asc", "desc"] = "asc"
    offset_by: Offset = 0
    page_size: Annotated[int, Meta(ge=1, le=500)] = 250
    type: str | None = None


class RecordView(Entity, frozen=True, kw_only=True, tag="AdherenceRecord"):
    user_id: str | None = None
    instance_guid: str
    session_guid: str | None = None
    assessment_guid: str | None = None
    event_timestamp: datetime
    started_on: datetime | None = None
    finished_on: datetime | None = None
    declined: bool
    client_time_zone: str | None = None
    client_data: Any = None
    uploaded_on: datetime | None = None
    upload_ids: tuple[str, ...] = ()


@command("writeAdherenceRecords")
def write_adherence_records(work: Work, study_id: str, user_id: str, body: Records) -> StatusMessage:
    """Store records, each in place of its predecessor: all of them, or none if one is wrong."""
    course = open_course(work, study_id, user_id, "WRITE")
    logbook = _logbook(course)
    for place, item in each("records", body.records):
        logbook.write(item.record(place), place)
    course.save()
    return StatusMessage(message="The adherence records are saved.")


@command("deleteAdherenceRecord")
def delete_adherence_record(
    work: Work, study_id: str, user_id: str, instance_guid: str, event_timestamp: str, started_on: str, why: Why
) -> StatusMessage:
    """Delete one record. It stays in the audit trail."""
    course = open_course(work, study_id, user_id, "WRITE")
    course.subject.require_staff()
    wanted = _instant("eventTimestamp", event_timestamp), _instant("startedOn", started_on)
    for record in course.records(instance_guid):
        # One that was declined may have no start, and is then the only one of its instance.
        if (record.event_timestamp, record.started_on or wanted[1]) == wanted and course.shows_session(
            record.session_guid
        ):
            _logbook(course).erase(record)
            course.save()
            return StatusMessage(message="The adherence record is deleted.")
    raise NotFound("There is no such record.")


@query
def search_adherence_records(
    work: Work, study_id: str, user_id: str, search: RecordSearch, moment: AsOf
) -> Paged[RecordView]:
    """A participant's records, in the order in which they were started."""
    course = open_course(work.at(moment.at), study_id, user_id)
    tests, records = list(_tests(course, search)), course.records()
    shown = {guid for guid in {record.session_guid for record in records} if course.shows_session(guid)}
    found = [record for record in records if record.session_guid in shown and all(test(record) for test in tests)]
    found.sort(key=lambda record: record.started_on or _NEVER_STARTED, reverse=search.sort_order == "desc")
    if not search.include_repeats:
        first: dict[tuple[str, datetime], Record] = {}
        found = [r for r in found if first.setdefault((r.instance_guid, r.event_timestamp), r) is r]
    page = found[search.offset_by : search.offset_by + search.page_size]
    return paged([record_view(record, course.subject.id) for record in page], len(found), search)


def record_view(record: Record, subject_id: str | None) -> RecordView:
    shared = {name: getattr(record, name) for name in RecordView.__struct_fields__ if hasattr(record, name)}
    shared["session_guid"] = None if record.assessment_guid else record.session_guid
    return RecordView(**shared, user_id=subject_id)


def _logbook(course: Course) -> Logbook:
    return Logbook(course.timeline, course.session_guids, course.diary, course.records)


def _instant(place: str, text: str) -> datetime:
    try:
        return to_millisecond(parse_instant(text))
    except ValueError as fault:
        raise Invalid.at(place, f"{fault}.") from None


def _tests(course: Course, search: RecordSearch) -> Iterator[Callable[[Record], bool]]:
    for wanted, name in (
        (search.instance_guids, "instance_guid"),
        (search.session_guids, "session_guid"),
        (search.assessment_ids, "assessment_id"),
        (search.time_window_guids, "time_window_guid"),
    ):
        if wanted:
            yield _among(name, set(wanted))
    if kind := search.adherence_record_type:
        yield lambda record: bool(record.assessment_guid) == (kind == "assessment")
    if search.declined is not None:
        yield _among("declined", {search.declined})
    if search.event_timestamps or search.current_timestamps_only:
        diary = course.diary
        times = {name: item.timestamp for name, item in diary.current().items() if search.current_timestamps_only}
        for name, instant in search.event_timestamps.items():
            times[diary.events.named(name) or name] = to_millisecond(instant, "eventTimestamps")
        yield lambda record: times.get(record.start_event_id) == record.event_timestamp
    if (start := search.start_time) or (end := search.end_time):
        if not start or not (end := search.end_time) or end < start:
            raise Invalid.at("endTime", "Give both startTime and endTime, in that order.")
        yield lambda record: record.started_on is not None and start <= record.started_on <= end


def _among(name: str, wanted: set[Any]) -> Callable[[Record], bool]:
    return lambda record: getattr(record, name) in wanted

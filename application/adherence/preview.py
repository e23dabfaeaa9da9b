"""Trying a schedule on an imagined participant. It runs what the stored routes run, and stores nothing."""

from datetime import datetime
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from msgspec import Meta

from application.access.reach import require_somewhere
from application.access.zones import check_zone
from application.adherence.course import visit_model_ids
from application.adherence.records import RecordBody, RecordView, record_view
from application.adherence.reports import WeeklyReport, weekly_report
from application.adherence.schedules import ScheduleBody
from application.adherence.timelines import ScheduledSession, timeline_view
from application.bridge import Entity, new_guid
from application.messages import Body
from application.operations import query
from application.work import Work
from domain.adherence.activity import Activity, Occurrence
from domain.adherence.audience import Audiences
from domain.adherence.checks import checked, with_guids
from domain.adherence.diary import Diary
from domain.adherence.periods import to_millisecond
from domain.adherence.records import Logbook
from domain.adherence.schedule import Schedule, UpdateType
from domain.adherence.start_events import CUSTOM, VISIT, StartEvents, is_custom
from domain.adherence.streams import StreamReport, stream_report
from domain.adherence.timeline import Timeline
from domain.adherence.weekly import week_of
from domain.design.findings import each
from domain.errors import Invalid

Unread = Annotated[Any, Meta(description="Not read: for your own notes.")]


class TriedEvent(Body, frozen=True, kw_only=True):
    event_id: str
    timestamp: datetime
    update_type: Annotated[UpdateType, Meta(description="Declares a custom event, on its first line.")] = "mutable"
    client_time_zone: str | None = None


class TriedRecord(RecordBody, frozen=True, kw_only=True):
    ref: Unread = None


class Trial(Body, frozen=True, kw_only=True):
    schedule: ScheduleBody
    events: Annotated[list[TriedEvent], Meta(max_length=1000, description="Submitted in order.")] = []
    records: Annotated[list[TriedRecord], Meta(max_length=10_000, description="In order, after the events.")] = []
    now: datetime | None = None
    client_time_zone: str | None = None
    study_time_zone: str | None = None
    substudy_ids: Annotated[list[str] | None, Meta(description="For criteria. Without it, all sessions.")] = None
    description: Unread = None
    source: Unread = None
    expected: Unread = None


class Preview(Entity, frozen=True, kw_only=True):
    timeline: list[ScheduledSession]
    events: Annotated[dict[str, datetime], Meta(description="Without the `…:finished` ones.")]
    session_records: Annotated[list[RecordView], Meta(description="Those that rolling up left.")]
    event_stream: StreamReport
    weekly: WeeklyReport


@query
def preview_schedule(work: Work, trial: Trial) -> Preview:
    """Try a schedule: its timeline, and both reports after the given events and records. Nothing is stored."""
    require_somewhere(work, "MANAGE_CONFIGURATION")
    zones = check_zone("clientTimeZone", trial.client_time_zone), check_zone("studyTimeZone", trial.study_time_zone)
    zone, now = ZoneInfo(zones[0] or zones[1] or "UTC"), trial.now or work.now
    schedule = with_guids(trial.schedule.schedule(), new_guid)
    events = StartEvents(schedule, _declared(trial, schedule), visit_model_ids(work))
    timeline = Timeline(schedule := checked(schedule, events, lambda name: name, "schedule."))
    joined = trial.substudy_ids
    guids = {s.guid for s in schedule.sessions if joined is None or not s.criteria or s.criteria.admit(joined)}
    logbook = Logbook(timeline, guids, diary := _diary(trial, events, now))
    for place, record in each("records", trial.records):
        logbook.write(record.record(place), place)
    current, records = diary.current(), logbook.written()
    report = stream_report(timeline, guids, current, records, now, zone)
    return Preview(
        timeline=timeline_view(timeline, guids).schedule,
        events={name: item.timestamp for name, item in current.items() if not _is_finish(name)},
        session_records=[record_view(record, None) for record in records if record.rolled_up],
        event_stream=report,
        weekly=weekly_report(week_of(report, now.astimezone(zone).date(), Audiences(None)), now),
    )


def _declared(trial: Trial, schedule: Schedule) -> dict[str, UpdateType]:
    """No study declares the custom events here, so each that is named counts."""
    named = [(event.event_id, event.update_type) for event in trial.events]
    named += [(name, "mutable") for name in schedule.start_event_ids if name.startswith(CUSTOM)]
    return {name.removeprefix(CUSTOM): kind for name, kind in reversed(named) if is_custom(name)}


def _diary(trial: Trial, events: StartEvents, now: datetime) -> Diary:
    visits: dict[str, Occurrence] = {}
    diary = Diary("", "", events, Activity(), visits, now)
    for place, event in each("events", trial.events):
        if not (name := events.named(event.event_id)):
            raise Invalid.at(f"{place}.eventId", f"{event.event_id[:100]!r} is not an event.")
        timestamp = to_millisecond(event.timestamp, f"{place}.timestamp")
        if name.startswith(VISIT):
            visits[name] = Occurrence.given(timestamp, now)
        else:
            diary.set(name, timestamp)
    return diary


def _is_finish(event_id: str) -> bool:
    return event_id.startswith(("session:", "assessment:"))

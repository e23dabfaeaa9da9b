"""The event-stream report: the state of every window, by start event and day. Only calendar days count."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import UTC, date, datetime, timedelta, tzinfo
from itertools import groupby
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from domain.adherence.activity import Occurrence, Record
from domain.adherence.timeline import Instance, Timeline

State = Literal[
    "not_applicable", "declined", "completed", "abandoned", "started", "not_yet_available", "expired", "unstarted"
]
Progression = Literal["unstarted", "done", "in_progress"]
# Of several sessions, the progression is the last in this order that any of them has.
PROGRESSIONS: tuple[Progression, ...] = ("unstarted", "done", "in_progress")


class Reported(Struct, frozen=True, kw_only=True, rename="camel", omit_defaults=True):
    pass


class Window(Reported, frozen=True, kw_only=True, tag="EventStreamWindow"):
    session_instance_guid: str
    time_window_guid: str
    state: State
    start_time: str
    end_day: int | None = None
    end_date: date | None = None


class Day(Reported, frozen=True, kw_only=True, tag="EventStreamDay"):
    session_guid: str
    session_label: str
    session_symbol: str | None = None
    week: int | None = None
    study_burst_id: str | None = None
    study_burst_num: int | None = None
    start_day: int | None = None
    start_date: date | None = None
    time_windows: tuple[Window, ...]


class Stream(Reported, frozen=True, kw_only=True, tag="EventStream"):
    start_event_id: str
    event_timestamp: datetime | None = None
    days_since_event: int | None = None
    study_burst_id: str | None = None
    study_burst_num: int | None = None
    by_day_entries: dict[int, list[Day]]

    def days(self) -> Iterator[tuple[int, Day]]:
        return ((number, day) for number, days in self.by_day_entries.items() for day in days)


class StreamReport(Reported, frozen=True, kw_only=True, tag="EventStreamAdherenceReport"):
    active_only: bool
    timestamp: datetime
    client_time_zone: str
    adherence_percent: int
    progression: Progression
    streams: list[Stream]


class Tally(Struct, frozen=True):
    completed: int
    counted: int

    @property
    def percent(self) -> int:
        return 100 * self.completed // self.counted if self.counted else 100


def tally(days: Iterable[Day]) -> Tally:
    states = [window.state for day in days for window in day.time_windows]
    uncounted = states.count("not_applicable") + states.count("not_yet_available")
    return Tally(states.count("completed"), len(states) - uncounted)


def progression(days: Iterable[Day]) -> Progression:
    states = {window.state for day in days for window in day.time_windows}
    if states & {"not_yet_available", "unstarted", "started"}:
        return "in_progress"
    return "done" if states - {"not_applicable"} else "unstarted"


def stream_report(
    timeline: Timeline,
    session_guids: Collection[str],
    events: Mapping[str, Occurrence],
    records: Iterable[Record],
    now: datetime,
    zone: tzinfo,
) -> StreamReport:
    by_event: dict[str, list[Instance]] = {}
    for instance in timeline.instances:
        if instance.session.guid in session_guids and not instance.window.persistent:
            by_event.setdefault(instance.start.event_id, []).append(instance)
    done = {(record.instance_guid, record.event_timestamp): record for record in records}
    names = sorted(by_event, key=lambda name: (name.casefold(), name))
    streams = [_stream(by_event[name], events.get(name), done, now.astimezone(zone).date(), zone) for name in names]
    days = [day for stream in streams for _, day in stream.days()]
    return StreamReport(
        active_only=False,
        timestamp=now,
        client_time_zone=str(zone),
        adherence_percent=tally(days).percent,
        progression=progression(days),
        streams=streams,
    )


def only_active(report: StreamReport) -> StreamReport:
    """The windows that are open today. The percentage stays that of all."""
    streams = []
    for stream in report.streams:
        entries: dict[int, list[Day]] = {}
        for number, day in stream.days() if (today := stream.days_since_event) is not None else ():
            if windows := tuple(w for w in day.time_windows if number <= (today or 0) <= (w.end_day or 0)):
                entries.setdefault(number, []).append(replace(day, time_windows=windows))
        streams += [replace(stream, by_day_entries=entries)] if entries else []
    return replace(report, active_only=True, streams=streams)


def _stream(
    instances: list[Instance],
    event: Occurrence | None,
    records: Mapping[tuple[str, datetime], Record],
    today: date,
    zone: tzinfo,
) -> Stream:
    first = event.timestamp.astimezone(UTC if event.whole_day else zone).date() if event else None
    elapsed = (today - first).days if first else None

    def window(instance: Instance) -> Window:
        return Window(
            session_instance_guid=instance.guid,
            time_window_guid=instance.window.guid,
            state=_state(instance, records.get((instance.guid, event.timestamp)) if event else None, elapsed),
            start_time=instance.window.start_time,
            end_day=instance.end_day,
            end_date=first + timedelta(days=instance.end_day) if first else None,
        )

    entries: dict[int, list[Day]] = {}
    in_order = sorted(instances, key=lambda instance: instance.start_day)
    for (number, _), group in groupby(in_order, key=lambda instance: (instance.start_day, instance.session.guid)):
        session = (own := list(group))[0].session
        entries.setdefault(number, []).append(
            Day(
                session_guid=session.guid,
                session_label=session.name,
                session_symbol=session.symbol,
                start_day=number,
                start_date=first + timedelta(days=number) if first else None,
                time_windows=tuple(map(window, own)),
            )
        )
    start = instances[0].start
    return Stream(
        start_event_id=start.event_id,
        event_timestamp=event.timestamp if event else None,
        days_since_event=elapsed if elapsed is not None and elapsed >= 0 else None,
        study_burst_id=start.burst_id,
        study_burst_num=start.burst_number,
        by_day_entries=entries,
    )


def _state(instance: Instance, record: Record | None, elapsed: int | None) -> State:
    if elapsed is None:
        return "not_applicable"
    if record and record.declined:
        return "declined"
    if record and record.finished_on:
        return "completed"
    if record:
        return "abandoned" if elapsed > instance.end_day else "started"
    if elapsed < instance.start_day:
        return "not_yet_available"
    return "expired" if elapsed > instance.end_day else "unstarted"

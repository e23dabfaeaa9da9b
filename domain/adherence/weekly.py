"""The weekly report: each stream's current week, counted from its own start event."""

from collections.abc import Callable
from datetime import date, datetime
from typing import ClassVar

from msgspec import Struct
from msgspec.structs import replace

from domain.adherence.audience import Audience, Audiences
from domain.adherence.streams import PROGRESSIONS, Day, Progression, Reported, Stream, StreamReport, progression, tally
from domain.events import Aggregate, Event


class SessionStanding(Reported, frozen=True, kw_only=True):
    guid: str
    audience: Audience = Audience()
    progression: Progression


class Week(Reported, frozen=True, kw_only=True):
    """Kept by session, so that each reader can be shown the part that is theirs to see."""

    client_time_zone: str
    # Each with its day of the week, from 0.
    entries: tuple[tuple[int, Day], ...]
    # The next of each session, the earliest first.
    upcoming: tuple[Day, ...]
    sessions: tuple[SessionStanding, ...]

    @property
    def percent(self) -> int:
        return tally(day for _, day in self.entries).percent

    @property
    def progression(self) -> Progression:
        return PROGRESSIONS[max((PROGRESSIONS.index(item.progression) for item in self.sessions), default=0)]

    def seen_by(self, belongs: Callable[[Audience], bool]) -> "Week":
        shown = {session.guid: session for session in self.sessions if belongs(session.audience)}
        return replace(
            self,
            entries=tuple(entry for entry in self.entries if entry[1].session_guid in shown),
            upcoming=tuple(day for day in self.upcoming if day.session_guid in shown),
            sessions=tuple(shown.values()),
        )


def week_of(report: StreamReport, today: date, audiences: Audiences) -> Week:
    entries, future, by_session = [], [], dict[str, list[Day]]()
    for stream in report.streams:
        for number, day in stream.days():
            by_session.setdefault(day.session_guid, []).append(day)
            if stream.days_since_event is not None and number // 7 == stream.days_since_event // 7:
                entries.append((number % 7, _weekly(stream, number, day)))
            if day.start_date and day.start_date > today:
                future.append((day.start_date, stream, number, day))
    upcoming: dict[str, Day] = {}
    for _, stream, number, day in sorted(future, key=lambda item: item[0]):
        if day.session_guid not in upcoming:
            upcoming[day.session_guid] = _weekly(stream, number, replace(day, time_windows=()))
    return Week(
        client_time_zone=report.client_time_zone,
        entries=tuple(sorted(entries, key=lambda entry: entry[0])),
        upcoming=tuple(upcoming.values()),
        sessions=tuple(
            SessionStanding(guid=guid, audience=audiences.of_session(guid), progression=progression(days))
            for guid, days in by_session.items()
        ),
    )


def label_of(day: Day) -> str:
    """The colons keep a search for `:Week 1:` from finding week 10."""
    if day.study_burst_id:
        return f":{day.study_burst_id}:{day.study_burst_id} {day.study_burst_num}:Week {day.week}:{day.session_label}:"
    return f":{day.session_label}:Week {day.week}:"


def _weekly(stream: Stream, number: int, day: Day) -> Day:
    return replace(
        day,
        week=number // 7 + 1,
        start_day=None,
        study_burst_id=stream.study_burst_id,
        study_burst_num=stream.study_burst_num,
        time_windows=tuple(replace(window, end_day=None) for window in day.time_windows),
    )


class WeekCalculated(Event, frozen=True, kw_only=True):
    """Without `week`, it came out as it did the last time. `due_at` marks the nightly refresh."""

    topic: ClassVar[str] = "weekly-report.calculated.v1"
    study_scope_id: str
    subject_id: str
    instant: datetime
    percent: int
    week: Week | None = None
    due_at: datetime | None = None


class LastWeek(Struct, frozen=True):
    week: Week | None = None
    refreshed_for: datetime | None = None


def _evolve(before: LastWeek | None, _: str, event: WeekCalculated, time: datetime) -> LastWeek:
    last = before or LastWeek()
    return LastWeek(event.week or last.week, event.due_at or last.refreshed_for)


WEEKLY = Aggregate("weekly-report", LastWeek, (WeekCalculated,), _evolve, snapshot_interval=30)

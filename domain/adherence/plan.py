"""The schedule of the study or of a sub-study, with its settings. The aggregate's id is that scope's."""

from datetime import datetime, time, timedelta, tzinfo
from functools import cached_property
from typing import ClassVar

from msgspec import Struct
from msgspec.structs import replace

from domain.adherence.audience import Audiences
from domain.adherence.schedule import CustomEvent, Schedule, UpdateType
from domain.adherence.timeline import Timeline
from domain.events import Aggregate, Event, event_types_of

REFRESH_TIME = time(4)


class Settings(Struct, frozen=True, kw_only=True, rename="camel", omit_defaults=True):
    study_time_zone: str | None = None
    adherence_threshold_percentage: int | None = None
    custom_events: tuple[CustomEvent, ...] = ()

    @property
    def update_types(self) -> dict[str, UpdateType]:
        return {event.event_id: event.update_type for event in self.custom_events}


class SettingsChanged(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "schedule.settings-changed.v1"
    value: Settings
    previous: Settings


class ScheduleRecorded(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "schedule.recorded.v1"
    schedule: Schedule


class RefreshCompleted(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "schedule.refresh-completed.v1"
    due_at: datetime


PLAN_EVENTS = event_types_of(globals())


class Plan(Struct, frozen=True, dict=True):
    settings: Settings = Settings()
    settings_version: int = 1
    schedule: Schedule | None = None
    version: int = 0
    created_at: datetime | None = None
    modified_at: datetime | None = None
    refreshed_for: datetime | None = None

    @property
    def live_schedule(self) -> Schedule | None:
        return None if not self.schedule or self.schedule.deleted else self.schedule

    @cached_property
    def timeline(self) -> Timeline | None:
        return Timeline(self.live_schedule) if self.live_schedule else None

    @cached_property
    def audiences(self) -> Audiences:
        return Audiences(self.schedule)

    def refresh_due(self, now: datetime, zone: tzinfo) -> datetime | None:
        """The last time that the clock passed 04:00, if nothing was done about it yet."""
        local = now.astimezone(zone)
        day = local.date() - timedelta(days=local.time() < REFRESH_TIME)
        due = datetime.combine(day, REFRESH_TIME, zone).astimezone(now.tzinfo)
        last = self.refreshed_for or self.created_at
        return due if self.live_schedule and last and last < due else None


def _evolve(before: Plan | None, _: str, event: Event, time: datetime) -> Plan:
    plan = before or Plan()
    if isinstance(event, SettingsChanged):
        return replace(plan, settings=event.value, settings_version=plan.settings_version + 1)
    if isinstance(event, RefreshCompleted):
        return replace(plan, refreshed_for=event.due_at)
    assert isinstance(event, ScheduleRecorded)
    times = {"created_at": plan.created_at or time, "modified_at": time}
    return replace(plan, schedule=event.schedule, version=plan.version + 1, **times)


PLAN = Aggregate("schedule", Plan, PLAN_EVENTS, _evolve)

"""The schedule of the study or of a sub-study, and its settings."""

from datetime import datetime
from typing import Annotated, Any

from msgspec import UNSET, Meta, UnsetType
from msgspec.structs import asdict, replace

from application.access.reach import require_somewhere
from application.access.zones import check_zone
from application.adherence.course import audiences_of, plan_of, start_events, timeline_of
from application.bridge import Entity, Submitted, Version, new_guid, require_version
from application.messages import AsOf, given
from application.operations import command, query
from application.substudies.parts import Part, open_part, visible_substudy
from application.work import Work
from domain.adherence import schedule as s
from domain.adherence.checks import checked, name_faults, with_guids
from domain.adherence.plan import PLAN, Plan, ScheduleRecorded, Settings, SettingsChanged
from domain.adherence.start_events import CUSTOM
from domain.design.findings import each
from domain.errors import Forbidden, Invalid, NotFound, Refused
from domain.text import same_json


class ScheduleBody(Submitted, frozen=True, kw_only=True):
    guid: str = ""
    name: str
    duration: Annotated[str, Meta(description="Of each start event's stream, in days or weeks, such as P4W.")]
    sessions: Annotated[tuple[s.Session, ...], Meta(max_length=500)] = ()
    study_bursts: Annotated[tuple[s.StudyBurst, ...], Meta(max_length=100)] = ()
    client_data: Any = None
    published: Annotated[bool, Meta(description="A published schedule can no longer be changed.")] = False
    deleted: bool = False
    version: Version = None
    # The server's own, which an update may send back.
    owner_id: Any = None
    created_on: Any = None
    modified_on: Any = None

    def schedule(self) -> s.Schedule:
        return s.Schedule(**{name: getattr(self, name) for name in s.Schedule.__struct_fields__})


class ScheduleView(Entity, frozen=True, kw_only=True, tag="Schedule"):
    guid: str
    name: str
    duration: str
    sessions: tuple[s.Session, ...]
    study_bursts: tuple[s.StudyBurst, ...]
    client_data: Any = None
    published: bool
    deleted: bool
    owner_id: str
    version: int
    created_on: datetime | None
    modified_on: datetime | None


class SettingsBody(Submitted, frozen=True, kw_only=True):
    """What is left out stays as it is."""

    study_time_zone: str | UnsetType | None = UNSET
    adherence_threshold_percentage: Annotated[int, Meta(ge=0, le=100)] | UnsetType | None = UNSET
    custom_events: Annotated[tuple[s.CustomEvent, ...], Meta(max_length=1000)] | UnsetType = UNSET
    version: Annotated[int | None, Meta(description="If given, the version that the change is based on.")] = None
    # The server's own, which an update may send back.
    identifier: Any = None
    name: Any = None


class SettingsView(Entity, frozen=True, kw_only=True, tag="Study"):
    identifier: str
    name: str
    study_time_zone: str | None = None
    adherence_threshold_percentage: int | None = None
    custom_events: tuple[s.CustomEvent, ...]
    version: int


@command("saveSchedule")
def save_schedule(work: Work, study_id: str, body: ScheduleBody) -> ScheduleView:
    """Create or replace the schedule. GUIDs that are sent are kept."""
    part = _open_for_designer(work, study_id)
    plan, schedule = plan_of(work, part), body.schedule()
    if schedule.published and schedule.deleted:
        raise Invalid.at("deleted", "A published schedule cannot be deleted.")
    if old := plan.schedule:
        if old.published:
            raise Invalid("The schedule is published, and can no longer be changed.")
        if _visible(work, plan, old) != old:
            raise Forbidden("The schedule has sessions that you may not see, so you cannot replace it.")
        # A deleted one cannot be read, so nobody has its version.
        require_version(plan.version if old.deleted else body.version, plan.version)
        if schedule.guid not in ("", old.guid) and not old.deleted:
            raise Invalid.at("guid", "Cannot be changed: participants' records depend on it.")
        schedule = replace(schedule, guid=schedule.guid or old.guid)
    schedule = with_guids(schedule, new_guid)
    schedule = checked(schedule, start_events(work, schedule, plan.settings), lambda name: spelling_of(work, name))
    if not same_json(schedule, old):
        work.record(PLAN, part.scope_id, ScheduleRecorded(schedule=schedule))
    return _view(part, plan_of(work, part), schedule)


@command("changeAdherenceSettings")
def update_adherence_settings(work: Work, study_id: str, body: SettingsBody) -> SettingsView:
    """Set the time zone, the adherence threshold and the custom events of the study or of a sub-study."""
    part = _open_for_designer(work, study_id)
    plan = plan_of(work, part)
    require_version(body.version or plan.settings_version, plan.settings_version)
    old = plan.settings
    new = Settings(
        study_time_zone=check_zone("studyTimeZone", given(body.study_time_zone, old.study_time_zone)),
        adherence_threshold_percentage=given(body.adherence_threshold_percentage, old.adherence_threshold_percentage),
        custom_events=_custom_events(given(body.custom_events, old.custom_events)),
    )
    for name in old.update_types.keys() - new.update_types.keys():
        if plan.live_schedule and CUSTOM + name in plan.live_schedule.start_event_ids:
            raise Refused(f"The schedule starts sessions from the custom event {name}.")
    if new != old:
        work.record(PLAN, part.scope_id, SettingsChanged(value=new, previous=old))
    return _settings_view(work, part)


@query
def get_schedule(work: Work, study_id: str, moment: AsOf) -> ScheduleView:
    """The schedule, without the sessions that the caller may not see."""
    part, then = open_for_staff(work, study_id, moment)
    plan = plan_of(then, part)
    return _view(part, plan, _visible(work, plan, timeline_of(then, part).schedule))


@query
def get_adherence_settings(work: Work, study_id: str) -> SettingsView:
    """The time zone, the adherence threshold and the custom events of the study or of a sub-study."""
    return _settings_view(work, open_part(work, study_id))


def open_for_staff(work: Work, study_id: str, moment: AsOf) -> tuple[Part, Work]:
    part = open_part(work, study_id)
    if work.actor.user and work.actor.user.subject_id:
        raise NotFound("A participant has a timeline of their own, under participants/self.")
    if moment.at:
        require_somewhere(work, "VIEW_AUDIT_TRAIL")
    return part, work.at(moment.at)


def spelling_of(work: Work, substudy_id: str) -> str | None:
    return substudy.id if (substudy := visible_substudy(work, substudy_id)) else None


def _open_for_designer(work: Work, study_id: str) -> Part:
    (part := open_part(work, study_id)).rights(work).require_feature("MANAGE_CONFIGURATION")
    return part


def _visible(work: Work, plan: Plan, schedule: s.Schedule) -> s.Schedule:
    belongs = audiences_of(work)
    return replace(schedule, sessions=tuple(x for x in schedule.sessions if belongs(plan.audiences.of_session(x.guid))))


def _custom_events(events: tuple[s.CustomEvent, ...]) -> tuple[s.CustomEvent, ...]:
    named: dict[str, s.CustomEvent] = {}
    for place, event in each("customEvents", events):
        name = event.event_id.removeprefix(CUSTOM)
        for fault in name_faults(f"{place}.eventId", name, 100, ":/"):
            raise Invalid.at(*fault)
        if name in named:
            raise Invalid.at(f"{place}.eventId", "Is declared twice.")
        named[name] = replace(event, event_id=name)
    return tuple(named.values())


def _view(part: Part, plan: Plan, schedule: s.Schedule) -> ScheduleView:
    return ScheduleView(
        **asdict(schedule),
        owner_id=part.id,
        version=plan.version,
        created_on=plan.created_at,
        modified_on=plan.modified_at,
    )


def _settings_view(work: Work, part: Part) -> SettingsView:
    plan, name = plan_of(work, part), work.scope(part.scope_id).shortname
    return SettingsView(identifier=part.id, name=name, version=plan.settings_version, **asdict(plan.settings))

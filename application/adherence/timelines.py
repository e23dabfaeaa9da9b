"""Timelines, as participants' apps read them."""

from collections.abc import Collection
from contextlib import suppress

from msgspec.structs import asdict

from application.adherence.course import audiences_of, open_course, plan_of, timeline_of
from application.adherence.schedules import open_for_staff
from application.bridge import Entity
from application.messages import AsOf
from application.operations import command, query
from application.study import Caller
from application.work import Work
from domain.adherence import schedule as s
from domain.adherence.periods import DAY, minutes_in, to_millisecond
from domain.adherence.start_events import TIMELINE_RETRIEVED
from domain.adherence.timeline import Instance, Timeline, instance_guid
from domain.errors import Refused


class ScheduledAssessment(Entity, frozen=True, kw_only=True, tag="ScheduledAssessment"):
    ref_key: str
    instance_guid: str


class ScheduledSession(Entity, frozen=True, kw_only=True, tag="ScheduledSession"):
    instance_guid: str
    ref_guid: str
    time_window_guid: str
    start_event_id: str
    start_day: int
    end_day: int
    start_time: str
    expiration: str
    delay_time: str | None = None
    persistent: bool | None = None
    study_burst_id: str | None = None
    study_burst_num: int | None = None
    assessments: list[ScheduledAssessment]


class SessionInfo(Entity, frozen=True, kw_only=True, tag="SessionInfo"):
    guid: str
    label: str
    symbol: str | None = None
    labels: tuple[s.Label, ...]
    performance_order: str
    minutes_to_complete: int
    time_window_guids: list[str]
    notifications: tuple[s.Notification, ...]


class AssessmentInfo(s.AssessmentReference, frozen=True, kw_only=True, tag="AssessmentInfo"):
    key: str


class TimelineView(Entity, frozen=True, kw_only=True, tag="Timeline"):
    duration: str
    total_minutes: int
    total_notifications: int
    schedule: list[ScheduledSession]
    sessions: list[SessionInfo]
    assessments: list[AssessmentInfo]
    study_bursts: tuple[s.StudyBurst, ...]


@query
def get_study_timeline(work: Work, study_id: str, moment: AsOf) -> TimelineView:
    """The schedule laid out in days, with the sessions of all criteria that the caller may see."""
    part, then = open_for_staff(work, study_id, moment)
    timeline, audiences, belongs = timeline_of(then, part), plan_of(then, part).audiences, audiences_of(work)
    return timeline_view(
        timeline, {x.guid for x in timeline.schedule.sessions if belongs(audiences.of_session(x.guid))}
    )


def get_participant_timeline(caller: Caller, study_id: str, user_id: str, moment: AsOf) -> TimelineView:
    """The sessions that a participant gets. Their own first call sets the event `timeline_retrieved`."""
    view, is_first = _read(caller, study_id, user_id, moment)
    if is_first:
        # A locked participant may still read.
        with suppress(Refused):
            _note_retrieval(caller, study_id)
    return view


@query
def _read(work: Work, study_id: str, user_id: str, moment: AsOf) -> tuple[TimelineView, bool]:
    course = open_course(work.at(moment.at), study_id, user_id)
    is_first = course.subject.is_caller and not course.diary.get(TIMELINE_RETRIEVED)
    return timeline_view(course.timeline, course.session_guids), is_first


@command("retrieveTimeline")
def _note_retrieval(work: Work, study_id: str) -> None:
    course = open_course(work, study_id, "self", "WRITE")
    course.diary.set(TIMELINE_RETRIEVED, to_millisecond(work.now))
    course.save()


def timeline_view(timeline: Timeline, session_guids: Collection[str]) -> TimelineView:
    instances = [instance for instance in timeline.instances if instance.session.guid in session_guids]
    instances.sort(key=lambda instance: (instance.start_day, instance.end_day))
    used = {instance.session.guid for instance in instances}
    sessions = {session.guid: session for session in timeline.schedule.sessions if session.guid in used}
    references = {_key(reference): reference for session in sessions.values() for reference in session.assessments}
    keys = {guid: [_key(reference) for reference in session.assessments] for guid, session in sessions.items()}
    return TimelineView(
        duration=timeline.schedule.duration,
        total_minutes=sum(_minutes(instance.session) for instance in instances),
        total_notifications=sum(map(_notifications, instances)),
        schedule=[_scheduled(instance, keys[instance.session.guid]) for instance in instances],
        sessions=[_session_info(session) for session in sessions.values()],
        assessments=[AssessmentInfo(**asdict(reference), key=key) for key, reference in references.items()],
        study_bursts=timeline.schedule.study_bursts,
    )


def _scheduled(instance: Instance, keys: list[str]) -> ScheduledSession:
    delay, window = instance.session.delay, instance.window
    return ScheduledSession(
        instance_guid=instance.guid,
        ref_guid=instance.session.guid,
        time_window_guid=window.guid,
        start_event_id=instance.start.event_id,
        start_day=instance.start_day,
        end_day=instance.end_day,
        start_time=window.start_time,
        expiration=window.expiration or f"P{instance.end_day - instance.start_day + 1}D",
        delay_time=delay if instance.start_day == 0 else None,
        persistent=window.persistent or None,
        study_burst_id=instance.start.burst_id,
        study_burst_num=instance.start.burst_number,
        assessments=[
            ScheduledAssessment(ref_key=key, instance_guid=guid)
            for key, guid in zip(keys, instance.assessment_guids, strict=True)
        ],
    )


def _session_info(session: s.Session) -> SessionInfo:
    return SessionInfo(
        guid=session.guid,
        label=session.name,
        symbol=session.symbol,
        labels=session.labels,
        performance_order=session.performance_order,
        minutes_to_complete=_minutes(session),
        time_window_guids=[window.guid for window in session.time_windows],
        notifications=session.notifications,
    )


def _key(reference: s.AssessmentReference) -> str:
    return instance_guid(repr(reference))


def _minutes(session: s.Session) -> int:
    return sum(reference.minutes_to_complete or 0 for reference in session.assessments)


def _notifications(instance: Instance) -> int:
    """Each one, and its repeats while the window is open."""
    length = minutes_in(instance.window.expiration) or (instance.end_day - instance.start_day + 1) * DAY
    total = 0
    for item in instance.session.notifications:
        offset, step = minutes_in(item.offset), minutes_in(item.interval)
        left = length - offset if item.notify_at == "after_window_start" else offset
        total += 1 + (max(left - 1, 0) // step if step else 0)
    return total

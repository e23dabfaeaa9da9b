"""One participant's course through one schedule, as far as a reader may see it."""

from collections.abc import Callable
from datetime import datetime
from functools import cached_property
from zoneinfo import ZoneInfo

from application.access.reach import present_rights, roles_of
from application.access.sight import sight_of
from application.substudies.parts import Part, open_part, visible_parts, whole_study
from application.substudies.subjects import Subject, open_member
from application.work import Work
from domain.adherence.activity import ACTIVITY, Activity, Record, activity_id
from domain.adherence.audience import Audience
from domain.adherence.diary import Diary, given_by
from domain.adherence.plan import PLAN, Plan, Settings
from domain.adherence.schedule import Schedule
from domain.adherence.start_events import BURST, CUSTOM, VISIT, StartEvents
from domain.adherence.streams import StreamReport, stream_report
from domain.adherence.timeline import Timeline
from domain.adherence.weekly import Week, week_of
from domain.design.access import Right
from domain.errors import NotFound
from domain.substudies.participants import live_memberships, participant_of
from projections.adherence.activity import records_of

Belongs = Callable[[Audience], bool]


def everyone(audience: Audience) -> bool:
    return True


def audiences_of(work: Work) -> Belongs:
    """Which audiences the caller is in. It depends on no participant, so what is left out tells nothing of one."""
    if work.actor.user and work.actor.user.subject_id:
        return everyone
    rights = [present_rights(work, scope_id) for scope_id in {scope_id for scope_id, _ in roles_of(work)}]
    unreadable = {name for name in visit_model_ids(work) if not all(r.may("READ", "event", name) for r in rights)}
    if (sees_all := sight_of(work).everything) and not unreadable:
        return everyone
    known = {part.id for part in visible_parts(work)}
    return lambda wanted: (
        (sees_all or known.issuperset(wanted.substudy_ids)) and unreadable.isdisjoint(wanted.event_model_ids)
    )


def plan_of(work: Work, part: Part) -> Plan:
    return work.find(PLAN, part.scope_id) or Plan()


def timeline_of(work: Work, part: Part) -> Timeline:
    if timeline := plan_of(work, part).timeline:
        return timeline
    raise NotFound(f"{part.id} has no schedule.")


def settings_in_force(work: Work, part: Part) -> tuple[ZoneInfo, int | None]:
    """The time zone and the threshold. A sub-study that has none takes the study's."""
    own, inherited = plan_of(work, part).settings, plan_of(work, whole_study(work)).settings
    threshold = own.adherence_threshold_percentage
    return (
        ZoneInfo(own.study_time_zone or inherited.study_time_zone or "UTC"),
        inherited.adherence_threshold_percentage if threshold is None else threshold,
    )


def start_events(work: Work, schedule: Schedule | None, settings: Settings) -> StartEvents:
    return StartEvents(schedule, settings.update_types, visit_model_ids(work))


def visit_model_ids(work: Work) -> list[str]:
    return [visit.id for model in work.design.subject_models for visit in model.visits]


class Course:
    def __init__(self, work: Work, part: Part, subject: Subject, belongs: Belongs) -> None:
        self.work, self.part, self.subject, self.belongs = work, part, subject, belongs
        self.plan, self.id = plan_of(work, part), activity_id(part.scope_id, subject.id)
        self._person = participant_of(work, subject.id)

    @cached_property
    def diary(self) -> Diary:
        work, events = self.work, start_events(self.work, self.plan.live_schedule, self.plan.settings)
        given = given_by(work.scope(self.subject.id), self._person.first_joined.get(self.part.scope_id))
        activity = work.find(ACTIVITY, self.id) or Activity()
        return Diary(self.part.scope_id, self.subject.id, events, activity, given, work.now)

    @cached_property
    def timeline(self) -> Timeline:
        return timeline_of(self.work, self.part)

    @cached_property
    def session_guids(self) -> set[str]:
        """Those that the participant gets and the reader may see."""
        joined = [membership.substudy_id for membership in live_memberships(self.work, self.subject.id).values()]
        sessions = (s for s in self.timeline.schedule.sessions if not s.criteria or s.criteria.admit(joined))
        return {session.guid for session in sessions if self.shows_session(session.guid)}

    @property
    def zone(self) -> ZoneInfo:
        own = self._person.time_zone
        return ZoneInfo(own) if own else settings_in_force(self.work, self.part)[0]

    def shows_session(self, guid: str) -> bool:
        return self.belongs is everyone or (
            any(session.guid == guid for session in self.timeline.schedule.sessions)
            and self.belongs(self.plan.audiences.of_session(guid))
        )

    def shows_event(self, event_id: str) -> bool:
        schedule = self.plan.live_schedule
        users = schedule.sessions_from(event_id) if schedule else []
        if self.subject.is_caller and event_id.startswith(VISIT):
            may_read = present_rights(self.work, self.subject.id).may("READ", "event", event_id.removeprefix(VISIT))
            return may_read or any(session.guid in self.session_guids for session in users)
        if self.belongs is everyone:
            return True
        # One that only hidden sessions start from tells of them; and what the schedule no longer has may have.
        is_telling = (
            users and event_id.startswith((CUSTOM, BURST)) and not any(self.shows_session(s.guid) for s in users)
        )
        is_known = event_id in self.diary.events.update_types
        return is_known and not is_telling and self.belongs(self.plan.audiences.of_event(event_id))

    def records(self, instance_guid: str | None = None, *, reported: bool = False) -> list[Record]:
        return records_of(self.work.connection, self.id, self.work.position, instance_guid, reported=reported)

    def streams(self, now: datetime) -> StreamReport:
        records = self.records(reported=True)
        return stream_report(self.timeline, self.session_guids, self.diary.current(), records, now, self.zone)

    def week(self, now: datetime) -> Week:
        return week_of(self.streams(now), now.astimezone(self.zone).date(), self.plan.audiences)

    def save(self) -> None:
        for event in self.diary.changes:
            self.work.record(ACTIVITY, self.id, event)


def open_course(work: Work, study_id: str, user_id: str, right: Right = "READ") -> Course:
    part = open_part(work, study_id)
    return Course(work, part, open_member(work, part, user_id, right), audiences_of(work))

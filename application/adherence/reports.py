"""The event-stream report, the weekly report, and the study-wide list of weekly reports."""

import datetime as dt
from typing import Annotated, Literal

from msgspec import Meta
from msgspec.structs import replace

from application.access.reach import require_study_wide
from application.adherence.course import Belongs, Course, audiences_of, everyone, open_course, timeline_of
from application.adherence.schedules import open_for_staff
from application.bridge import BridgePageSize, Entity, Paged, paged
from application.messages import AsOf, Body, Offset
from application.operations import command, query
from application.substudies.participants import IdFilter, participant_view, participants_in
from application.substudies.parts import Part
from application.work import Work
from domain.adherence.streams import Day, Progression, StreamReport, only_active
from domain.adherence.weekly import WEEKLY, Week, WeekCalculated
from domain.errors import Invalid, NotFound
from projections.adherence.weekly import WeeklyFilter, search_weeks

_Percent = Annotated[int, Meta(ge=0, le=100)]


class StreamQuestion(AsOf, frozen=True, kw_only=True):
    datetime: Annotated[dt.datetime | None, Meta(description="Count the days as if it were this instant.")] = None
    active_only: Annotated[bool, Meta(description="Only the windows that are open on that day.")] = False


class AccountRef(Entity, frozen=True, kw_only=True, tag="AccountRef"):
    identifier: str
    code: str
    external_id: str | None = None


class WeeklyReport(Entity, frozen=True, kw_only=True, tag="WeeklyAdherenceReport"):
    participant: AccountRef | None = None
    request_timestamp: dt.datetime
    created_on: dt.datetime
    client_time_zone: str
    weekly_adherence_percent: int
    progression: Progression
    by_day_entries: dict[int, list[Day]]
    next_activity: Annotated[Day | None, Meta(description="Only for an empty week.")] = None


class WeeklySearch(Body, frozen=True, kw_only=True):
    adherence_min: _Percent = 0
    adherence_max: _Percent = 100
    label_filters: Annotated[
        list[Annotated[str, Meta(min_length=1, max_length=100, pattern=r"^[^\n]*$")]],
        Meta(max_length=50, description="Any may match part of a label, such as `:Week 2:`."),
    ] = []
    id_filter: IdFilter = ""
    progression_filters: list[Progression] = []
    test_filter: Annotated[
        Literal["test", "production", "both"], Meta(description="In a training study all are tests, else none.")
    ] = "both"
    sort_by: Literal["adherence", "label"] = "adherence"
    sort_order: Literal["asc", "desc"] = "asc"
    offset_by: Offset = 0
    page_size: BridgePageSize = 50
    type: str | None = None


@query
def get_event_stream(work: Work, study_id: str, user_id: str, question: StreamQuestion) -> StreamReport:
    """The state of each of a participant's windows, by start event and day."""
    then = work.at(question.at)
    report = open_course(then, study_id, user_id).streams(question.datetime or then.now)
    return only_active(report) if question.active_only else report


@command("calculateWeeklyReport")
def get_weekly_report(work: Work, study_id: str, user_id: str) -> WeeklyReport:
    """Calculate a participant's current week. The result replaces theirs in the study-wide list."""
    return _calculate(open_course(work, study_id, user_id))


@command("calculateWeeklyReport")
def refresh_weekly_report(work: Work, app_id: str, study_id: str, user_id: str) -> WeeklyReport:
    """The same, for a worker of your own: a robot with the feature ADMIN on the whole study."""
    require_study_wide(work, "ADMIN")
    if app_id.casefold() != work.design.id.casefold():
        raise NotFound(f"The app is the study, {work.design.id}.")
    return _calculate(open_course(work, study_id, user_id))


@query
def search_weekly_reports(work: Work, study_id: str, search: WeeklySearch) -> Paged[WeeklyReport]:
    """The last weekly report of each participant within the caller's reach. Nothing is calculated."""
    part, _ = open_for_staff(work, study_id, AsOf())
    timeline_of(work, part)
    if search.adherence_min > search.adherence_max:
        raise Invalid.at("adherenceMax", "Must not be below adherenceMin.")
    belongs, subjects = audiences_of(work), participants_in(work, part, search.id_filter)
    is_excluded = search.test_filter == ("production" if work.study.training else "test")
    wanted = WeeklyFilter(
        study_scope_id=part.scope_id,
        subjects=replace(subjects, territories=[]) if is_excluded else subjects,
        belongs=None if belongs is everyone else belongs,
        percents=(search.adherence_min, search.adherence_max),
        labels=search.label_filters,
        progressions=search.progression_filters,
        sort_by=search.sort_by,
        descending=search.sort_order == "desc",
    )
    found, total = search_weeks(work.connection, wanted, search.offset_by, search.page_size)
    return paged([_shown(work, part, *row, belongs) for row in found], total, search)


def store_week(work: Work, course: Course, due_at: dt.datetime | None = None) -> Week:
    """Always the whole week, whoever asked for it."""
    week, last = Course(work, course.part, course.subject, everyone).week(work.now), work.find(WEEKLY, course.id)
    calculated = WeekCalculated(
        study_scope_id=course.part.scope_id,
        subject_id=course.subject.id,
        instant=work.now,
        percent=week.percent,
        week=None if last and last.week == week else week,
        due_at=due_at,
    )
    work.record(WEEKLY, course.id, calculated)
    return week


def weekly_report(week: Week, instant: dt.datetime, participant: AccountRef | None = None) -> WeeklyReport:
    entries: dict[int, list[Day]] = {}
    for number, day in week.entries:
        entries.setdefault(number, []).append(day)
    return WeeklyReport(
        participant=participant,
        request_timestamp=instant,
        created_on=instant,
        client_time_zone=week.client_time_zone,
        weekly_adherence_percent=week.percent,
        progression=week.progression,
        by_day_entries=entries,
        next_activity=None if entries else next(iter(week.upcoming), None),
    )


def _calculate(course: Course) -> WeeklyReport:
    course.subject.require_staff()
    work = course.work
    return _shown(work, course.part, course.subject.id, work.now, store_week(work, course), course.belongs)


def _shown(work: Work, part: Part, subject_id: str, instant: dt.datetime, week: Week, belongs: Belongs) -> WeeklyReport:
    view = participant_view(work, subject_id)
    external_id = view.external_ids.get(part.id) if part.substudy else next(iter(view.external_ids.values()), None)
    who = AccountRef(identifier=subject_id, code=view.code, external_id=external_id)
    return weekly_report(week.seen_by(belongs), instant, who)

"""Refreshes the weekly reports once a day, at 04:00 study time, and tells staff who is under the threshold.

Each participant's report says which day's refresh it was. So several servers can share the work, and a refresh
that was interrupted goes on where it stopped.
"""

from datetime import datetime
from typing import NamedTuple

from application.access.reach import present_rights, require_operator
from application.adherence.course import Course, audiences_of, everyone, plan_of, settings_in_force
from application.adherence.messages import send, subscribers
from application.adherence.reports import store_week
from application.operations import command, query
from application.study import Caller
from application.substudies.participants import participants_in
from application.substudies.parts import Part, visible_parts
from application.substudies.subjects import Subject
from application.work import Work
from domain.adherence.plan import PLAN, RefreshCompleted
from domain.adherence.weekly import WEEKLY, Week
from domain.substudies.participants import participant_of
from projections.finding.directory import list_scopes

# Few enough that data entry hardly waits for one action.
BATCH_SIZE = 10


class _Due(NamedTuple):
    part: Part
    at: datetime
    subject_ids: list[str]


def refresh_weekly_reports(caller: Caller) -> None:
    for due in _due(caller):
        for start in range(0, len(due.subject_ids), BATCH_SIZE):
            _refresh(caller, due.part, due.at, due.subject_ids[start : start + BATCH_SIZE])
        _complete(caller, due.part, due.at)


@query
def _due(work: Work) -> list[_Due]:
    require_operator(work)
    return [
        _Due(part, at, [scope.id for scope in list_scopes(work.connection, participants_in(work, part))])
        for part in visible_parts(work)
        if (at := _due_at(work, part))
    ]


@command("refreshWeeklyReports")
def _refresh(work: Work, part: Part, due_at: datetime, subject_ids: list[str]) -> None:
    require_operator(work)
    if _due_at(work, part) != due_at:
        return
    threshold, readers = settings_in_force(work, part)[1], subscribers(work, part, "low_adherence")
    for subject_id in subject_ids:
        course = Course(work, part, Subject(subject_id, False), everyone)
        last = work.find(WEEKLY, course.id)
        has_left = part.substudy and part.scope_id not in participant_of(work, subject_id).memberships
        if not has_left and not (last and last.refreshed_for == due_at):
            week = store_week(work, course, due_at)
            # Someone who is locked can record nothing.
            if threshold and not work.scope(subject_id).locked:
                _warn(course, week, threshold, readers)


@command("refreshWeeklyReports")
def _complete(work: Work, part: Part, due_at: datetime) -> None:
    require_operator(work)
    if _due_at(work, part) == due_at:
        work.record(PLAN, part.scope_id, RefreshCompleted(due_at=due_at))


def _due_at(work: Work, part: Part) -> datetime | None:
    if work.scope(part.scope_id).removed:
        return None
    return plan_of(work, part).refresh_due(work.now, settings_in_force(work, part)[0])


def _warn(course: Course, week: Week, threshold: int, readers: list[Work]) -> None:
    """Each subscriber is told of the percentage that they would see."""
    scope = course.work.scope(course.subject.id)
    by_percent: dict[int, list[str]] = {week.percent: []}
    for reader in readers:
        if present_rights(reader, scope.id).may("READ", "scope", scope.model_id):
            by_percent.setdefault(week.seen_by(audiences_of(reader)).percent, []).append(reader.actor_id)
    for percent, recipient_ids in by_percent.items():
        if percent < threshold:
            text = (
                f"{scope.code} has completed {percent}% of this week's sessions, under the threshold of {threshold}%."
            )
            send(course.work, course.part, "low_adherence", text, recipient_ids, scope.id)

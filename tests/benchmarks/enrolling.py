"""Fills a study through its own commands: one action for each subject, and one for each form."""

from dataclasses import replace
from datetime import UTC, datetime

import msgspec
from msgspec import Struct

from application.access.robots import NewRobot, create_robot
from application.adherence.reports import get_weekly_report
from application.adherence.schedules import ScheduleBody, save_schedule
from application.casebook.forms import FormSave, save_form
from application.casebook.scopes import NewScope, create_scope
from application.design.founding import Founding
from application.operations import act
from application.study import Caller, Operator, Token
from domain.adherence.plan import PLAN, RefreshCompleted
from domain.casebook.aggregate import SCOPE
from domain.casebook.submissions import DatasetEdit
from domain.design.events import STUDY, STUDY_ID
from interfaces.bootstrap import StudyFolder
from tests.benchmarks import design
from tests.support.remote import daily

EMAIL, PASSWORD = "admin@example.org", "Bench-password-1!"
OPERATOR = Operator("benchmark")


class Subject(Struct):
    id: str
    code: str
    centre_id: str
    # The key of the centre's investigator.
    key: str
    # The first is the subject's own form, the others are those of its visits.
    form_ids: list[str]
    # When all forms but the last had been saved.
    earlier: datetime


class Roster(Struct):
    subjects: list[Subject]
    manager_key: str


def submission(turn, model_id="EXAM"):
    return FormSave(datasets=[DatasetEdit(model_id=model_id, values=design.values(turn))])


def enrol(path, size):
    folder = StudyFolder(path, environment={})
    folder.create(Founding(design.study_file(), EMAIL, PASSWORD, training=True), OPERATOR, "benchmark")
    with folder.open() as study:
        operator, subjects = Caller(study, OPERATOR, "benchmark"), []
        root_id = _state(study, STUDY, STUDY_ID).root_scope_id
        for number in range(size):
            if number % design.SUBJECTS_PER_CENTRE == 0:
                centre_id = create_scope(operator, NewScope(model_id="CENTRE", parent_id=root_id)).id
                key = _key(operator, "INVESTIGATOR", centre_id)
            subjects.append(_subject(replace(operator, credential=Token(key)), centre_id, number))
        _schedule(operator, root_id, subjects)
        return Roster(subjects, _key(operator, "DATA_MANAGER", root_id))


def _subject(caller, centre_id, number):
    subject = create_scope(caller, NewScope(model_id="PATIENT", parent_id=centre_id))
    forms = sorted(_state(caller.study, SCOPE, subject.id).forms.values(), key=lambda form: form.model_id == "EXAM")
    for turn, form in enumerate(forms, start=number * len(forms)):
        earlier = caller.study.clock()
        save_form(caller, form.id, submission(turn, form.model_id))
    return Subject(subject.id, subject.code, centre_id, caller.credential.value, [form.id for form in forms], earlier)


def _schedule(operator, root_id, subjects):
    body = {"name": "Diary", "duration": "P4W", "sessions": [daily("diary")]}
    save_schedule(operator, design.STUDY_ID, msgspec.convert(body, ScheduleBody))
    for subject in subjects:
        get_weekly_report(operator, design.STUDY_ID, subject.id)
    # Else a server on a population from yesterday would refresh every report while it is being measured.
    for_good = RefreshCompleted(due_at=datetime(2999, 1, 1, tzinfo=UTC))
    act(operator, "refreshWeeklyReports", lambda work: work.record(PLAN, root_id, for_good))


def _key(operator, profile_id, scope_id):
    robot = {"name": profile_id.title(), "roles": [{"scopeId": scope_id, "profileId": profile_id}]}
    return create_robot(operator, msgspec.convert(robot, NewRobot)).key


def _state(study, aggregate, key):
    with study.store.read() as transaction:
        return transaction.load(aggregate, key, transaction.position).state

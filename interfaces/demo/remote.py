"""The demo's partner sub-study: some patients use an app at home, more or less faithfully."""

from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from random import Random

import msgspec

from application.access.participants import ParticipantPassword, invite_participant, set_participant_password
from application.adherence import messages, records, reports, schedules
from application.adherence.worker import refresh_weekly_reports
from application.casebook.directory import ScopeSearch, search_scopes
from application.messages import Request
from application.simulation.staff import hire
from application.study import SYSTEM, Caller, Token
from application.substudies import external_ids, participants, substudies
from domain.errors import Refused
from interfaces.demo.assessments import DemoAssessment, create_demo_assessments
from interfaces.demo.calendar import Calendar, Story

SUBSTUDY = "APP"
PARTNER_EMAIL = "partner@demo.example"
FIRST_EXTERNAL_ID = "APP-001"

# How likely each participant is to do a session.
_FAITHFULNESS = (1.0, 0.3, 1.0, 0.7, 0.1, 0.85, 0.5, 0.95)


def remote_story(operator: Caller, readers: list[Caller], calendar: Calendar, password: str) -> Story:
    """`readers` are the first to hear of low adherence."""
    _found(operator, password)
    for reader in readers:
        messages.subscribe(reader, SUBSTUDY, "low_adherence")
    found = search_scopes(operator, ScopeSearch(model_id="PATIENT", page_size=1000)).items
    latest = sorted((scope for scope in found if not scope.locked), key=lambda scope: scope.start_date or calendar.end)
    for number, scope in enumerate(latest[::-1][: len(_FAITHFULNESS)]):
        story = _participate(operator, calendar, scope.id, number, password)
        calendar.plan(calendar.now() + timedelta(days=number, minutes=1), story)
    yield calendar.end - timedelta(seconds=1)
    refresh_weekly_reports(replace(operator, credential=SYSTEM))


def _found(operator: Caller, password: str) -> None:
    substudies.create_substudy(operator, substudies.SubstudyBody(id=SUBSTUDY, label="Home app (partner)"))
    pool = external_ids.NewExternalIds(items=[f"APP-{number:03}" for number in range(1, 13)])
    external_ids.create_external_ids(operator, SUBSTUDY, pool)
    scope_id = substudies.get_substudy(operator, SUBSTUDY).scope_id
    hire(operator, "Demo partner", PARTNER_EMAIL, password, scope_id, "INVESTIGATOR").sign_out()
    schedules.update_adherence_settings(operator, SUBSTUDY, schedules.SettingsBody(adherence_threshold_percentage=60))
    daily, weekly, *_ = create_demo_assessments(operator, SUBSTUDY)
    sessions = [_session(daily, "P1D", "08:00", "PT14H"), _session(weekly, "P1W", "09:00", "P3D")]
    body = {"name": "Six weeks at home", "duration": "P6W", "sessions": sessions, "published": True}
    schedules.save_schedule(operator, SUBSTUDY, msgspec.convert(body, schedules.ScheduleBody))


def _session(assessment: DemoAssessment, interval: str, start_time: str, expiration: str) -> dict[str, object]:
    return {
        "name": assessment.title,
        "startEventIds": ["enrollment"],
        "interval": interval,
        "performanceOrder": "sequential",
        "timeWindows": [{"startTime": start_time, "expiration": expiration}],
        "assessments": [{"guid": assessment.guid, "appId": "DEMO", "identifier": assessment.identifier}],
    }


def _participate(operator: Caller, calendar: Calendar, subject_id: str, number: int, password: str) -> Story:
    member = participants.NewMember(user_id=subject_id, external_id=f"APP-{number + 1:03}")
    participants.add_member(operator, SUBSTUDY, member)
    if member.external_id == FIRST_EXTERNAL_ID:
        set_participant_password(operator, subject_id, ParticipantPassword(password=password))
    app = replace(operator, credential=Token(invite_participant(operator, subject_id, Request()).key))
    random = Random(number)
    # The study goes on meanwhile, and may lock the casebook. The first participant has today's sessions still to do.
    with suppress(Refused):
        while number or calendar.now() < calendar.end - timedelta(days=1):
            _use_app(app, calendar.now(), random, _FAITHFULNESS[number])
            yield calendar.now() + timedelta(days=1)


def _use_app(app: Caller, now: datetime, random: Random, faithfulness: float) -> None:
    (stream,) = reports.get_event_stream(app, SUBSTUDY, "self", reports.StreamQuestion(active_only=True)).streams
    for window in (window for _, day in stream.days() for window in day.time_windows if window.state == "unstarted"):
        luck = random.random() - faithfulness
        if luck < 0.12 and stream.event_timestamp:
            record = records.RecordBody(
                instance_guid=window.session_instance_guid,
                event_timestamp=stream.event_timestamp,
                started_on=now - timedelta(minutes=2),
                finished_on=now if luck < 0 else None,
                declined=luck > 0.06,
            )
            records.write_adherence_records(app, SUBSTUDY, "self", records.Records(records=[record]))

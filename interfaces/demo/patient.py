"""One fictional patient's way through the demo trial, entered with the ordinary commands."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from random import Random

from application.casebook import forms, relations, scopes, statuses, visits
from application.casebook.views import EventDetail, FormView
from application.messages import Moment, Request
from application.simulation.staff import Member
from application.study import Caller
from domain.casebook.submissions import DatasetEdit
from interfaces.demo.calendar import Story

_DRUGS = (("Amlodipine", "5"), ("Ramipril", "2.5"), ("Losartan", "50"), ("Indapamide", "1.25"), ("Metformin", "1000"))
_CONDITIONS = ("", "", "DIABETES", "KIDNEY", "DIABETES,KIDNEY", "Asthma", "DIABETES,Gout")
_ADVERSE_EVENTS = ("Dizziness on standing", "Dry cough", "Ankle swelling", "Headache")


@dataclass(frozen=True)
class Centre:
    id: str
    investigator: Member


class Patient:
    """What befalls a patient follows from their number, so that a small demo has a bit of everything."""

    def __init__(self, number: int, centre: Centre, next_centre: Centre, manager: Caller, end: datetime) -> None:
        self._number, self._centre, self._next_centre, self._manager = number, centre, next_centre, manager
        self._random = Random(number)
        self._systolic, self._weight = self._random.gauss(158, 8), self._random.uniform(60, 105)
        self._id, self._quiet_from = "", end - timedelta(days=45)

    def story(self) -> Story:
        number, enrolled_at = self._number, self._now()
        self._enrol()
        yield from self._measure("BASELINE", mistyped=number % 4 == 0)
        if number % 5 == 1:
            yield self._in_days(9)
            yield from self._adverse_event(twice=number % 10 == 1)
        if number % 8 == 7 and enrolled_at > self._quiet_from - timedelta(days=80):
            # Has not come back, and so is overdue.
            return
        yield enrolled_at + timedelta(days=28 + self._random.randint(-4, 4))
        yield from self._measure("WEEK_4", mistyped=number % 7 == 3)
        if number % 3 == 0:
            yield from self._query_weight()
        yield self._in_days(14)
        if number % 12 == 5:
            self._add_event("WITHDRAWAL", WHY="Can no longer attend the visits.")
            return
        if number % 12 == 2:
            self._move()
        yield enrolled_at + timedelta(days=84 + self._random.randint(-6, 6))
        yield from self._measure("WEEK_12", mistyped=False)
        yield self._in_days(6)
        self._sign()
        yield self._in_days(5)
        if number % 3:
            scopes.lock_scope(self._manager, self._id, Request(reason="Signed, and no query is open"))

    def _enrol(self) -> None:
        random, site, year = self._random, self._centre.investigator.caller, self._now().year
        self._id = scopes.create_scope(site, scopes.NewScope(model_id="PATIENT", parent_id=self._centre.id)).id
        own_forms = scopes.get_casebook(site, self._id, Moment()).forms
        month = random.choice(("Unknown", "02", "05", "09", "11"))
        person = {
            "BIRTH_YEAR": str(year - random.randint(42, 79)),
            "SEX": random.choice("FM"),
            "DIAGNOSED": f"{month}.{year - random.randint(1, 15)}",
            "CONDITIONS": random.choice(_CONDITIONS),
        }
        self._save(own_forms, "DEMOGRAPHICS", "PERSON", person)
        drugs = [{"DRUG": drug, "DOSE": dose} for drug, dose in random.sample(_DRUGS, random.randint(1, 3))]
        self._save(own_forms, "MEDICATIONS", "MEDICATION", *drugs)
        enrolment = {"CONSENT": "true", "ARM": self._arm, "ENVELOPE": f"R{(1001 + self._number) % 10000:04}"}
        self._save(self._event("BASELINE").forms, "ENROLMENT", "ENROLMENT", enrolment)

    def _measure(self, model_id: str, *, mistyped: bool) -> Story:
        event = self._event(model_id)
        if event.expected:
            visits.date_event(self._centre.investigator.caller, event.id, visits.EventDates(date=self._now()))
            self._systolic -= self._random.gauss(9 if self._arm == "HOME" else 5, 4)
        systolic = round(self._systolic)
        vitals = {
            "SYSTOLIC": str(systolic + 70 * mistyped),
            "DIASTOLIC": str(round(systolic * 0.6 + self._random.gauss(0, 3))),
            "WEIGHT": f"{self._weight + self._random.gauss(0, 0.8):.1f}",
        }
        self._save(event.forms, "VITALS", "VITALS", vitals)
        # The latest ones are still open.
        if mistyped and self._now() < self._quiet_from:
            yield self._in_days(3)
            reason = "Transcription error; checked against the clinic chart"
            self._save(event.forms, "VITALS", "VITALS", {"SYSTOLIC": str(systolic)}, reason=reason)

    def _adverse_event(self, *, twice: bool) -> Story:
        values = {"TERM": self._random.choice(_ADVERSE_EVENTS), "SEVERITY": self._random.choice(("MILD", "MODERATE"))}
        self._add_event("ADVERSE_EVENT", **values)
        if twice:
            duplicate_id = self._add_event("ADVERSE_EVENT", **values)
            yield self._in_days(2)
            visits.remove_event(self._manager, duplicate_id, Request(reason="The same event was entered twice"))

    def _query_weight(self) -> Story:
        yield self._in_days(2)
        asking = statuses.OwnerAction(workflow_id="QUERY", reason="Was this weighed on the study's own scales?")
        query = statuses.act_on_field(self._manager, self._event("WEEK_4").datasets[0].id, "WEIGHT", asking).status
        assert query
        if self._now() > self._quiet_from:
            return
        yield self._in_days(6)
        answer = statuses.StatusAction(action_id="ANSWER", reason="Yes; see the calibration log.")
        statuses.perform_action(self._centre.investigator.caller, query.id, answer)
        yield self._in_days(1)
        statuses.perform_action(self._manager, query.id, statuses.StatusAction(action_id="CLOSE"))

    def _sign(self) -> None:
        member = self._centre.investigator
        approval = statuses.list_workflow_statuses(
            member.caller, self._id, statuses.StatusSearch(workflow_id="APPROVAL")
        )
        signing = statuses.StatusAction(
            action_id="SIGN", signature=statuses.Signer(email=member.email, password=member.password)
        )
        statuses.perform_action(member.caller, approval.items[0].id, signing)

    def _move(self) -> None:
        transfer = relations.Transfer(parent_id=self._next_centre.id, reason="The patient moved house")
        relations.transfer_scope(self._manager, self._id, transfer)
        self._centre = self._next_centre

    @property
    def _arm(self) -> str:
        return "HOME" if self._number % 2 else "USUAL"

    def _add_event(self, model_id: str, **values: str) -> str:
        event = visits.create_event(self._centre.investigator.caller, self._id, visits.NewEvent(model_id=model_id))
        self._save(event.forms, model_id, model_id, values)
        return event.id

    def _event(self, model_id: str) -> EventDetail:
        events = scopes.get_casebook(self._centre.investigator.caller, self._id, Moment()).events
        return next(event for event in events if event.model_id == model_id)

    def _save(
        self, among: Sequence[FormView], form: str, dataset: str, *rows: dict[str, str], reason: str | None = None
    ) -> None:
        form_id = next(candidate.id for candidate in among if candidate.model_id == form)
        edits = [DatasetEdit(model_id=dataset, values=dict(row)) for row in rows]
        forms.save_form(self._centre.investigator.caller, form_id, forms.FormSave(datasets=edits, reason=reason))

    def _now(self) -> datetime:
        return self._manager.study.clock()

    def _in_days(self, days: int) -> datetime:
        return self._now() + timedelta(days=days, minutes=self._random.randint(-45, 45))

"""Random commands, against the three promises: the past, the rebuild and the export."""

from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from itertools import count

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

from application.audit.maintenance import check_read_models, verify_ledger
from application.casebook import scopes
from application.messages import Moment
from tests.support import odm
from tests.support.designs import do, find, reviewed_study, when
from tests.support.designs import rule as study_rule
from tests.support.site import EMAIL, PASSWORD, open_site

PICK = st.integers(0, 50)
DAYS = st.sampled_from(["2023-05-31", "2025-01-01T23:30:00-11:00", "2026-02-28", None])
TEXT = st.sampled_from(["", " ", "a", '<b> & "c"\r\n\t😀', None])
VALUES = {
    "PERSON": {"NAME": TEXT, "NOTES": TEXT, "JOB": TEXT, "SEX": st.sampled_from(["MALE", "FEMALE", "wrong"])},
    "VITALS": {"WEIGHT": st.sampled_from(["70", "70.0", "250", "", "1,5"]), "FASTING": st.just("true")},
    "DRUG": {"SUBSTANCE": TEXT},
    "SAMPLE": {"TUBE": TEXT},
    "ADDRESS": {"CITY": TEXT},
    **{name: {"POINTS": st.sampled_from(["1", "2"])} for name in ("SCORE", "SCORE_A", "SCORE_B")},
}


def design(number):
    """Each amendment retires or brings back some parts, and reorders the forms."""
    document = reviewed_study(versionNumber=str(number))
    person, patient = find(document, "datasetModels", "PERSON"), find(document, "PATIENT")
    find(person, "SEX")["rules"] = [
        study_rule(do("SCOPE", "ADD_FORM", FORM_MODEL_ID="WORK"), FIELD=[when("VALUE", "EQUALS", "MALE")]),
        study_rule(do("SCOPE", "CREATE_EVENT", EVENT_MODEL_ID="CALL"), FIELD=[when("VALUE", "EQUALS", "FEMALE")]),
    ]
    find(document, "EXAM", "FASTING")["visibilityCriteria"] = [
        {"values": ["true"], "action": "HIDE", "targetCellIds": ["WEIGHT"]}
    ]
    if number % 2:
        patient["formModelIds"] = ["WORK", "HISTORY"]
        patient["eventModels"].remove(find(patient, "EXIT"))
        find(patient, "LAST")["mandatory"] = True
        find(patient, "CALL")["datasetModelIds"] = ["SAMPLE", "ADDRESS"]
        person["fieldModels"].remove(find(person, "SCAN"))
    return document


def pick(items, index):
    return items[index % len(items)]


def live_values(book):
    holders = [] if book["removed"] else [book, *(event for event in book["events"] if not event["removed"])]
    datasets = [dataset for holder in holders for dataset in holder["datasets"] if not dataset["removed"]]
    fields = [(dataset, field) for dataset in datasets for field in dataset["fields"] if field["value"] is not None]
    return Counter((f"I.{dataset['modelId']}.{field['modelId']}", field["value"]) for dataset, field in fields)


class Casebooks(RuleBasedStateMachine):
    def __init__(self, site):
        super().__init__()
        self.site, self.past, self.books = site, [], []

    @initialize()
    def begin(self):
        site = self.site
        self.parents = [
            site.create("CENTRE", site.root),
            site.create("CENTRE", site.root),
            site.create("COHORT", site.root, code="K"),
        ]
        self.scopes = [site.patient(self.parents[0]), self.parents[0]]
        self.remember()

    def attempt(self, method, path, **body):
        """The study may refuse, but must then keep nothing."""
        site, position = self.site, self.site.position
        site.clock.advance(minutes=1)
        response = site.client.request(method, path, json=body)
        assert response.is_success or (response.status_code in (403, 409, 422) and site.position == position), (
            response.text
        )
        if response.is_success and path == "/v1/scopes":
            self.scopes.append(response.json()["id"])
        if site.position != position:
            self.remember()

    def read(self, scope_ids, at=None):
        site = self.site
        books = [site.book(scope_id, includeRemoved=True, at=at) for scope_id in scope_ids]
        return books, site.get("/v1/scope-tree", at=at), site.codes(field="PERSON.SEX:MALE", at=at)

    def remember(self):
        state = self.read(self.scopes)
        self.past.append((self.site.mark(), list(self.scopes), state))
        self.books = state[0]

    def holders(self):
        return [holder for book in self.books for holder in (book, *book["events"])]

    def everything(self, kind):
        return [item for holder in self.holders() for item in holder.get(kind, ())]

    @rule(parent=PICK)
    def enrol(self, parent):
        self.attempt("POST", "/v1/scopes", modelId="PATIENT", parentId=pick(self.parents, parent))

    @rule(which=PICK, data=st.data())
    def save_dataset(self, which, data):
        dataset = pick(self.everything("datasets"), which)
        values = data.draw(st.fixed_dictionaries(VALUES[dataset["modelId"]]))
        reset = [name for name, value in values.items() if value is None]
        self.attempt(
            "PATCH",
            f"/v1/datasets/{dataset['id']}",
            values={k: v for k, v in values.items() if v is not None},
            reset=reset,
        )

    @rule(which=PICK, tube=TEXT, notes=TEXT)
    def save_form_with_a_new_row(self, which, tube, notes):
        form = pick([form for form in self.everything("forms") if form["modelId"] == "EXAM"], which)
        datasets = [{"modelId": "SAMPLE", "values": {"TUBE": tube}}, {"modelId": "PERSON", "values": {"NOTES": notes}}]
        self.attempt("PATCH", f"/v1/forms/{form['id']}", datasets=datasets, reason="Why & <how>")

    @rule(which=PICK, text=TEXT)
    def add_row(self, which, text):
        book = pick(self.books, which)
        model, field = ("DRUG", "SUBSTANCE") if book["modelId"] == "PATIENT" else ("SAMPLE", "TUBE")
        self.attempt("POST", f"/v1/scopes/{book['id']}/datasets", modelId=model, values={field: text})

    @rule(which=PICK, model=st.sampled_from(["CALL", "SECOND", "LAST", "EXIT"]), date=DAYS)
    def add_event(self, which, model, date):
        self.attempt("POST", f"/v1/scopes/{pick(self.scopes, which)}/events", modelId=model, date=date)

    @rule(which=PICK, date=DAYS, end=DAYS)
    def date_event(self, which, date, end):
        self.attempt("PATCH", f"/v1/events/{pick(self.everything('events'), which)['id']}", date=date, endDate=end)

    @rule(which=PICK)
    def add_optional_form(self, which):
        self.attempt("POST", f"/v1/scopes/{pick(self.scopes, which)}/forms", modelId="WORK")

    @rule(kind=st.sampled_from(["scopes", "events", "datasets", "forms"]), which=PICK)
    def remove_or_restore(self, kind, which):
        items = self.books if kind == "scopes" else self.everything(kind)
        removable = [i for i in items if i.get("multiple") or i.get("removable") or i["modelId"] == "WORK"]
        item = pick(removable or items, which)
        self.attempt("POST", f"/v1/{kind}/{item['id']}/{'restore' if item['removed'] else 'remove'}")

    @rule(which=PICK, parent=PICK, default=st.booleans())
    def link(self, which, parent, default):
        self.attempt(
            "POST",
            f"/v1/scopes/{pick(self.scopes, which)}/relations",
            parentId=pick(self.parents, parent),
            default=default,
        )

    @rule(which=PICK, verb=st.sampled_from(["end", "make-default"]))
    def change_relation(self, which, verb):
        self.attempt("POST", f"/v1/relations/{pick(self.everything('relations'), which)['id']}/{verb}")

    @rule(which=PICK, name=st.sampled_from(["North", "Süd"]))
    def rename(self, which, name):
        self.attempt("PATCH", f"/v1/scopes/{pick(self.scopes, which)}", shortname=name)

    @rule(kind=st.sampled_from(["scopes", "events"]), which=PICK, again=st.booleans())
    def lock_or_unlock(self, kind, which, again):
        item = pick(self.books if kind == "scopes" else self.everything(kind), which)
        for verb in ("lock", "unlock")[item["locked"] : 1 + (again or item["locked"])]:
            self.attempt("POST", f"/v1/{kind}/{item['id']}/{verb}")

    @rule(which=PICK)
    def raise_query(self, which):
        vitals = pick([dataset for dataset in self.everything("datasets") if dataset["modelId"] == "VITALS"], which)
        self.attempt(
            "POST", f"/v1/datasets/{vitals['id']}/fields/WEIGHT/workflow-actions", workflowId="QUERY", reason="Sure?"
        )

    @rule(which=PICK)
    def perform_action_or_sign(self, which):
        owners = [
            *self.holders(),
            *self.everything("forms"),
            *(f for d in self.everything("datasets") for f in d["fields"]),
        ]
        status = pick(
            [status for owner in owners for status in owner["workflowStatuses"] if status["actionIds"]], which
        )
        keys = {
            "actionId": status["actionIds"][0],
            "reason": "Done",
            "signature": {"email": EMAIL, "password": PASSWORD},
        }
        self.attempt("POST", f"/v1/workflow-statuses/{status['id']}/actions", **keys)

    @rule(which=PICK)
    def resolve_disparity(self, which):
        master = pick([dataset for dataset in self.everything("datasets") if dataset["modelId"] == "SCORE"], which)
        self.attempt("POST", f"/v1/datasets/{master['id']}/fields/POINTS/resolve", value="3", reason="Paper")

    @rule(content=st.sampled_from([b"one", b"two"]))
    def attach_file(self, content):
        upload = self.site.client.post(f"/v1/scopes/{self.scopes[0]}/uploads?name=a.txt", content=content)
        if upload.is_success:
            self.remember()
            self.attempt(
                "PATCH", f"/v1/datasets/{self.books[0]['datasets'][0]['id']}", values={"SCAN": upload.json()["value"]}
            )

    @rule(automatic=st.booleans())
    def set_enrolment_model(self, automatic):
        criteria = [{"datasetModelId": "PERSON", "fieldModelId": "SEX", "value": "MALE"}]
        model = {"scopeModelId": "PATIENT", "criteria": criteria, "automatic": automatic}
        self.attempt("PUT", f"/v1/scopes/{self.parents[2]}/enrolment-model", model=model)

    @rule(which=PICK, parent=PICK)
    def transfer(self, which, parent):
        self.attempt("POST", f"/v1/scopes/{pick(self.scopes, which)}/transfer", parentId=pick(self.parents, parent))

    @rule()
    def amend(self):
        self.attempt(
            "POST", "/v1/study/amendments", design=design(self.site.get("/v1/study")["designNumber"]), reason="New"
        )

    def check(self):
        site = self.site
        for instant, scope_ids, state in self.past:
            assert self.read(scope_ids, at=instant) == state
        with site.folder.open() as cold:
            caller = replace(site.operator, study=cold)
            for scope_id in self.scopes:
                assert scopes.get_casebook(caller, scope_id, Moment()) == scopes.get_casebook(
                    site.operator, scope_id, Moment()
                )
        assert [result for result in check_read_models(site.operator) if result.differing] == []
        assert verify_ledger(site.operator).fault is None
        for instant, _, (books, _, _) in self.past[-1::-5]:
            snapshot = site.odm(asOf=instant)
            assert odm.apply(site.odm(asOf=instant, transactional=True)) == odm.apply(snapshot)
            exported = Counter((path[-1], value) for path, value in odm.items(snapshot).items())
            assert exported == sum(map(live_values, books), Counter())


def test_the_past_the_rebuild_and_the_export_hold_after_any_commands(tmp_path, new_database, frequent_snapshots):
    numbers = count()

    class Machine(Casebooks):
        def __init__(self):
            self.resources = ExitStack()
            site = open_site(tmp_path / str(next(numbers)), design(0), new_database())
            super().__init__(self.resources.enter_context(site))

        def teardown(self):
            with self.resources:
                self.check()

    run_state_machine_as_test(Machine, settings=settings(max_examples=8, stateful_step_count=50))

import json

import pytest

from application.audit.maintenance import check_read_models
from application.design.queries import get_study
from application.messages import Moment
from interfaces.cli.main import run
from tests.support import odm
from tests.support.designs import do, find, layout, pick, profile, reviewed_study, rule
from tests.support.site import by_model, values_of


@pytest.fixture
def document():
    document = reviewed_study()
    features = ["ADMIN", "MANAGE_CONFIGURATION", "MANAGE_DELETED_DATA", "VIEW_AUDIT_TRAIL", "EXPORT", "LOCK"]
    return {**document, "profiles": [profile(document, "ADMIN", features)]}


@pytest.fixture
def site(start, document):
    site = start(json.loads(json.dumps(document)))
    site.subject = site.patient()
    site.person = site.dataset(site.subject, "PERSON")
    site.save(site.person, NAME="Ada", SEX="MALE", JOB="12", BORN="Unknown.05.1974")
    site.save(site.dataset(site.subject, "VITALS", "SECOND"), WEIGHT="70.5", SEEN="02.01.2024")
    site.post(f"/v1/scopes/{site.subject}/datasets", modelId="DRUG", values={"DOSE": "5"})
    return site


def drop(document, *path):
    owner = find(document, *path[:-1])
    items = (
        owner
        if isinstance(owner, list)
        else next(value for value in owner.values() if isinstance(value, list) and find(owner, path[-1]) in value)
    )
    items.remove(find(owner, path[-1]))


def test_a_dry_run_shows_what_differs_and_which_data_it_touches(site, document):
    find(document, "WEIGHT")["maxValue"] = 60
    find(document, "datasetModels", "PERSON")["fieldModels"].append({"id": "NICKNAME"})
    drop(document, "SEX", "MALE")
    find(document, "LAST")["mandatory"] = True
    position = site.position
    report = site.post("/v1/study/amendments/dry-run", design=document)
    assert [(change["change"], change["path"], change["keys"], change["stored"]) for change in report["changes"]] == [
        ("changed", "scopeModels[PATIENT].eventModels[LAST]", ["mandatory"], 0),
        ("retired", "datasetModels[PERSON].fieldModels[SEX].possibleValues[MALE]", [], 1),
        ("added", "datasetModels[PERSON].fieldModels[NICKNAME]", [], 0),
        ("changed", "datasetModels[VITALS].fieldModels[WEIGHT]", ["maxValue"], 1),
    ]
    assert (report["gains"], report["refusals"], site.position) == (
        {"events": 1, "datasets": 1, "forms": 1},
        {},
        position,
    )
    site.refused(422, "POST", "/v1/study/amendments", design=document)


def test_the_design_in_force_is_not_recorded_again(site, document):
    position = site.position
    assert (site.amend(document)["number"], site.position) == (1, position)


def test_existing_subjects_gain_what_is_new_and_locked_ones_when_they_are_unlocked(site, document):
    locked, before = site.patient(), site.mark()
    site.post(f"/v1/scopes/{locked}/lock")
    find(document, "PATIENT")["datasetModelIds"].append("ADDRESS")
    find(document, "WORK")["optional"] = False
    find(document, "FIRST")["impliedEventModelIds"].append("LAST")
    find(document, "datasetModels", "PERSON")["fieldModels"].append({"id": "NICKNAME", "workflowIds": ["REVIEW"]})
    site.amend(document)

    def gained(patient, **keys):
        book = site.book(patient, **keys)
        names = {item["modelId"] for kind in ("events", "forms", "datasets") for item in book[kind]}
        names |= {field["modelId"] for field in book["datasets"][0]["fields"] if field["workflowStatuses"]}
        return names & {"ADDRESS", "WORK", "LAST", "NICKNAME"}

    assert (len(gained(site.subject)), gained(site.subject, at=before), gained(locked)) == (4, set(), set())
    assert "NICKNAME" not in site.values(site.person, at=before)
    site.post(f"/v1/scopes/{locked}/unlock")
    assert len(gained(locked)) == 4


def test_retired_data_stays_readable_and_exportable_under_the_same_keys_and_can_come_back(site, document):
    original, exported = json.loads(json.dumps(document)), odm.items(site.odm())
    (
        drop(document, "PATIENT", "SECOND"),
        drop(document, "datasetModels", "DRUG"),
        drop(document, "formModels", "HISTORY"),
    )
    drop(document, "datasetModels", "PERSON", "NAME"), drop(document, "SEX", "MALE")
    find(document, "PATIENT").update(datasetModelIds=["PERSON"], formModelIds=["WORK", "PROFILE"])
    find(document, "FIRST")["impliedEventModelIds"], find(document, "LAST")["deadlineReferenceEventModelIds"] = (
        [],
        ["FIRST"],
    )
    find(document, "PROFILE")["layouts"], find(document, "WORK")["layouts"] = (
        [layout("PERSON", "BORN")],
        [layout("PERSON", "SEX")],
    )
    document["profiles"] = [profile(document, "ADMIN", find(document, "ADMIN")["grantedFeatureIds"])]
    site.amend(document)
    book = site.book(site.subject)
    assert by_model(book["datasets"][0]["fields"], "NAME").items() >= {"value": "Ada", "retired": True}.items()
    assert by_model(book["datasets"][0]["fields"], "SEX")["valueLabel"] == "Male"
    assert [
        by_model(book[kind], name)["retired"]
        for kind, name in (("events", "SECOND"), ("datasets", "DRUG"), ("forms", "HISTORY"))
    ] == [True] * 3
    site.save(site.person, 422, NAME="New"), site.save(site.dataset(site.subject, "VITALS", "SECOND"), 409, WEIGHT="1")
    site.save(site.person, SEX="MALE"), site.save(site.dataset(site.patient(), "PERSON"), 422, SEX="MALE")
    assert odm.items(site.odm()) == odm.items(site.odm(transactional=True)) == exported
    site.amend(original)
    assert values_of(site.save(site.person, JOB="13"))["NAME"] == "Ada"
    root = odm.parse(site.odm(transactional=True))
    assert [version.get("OID") for version in root.iter(f"{odm.NS}MetaDataVersion")] == ["MDV.1", "MDV.2", "MDV.3"]
    jobs = [
        (data.get("MetaDataVersionOID"), item.get("Value"))
        for data in root
        for item in data.iterfind(".//*[@Value][@ItemOID='I.PERSON.JOB']")
    ]
    assert jobs == [("MDV.1", "12"), ("MDV.3", "13")]


@pytest.mark.parametrize(
    ("where", "changes", "refused"),
    [
        (("NAME",), {"type": "NUMBER"}, "PERSON.NAME"),
        (("JOB",), {"type": "NUMBER"}, None),
        (("NOTES",), {"type": "CHECKBOX"}, None),
        (("WEIGHT",), {"type": "STRING"}, None),
        (("SEX",), {"type": "RADIO"}, None),
        (("SEX",), {"type": "STRING"}, "PERSON.SEX"),
        (("BORN",), {"type": "DATE"}, "PERSON.BORN"),
        (("SEEN",), {"type": "DATE_SELECT"}, None),
        (("SEEN",), {"withDays": False}, "VITALS.SEEN"),
        (("JOB",), {"plugin": True}, "PERSON.JOB"),
        (("JOB",), {"id": "job"}, "job"),
        (("CENTRE",), {"id": "CENTRE", "parentIds": ["COHORT", "STUDY"], "defaultParentId": "STUDY"}, None),
        (("PATIENT",), {"parentIds": ["STUDY"]}, "PATIENT"),
        (("ADMIN",), {"grantedFeatureIds": []}, "profiles"),
        (("ADMIN",), {"id": "OTHER"}, "ADMIN"),
        ((), {"id": "OTHER"}, "id"),
    ],
)
def test_a_change_that_would_misread_or_strand_something_is_refused_by_name(site, document, where, changes, refused):
    find(document, *where).update(changes)
    answer = site.amend(document, 409 if refused else 200)
    assert (refused in answer["errors"]) if refused else answer["number"] == 2


def test_a_field_that_becomes_searchable_is_found_by_its_earlier_values(start, document, new_database):
    site = start(json.loads(json.dumps(document)), new_database())
    person = site.dataset(site.patient(), "PERSON")
    site.save(person, JOB="Smith"), site.save(person, JOB="Baker")
    find(document, "datasetModels", "JOB")["searchable"] = True
    site.amend(document)
    assert (site.codes(field="PERSON.JOB:bak"), site.codes(field="PERSON.JOB:smi")) == (["C1-01"], [])
    assert not any(result.differing for result in check_read_models(site.operator, ["search"]))


def test_the_command_shows_the_changes_and_a_running_server_takes_them_up(site, document, tmp_path, capsys):
    find(document, "datasetModels", "NAME")["maxLength"] = 2
    (file := tmp_path / "new.json").write_text(json.dumps(document))
    assert run(["amend", str(site.folder.path), str(file), "--dry-run"]) == 0
    assert "changed datasetModels[PERSON].fieldModels[NAME]: maxLength (1 stored)" in capsys.readouterr().out
    assert run(["amend", str(site.folder.path), str(file)]) == 1
    assert run(["amend", str(site.folder.path), str(file), "--reason", "Version 2"]) == 0
    assert get_study(site.operator, Moment()).design_number == 2


def test_datasets_with_data_cannot_become_a_family(start):
    document, independent = reviewed_study(), reviewed_study()
    find(independent, "SCORE")["master"] = False
    site = start(independent)
    site.save(site.dataset(site.patient(), "SCORE"), POINTS="1")
    assert "double entry" in str(site.amend(document, 409)["errors"]["SCORE"])


def test_a_dataset_with_only_a_query_cannot_become_multiple(start):
    site = start(document := reviewed_study())
    vitals = site.dataset(site.patient(), "VITALS", "FIRST")
    site.post(f"/v1/datasets/{vitals}/fields/WEIGHT/workflow-actions", workflowId="QUERY", reason="Missing")
    find(document, "datasetModels", "VITALS")["multiple"] = True
    find(document, "EXAM", "VITALS")["type"] = "MULTIPLE"
    assert "multiple" in str(site.amend(document, 409)["errors"]["VITALS"])


@pytest.mark.parametrize(("computed_before", "status"), [(False, 409), (True, 200)])
def test_a_retired_field_comes_back_computed_only_if_it_was(start, computed_before, status):
    def study(*extra):
        document = reviewed_study()
        find(document, "datasetModels", "PERSON")["fieldModels"] += extra
        return document

    computed = {"id": "SIZE", "type": "NUMBER", "plugin": True, "valueFormula": "=SUM(4, 4)"}
    site = start(study({**computed, "plugin": computed_before}))
    site.save(site.dataset(site.patient(), "PERSON"), SIZE="77")
    site.amend(study()), site.amend(study(computed), status)


def test_what_is_retired_takes_no_new_value_from_a_rule_a_date_or_a_free_text(start):
    site = start(document := reviewed_study())
    patient = site.patient()
    person, call = site.dataset(patient, "PERSON"), site.add_event(patient, "EXIT")["id"]
    site.save(person, JOB="Kept")
    fields = find(document, "datasetModels", "PERSON")["fieldModels"]
    fields.remove(find(fields, "JOB")), find(fields, "PETS")["possibleValues"].pop(0)
    find(document, "PATIENT")["eventModels"].pop()
    find(document, "WORK")["layouts"] = [layout("PERSON", "NOTES")]
    find(fields, "NAME")["rules"] = [rule(do("IT", "SET_STRING_VALUE", VALUE="x"), DATASET=[pick("FIELD", "JOB")])]
    site.amend(document)
    assert values_of(site.save(person, NAME="A"))["JOB"] == "Kept"
    site.save(person, 422, PETS="CAT"), site.refused(409, "PATCH", f"/v1/events/{call}", date="2025-01-01")


def test_taking_a_field_off_a_signed_form_is_no_change_to_what_was_signed(start):
    site = start(document := reviewed_study())
    patient = site.patient()
    person = site.dataset(patient, "PERSON")
    site.save(person, NAME="A", SEX="MALE")
    site.sign(next(status for status in site.statuses(patient, "APPROVAL") if status["on"] == "form"))
    find(document, "PROFILE")["layouts"] = [layout("PERSON", "SEX")]
    site.amend(document)
    path = f"/v1/signatures/{site.get(f'/v1/scopes/{patient}/signatures')['items'][0]['id']}"
    assert site.get(path).items() >= {"changedSince": False, "changes": []}.items()
    site.save(person, NAME="B")
    assert site.get(path)["changedSince"]

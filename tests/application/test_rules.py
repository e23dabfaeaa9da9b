"""When rules run, how conditions combine, and what happens when they fail."""

import re
from pathlib import Path
from typing import get_args

import pytest

from domain.casebook.workspace import Trigger
from domain.checks.study import check_document
from domain.errors import Invalid
from tests.support.designs import constraint, do, find, pick, profile, reviewed_study, rule, small_study, when
from tests.support.site import by_model, values_of

RULE = "datasetModels[PERSON].fieldModels[JOB].rules"
YES, NO = when("VALUE", "EQUALS", "go"), when("VALUE", "EQUALS", "stop")
BROKEN = when("DATASET", then=[when("FIELD", then=[when("VALUE", "CONTAINS", "x")])])


def rename(name):
    return do("SCOPE", "CHANGE_LONGNAME", LONGNAME=f'=CONCAT(SCOPE:CODE, "{name}")')


def fire(start, *rules, expect=None, **keys):
    document = reviewed_study()
    find(document, "datasetModels", "JOB")["rules"] = list(rules)
    site = start(document, **keys)
    patient = site.patient()
    site.save(site.dataset(patient, "PERSON"), expect, JOB="go")
    return site, site.book(patient)


@pytest.mark.parametrize(
    ("lists", "holds"),
    [
        ({}, True),
        ({"FIELD": [NO, YES]}, True),
        ({"FIELD": [NO, YES], "mode": "AND"}, False),
        ({"FIELD": [{**NO, "inverse": True}]}, True),
        ({"FIELD": [when("VALUE", "NOT_EQUALS", "go", "stop")]}, True),
        ({"FIELD": [{**YES, "conditions": [NO]}]}, False),
        ({"FIELD": [{**NO, "inverse": True, "conditions": [YES]}]}, False),
        ({"FIELD": [YES], "EVENT": [when("ID", "NOT_NULL")]}, False),
        ({"FIELD": [NO], "SCOPE": [when("CODE", "NULL", breakType="ALLOW")]}, True),
        ({"FIELD": [YES, {**NO, "breakType": "DENY"}]}, False),
        ({"FIELD": [when("VALUE", "EQUALS", "=NUMBER_TO_STRING(DIVIDE(1, 0))", "go")]}, True),
        ({"FIELD": [{"criterion": {"property": "ID", "conditionId": "IT"}}], "DATASET": [pick("FIELD", "JOB")]}, True),
        ({"FIELD": [{"criterion": {"property": "ID", "conditionId": "IT"}}], "DATASET": [pick("FIELD", "SEX")]}, False),
        ({"DATASET": [when("FIELD", mode="AND", then=[when("ID", "EQUALS", "SEX"), YES])]}, True),
    ],
)
def test_conditions_combine(start, lists, holds):
    assert fire(start, rule(rename("!"), **lists))[1]["longname"] == ("C1-01!" if holds else "")


def test_a_failing_action_undoes_its_own_rule_only_and_is_shown_to_administrators(start):
    email = do(None, "EMAIL", SUBJECT="Never", FEATURE_ID="ADMIN", BRANCH_TYPE="ALL")
    failing = rule(rename("undone"), email, do("SCOPE", "CREATE_EVENT", EVENT_MODEL_ID="FIRST"))
    site, book = fire(start, failing, rule(do("SCOPE", "CHANGE_SHORTNAME", SHORTNAME="Next")))
    assert (book["longname"], book["shortname"], values_of(book["datasets"][0])["JOB"]) == ("", "Next", "go")
    assert site.failures() == [(f"{RULE}[0]", "C1-01 may have at most 1 of FIRST.")]
    assert site.get("/v1/mails")["total"] == 0


def test_a_constraint_that_cannot_be_evaluated_ends_a_value_list_and_refuses_elsewhere(start):
    site, book = fire(start, rule(FIELD=[BROKEN]), rule(rename("skipped")))
    assert (book["longname"], [name for name, _ in site.failures()]) == ("", [f"{RULE}[0]"])
    site = start(small_study(eventActions={"CREATE_EVENT": [rule(EVENT=[when("EXPECTED_DATE", "NULL")])]}))
    centre = site.create("CENTRE", site.root)
    assert "eventActions.CREATE_EVENT[0]" in site.refused(409, "POST", "/v1/scopes", modelId="PATIENT", parentId=centre)


def test_rules_that_loop_refuse_the_request(start):
    _, book = fire(start, rule(do("FIELD", "SET_STRING_VALUE", VALUE='=CONCAT(FIELD:VALUE, "!")')), expect=409)
    assert values_of(book["datasets"][0])["JOB"] is None


def test_a_rule_cannot_write_past_a_lock_or_a_format(start):
    weight = [pick("EVENT", "FIRST", pick("DATASET", "VITALS", pick("FIELD", "WEIGHT"), name="D"), name="E")]
    site, _ = fire(
        start,
        rule(do("IT", "SET_STRING_VALUE", VALUE="heavy"), SCOPE=weight),
        rule(do("E", "SET_LOCKED", LOCKED="true"), do("IT", "SET_STRING_VALUE", VALUE="70"), SCOPE=weight),
    )
    assert [message[:22] for _, message in site.failures()] == ["WEIGHT: Must be a numb", "Event FIRST is locked."]


def test_a_rule_can_run_another_actions_rules(start):
    document = reviewed_study()
    find(document, "ASK")["rules"] = [rule(rename(" asked"))]
    find(document, "datasetModels", "JOB")["rules"] = [
        rule({"configurationWorkflowId": "QUERY", "configurationActionId": "ASK"})
    ]
    site = start(document)
    patient = site.patient()
    site.save(site.dataset(patient, "PERSON"), JOB="go")
    assert site.trail()[-1]["cause"] == {"kind": "rule", "name": "workflows[QUERY].actions[ASK].rules[0]"}


def test_a_rule_counts_the_scope_that_is_being_created(start):
    document = small_study()
    counting = do("SCOPE", "CHANGE_LONGNAME", LONGNAME="=P:NUMBER_OF_LEAF")
    find(document, "PATIENT")["createRules"] = [rule(counting, SCOPE=[when("PARENT", id="P")])]
    site = start(document)
    centre = site.create("CENTRE", site.root)
    assert [site.book(site.patient(centre))["longname"] for _ in range(2)] == ["1", "2"]


def test_every_trigger_fires_after_the_models_own_rules(start, caplog):
    def logs(text):
        return [rule(do(None, "LOG", TEXT=text))]

    document = reviewed_study(eventActions={name: logs(name) for name in get_args(Trigger)})
    document["profiles"] = [profile(document, "NURSE"), profile(document, "DOCTOR")]
    own = {"PATIENT": "createRules removeRules restoreRules", "CALL": "createRules removeRules restoreRules"}
    for name, keys in {
        **own,
        "DRUG": "deleteRules restoreRules",
        "JOB": "rules",
        "PROFILE": "rules",
        "QUERY": "rules",
    }.items():
        find(document, name).update({key: logs(f"{name}.{key}") for key in keys.split()})
    site = start(document)
    caplog.set_level("INFO", "caseledger.rules")
    patient = site.patient()
    row = site.post(f"/v1/scopes/{patient}/datasets", modelId="DRUG")["id"]
    for path in (f"events/{site.add_event(patient, 'CALL')['id']}", f"datasets/{row}", f"scopes/{patient}"):
        site.post(f"/v1/{path}/remove"), site.post(f"/v1/{path}/restore")
    site.save(site.dataset(patient, "PERSON"), JOB="")
    site.save_form(site.form(patient, "PROFILE"), "PERSON")
    site.act(
        site.post(f"/v1/scopes/{patient}/workflow-actions", workflowId="QUERY", reason="?")["status"],
        "ANSWER",
        reason="!",
    )
    nurse = site.user("NURSE", site.root)
    site.post(
        f"/v1/roles/{site.post('/v1/roles', userId=nurse.id, scopeId=site.root, profileId='DOCTOR')['id']}/disable"
    )
    told = " ".join(caplog.messages)
    assert set(caplog.messages) >= {*get_args(Trigger), "QUERY.rules"}
    for pair in (
        "PATIENT.createRules CREATE_SCOPE",
        "CALL.createRules CREATE_EVENT CALL.removeRules REMOVE_EVENT CALL.restoreRules RESTORE_EVENT",
        "DRUG.deleteRules REMOVE_DATASET DRUG.restoreRules RESTORE_DATASET",
        "PATIENT.removeRules REMOVE_SCOPE PATIENT.restoreRules RESTORE_SCOPE",
        "JOB.rules UPDATE_VALUE PROFILE.rules SAVE_FORM",
    ):
        assert pair in told


def test_an_events_constraint_decides_whether_it_can_be_added(start):
    document = small_study()
    find(document, "CALL")["constraint"] = constraint(SCOPE=[when("CONTAINS_DATA", "EQUALS", "true")])
    site = start(document)
    patient = site.patient()
    assert "condition" in site.refused(409, "POST", f"/v1/scopes/{patient}/events", modelId="CALL")
    site.save(site.dataset(patient, "PERSON"), NAME="A")
    site.add_event(patient, "CALL")


def test_a_cron_runs_on_each_live_scope_once_per_interval_whichever_server_looks(start, new_database):
    stamp = rule(do("SCOPE", "CHANGE_LONGNAME", LONGNAME="=TODAY()"), SCOPE=[when("MODEL", "EQUALS", "PATIENT")])
    site = start(
        small_study(crons=[{"id": "DAILY", "interval": 1, "intervalUnit": "DAYS", "rules": [stamp]}]), new_database()
    )
    site.patient(), site.post(f"/v1/scopes/{site.patient()}/remove")
    for hours, runs in ((23, 0), (2, 1), (23, 1), (2, 2)):
        site.clock.advance(hours=hours)
        site.run_jobs_on_four_servers()
        renamed = [(e["scopeCode"], e["actorId"]) for e in site.trail(kind="scope") if e["property"] == "longname"]
        assert (renamed, len(site.trail(kind="cron"))) == ([("C1-01", "system")] * runs, runs)


@pytest.mark.parametrize(
    ("faulty", "path", "message"),
    [
        (
            rule(FIELD=[when("VALEU", "NULL")]),
            "constraint.conditions.FIELD.conditions[0].criterion.property",
            "Did you mean VALUE?",
        ),
        (rule(FIELD=[when("VALUE", "GREATER", "1")]), "criterion.operator", "is a text"),
        (rule(FIELD=[when("VALUE_DATE", "GREATER", "2024-01-01")]), "criterion.values[0]", "not a date"),
        (rule(FIELD=[when("VALUE_NUMBER", "GREATER", "=TODAY()")]), "criterion.values[0]", "gives a date"),
        (rule(FIELD=[when("VALUE", "EQUALS")]), "criterion.values", "needs a value"),
        (rule(do("FIELD", "SET_DATE", DATE="01.01.2020")), "actions[0].actionId", "no action of FIELD"),
        (rule(do("EVENT", "SET_DATE")), "actions[0].parameters", "needs the parameter DATE"),
        (rule(do("EVENT", "SET_DATE", DATE="=FIELD:VALUE")), "parameters[0].value", "gives a text"),
        (rule(do("NOBODY", "RESET")), "actions[0]", "conditionId of a condition"),
        (rule(do("SCOPE", "ADD_PARENT", PARENT_SCOPE="C1")), "parameters[0]", "needs a rulableEntity"),
        (rule(do(None, "LOG", TEXT="=CONCAT(")), "parameters[0].value", "At character 9"),
        (rule(do("SCOPE", "ADD_FORM", FORM_MODEL_ID="WROK")), "parameters[0].value", "not defined"),
        (rule(SCOPE=[pick("EVENT", "FRIST")]), "criterion.values[0]", "Did you mean FIRST?"),
    ],
)
def test_check_reports_a_faulty_rule_with_its_place(faulty, path, message):
    (finding,) = check_document(small_study(eventActions={"UPDATE_VALUE": [faulty]}))[1]
    assert finding.path.startswith("eventActions.UPDATE_VALUE[0].") and finding.path.endswith(path)
    assert message in finding.message


def test_the_manuals_study_code_works_as_it_says(start):
    manual = (Path(__file__).parents[2] / "docs/study-code.md").read_text(encoding="utf-8")
    tables, source = (re.search(rf"```{language}\n(.*?)```", manual, re.DOTALL)[1] for language in ("toml", "python"))
    document = small_study(
        validators=[{"id": "IS_PDF", "script": True}],
        ruleDefinitionProperties=[
            {"id": "VISITS_DONE", "entityId": "SCOPE", "type": "NUMBER"},
            {"id": "DONE", "entityId": "SCOPE", "target": "EVENT"},
        ],
        ruleDefinitionActions=[{"id": "DOUBLE", "entityId": "FIELD"}],
    )
    doubling = rule(
        do("IT", "DOUBLE"),
        SCOPE=[when("VISITS_DONE", "EQUALS", "1"), when("DONE")],
        DATASET=[pick("FIELD", "DIASTOLIC")],
        mode="AND",
    )
    find(document, "datasetModels", "VITALS")["fieldModels"] += [
        *({"id": name, "type": "NUMBER"} for name in ("SYSTOLIC", "DIASTOLIC")),
        {"id": "MEAN_PRESSURE", "type": "NUMBER", "maxDecimalDigits": 1, "plugin": True},
        {"id": "DOSE", "type": "SELECT", "possibleValuesProvider": "DOSES", "rules": [doubling]},
        {"id": "SCAN", "type": "FILE", "validatorIds": ["IS_PDF"]},
    ]
    site = start(document, code=(tables, {"hooks.py": source, "drugs.txt": "Aspirin"}))
    patient = site.patient()
    vitals = site.dataset(patient, "VITALS", "FIRST")
    saved = site.save(vitals, SYSTOLIC="120", DIASTOLIC="40", DOSE="LOW")
    assert (values_of(saved)["MEAN_PRESSURE"], by_model(saved["fields"], "DOSE")["valueLabel"]) == ("93.3", "5 mg")
    site.save(vitals, 422, SCAN=site.upload(patient, b"Not one")["value"])


def test_missing_code_passes_and_crashing_code_refuses_or_is_recorded(start):
    document = small_study(validators=[{"id": "SCRIPT", "script": True}])
    find(document, "datasetModels", "NAME")["validatorIds"] = ["SCRIPT"]
    find(document, "datasetModels", "SERIAL")["plugin"] = True
    site = start(document)
    assert values_of(site.save(site.dataset(site.patient(), "PERSON"), NAME="A"))["SERIAL"] == ""
    tables = '[code.validators]\nSCRIPT = "h.py:crash"\n[code.computed]\nSERIAL = "h.py:meddle"'
    site = start(
        document, code=(tables, {"h.py": "crash = lambda field: 1 / 0\nmeddle = lambda field: field.run('RESET')"})
    )
    person = site.dataset(site.patient(), "PERSON")
    assert "ZeroDivisionError" in site.refused(409, "PATCH", f"/v1/datasets/{person}", values={"NAME": "A"})
    site.save(person, JOB="B")
    assert site.failures() == [("PERSON.SERIAL", "Study code SERIAL: Only an action may change data.")]


@pytest.mark.parametrize(
    ("reference", "message"),
    [("h.py:absent", "has no function"), ("../h.py:f", "no file"), ("bad.py:f", "SyntaxError")],
)
def test_code_that_cannot_be_loaded_is_named_at_start_up(start, reference, message):
    with pytest.raises(Invalid, match=rf"code\.computed\.X: .*{message}"):
        start(code=(f'[code.computed]\nX = "{reference}"', {"h.py": "f = print", "bad.py": "def"}))

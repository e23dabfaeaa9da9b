"""Every action of the rule language, set off by saving a field, and judged by what the trail then shows."""

import logging

import pytest

from domain.rules.actions import ACTIONS
from tests.support.designs import do, find, pick, profile, reviewed_study, rule, when

HERE, FIRST, SECOND = ("SCOPE", []), ("IT", [pick("EVENT", "FIRST")]), ("IT", [pick("EVENT", "SECOND")])
PROFILE, STATIC = ("IT", [pick("FORM", "PROFILE")]), (None, [])
COHORT = "SCOPE", [when("ANCESTOR", then=[when("DESCENDANT", then=[when("CODE", "EQUALS", "K", id="K")])])]
CENTRE = "IT", [when("DEFAULT_PARENT", id="IT")]
WEIGHT = "IT", [pick("EVENT", "FIRST", pick("DATASET", "VITALS", pick("FIELD", "WEIGHT"), name="D"), name="E")]
DOUBLE = "IT", [pick("EVENT", "FIRST", pick("DATASET", "VITALS", pick("FIELD", "DOUBLE"), name="D"), name="E")]
HEAVY = ("SET_STRING_VALUE", {"VALUE": " 250 "})
QUERY = {"WORKFLOW": "QUERY"}
NEW_QUERY, NO_QUERY = ("workflowStatus", "created", "OPEN"), ("workflowStatus", "deleted", None)

# The target, the actions in turn, and the last change that they make: kind, property or change, and new value.
CASES = {
    "SCOPE.CHANGE_CODE": (HERE, [{"CODE": '=CONCAT("X-", FIELD:VALUE)'}], ("scope", "code", "X-go")),
    "SCOPE.CHANGE_SHORTNAME": (HERE, [{"SHORTNAME": "=SUM(1, 2)"}], ("scope", "shortname", "3")),
    "SCOPE.CHANGE_LONGNAME": (HERE, [{"LONGNAME": "Long"}], ("scope", "longname", "Long")),
    "SCOPE.BLOCK": (HERE, [{}], ("scope", "locked", None)),
    "SCOPE.UNBLOCK": (HERE, [("BLOCK", {}), {}], ("scope", "unlocked", None)),
    "SCOPE.CREATE_EVENT": (HERE, [{"EVENT_MODEL_ID": "EXIT"}], ("event", "created", "now")),
    "SCOPE.RESET_EVENT_DATES": (HERE, [{}], ("event", "expectedDate", "2024-02-01T00:00:00Z")),
    "SCOPE.ADD_FORM": (HERE, [{"FORM_MODEL_ID": "WORK"}, {"FORM_MODEL_ID": "EXAM"}], ("form", "created", None)),
    "SCOPE.INITIALIZE_WORKFLOW": (HERE, [QUERY], NEW_QUERY),
    "SCOPE.VALIDATE": (HERE, [{}], NEW_QUERY),
    "SCOPE.ADD_PARENT": (COHORT, [{"PARENT_SCOPE": ["K"]}] * 2, ("relation", "created", "K")),
    "SCOPE.REMOVE_PARENT": (
        COHORT,
        [("ADD_PARENT", {"PARENT_SCOPE": ["K"]}), {"PARENT_SCOPE": ["K"]}],
        ("relation", "deleted", None),
    ),
    "SCOPE.ENABLE_ROLE": (CENTRE, [{"TARGET_PROFILE": "NURSE", "NEW_PROFILE": "DOCTOR"}], ("user", "role", "ENABLED")),
    "SCOPE.DISABLE_ROLE": (
        CENTRE,
        [("ENABLE_ROLE", {"TARGET_PROFILE": "NURSE", "NEW_PROFILE": "DOCTOR"}), {"PROFILE": "NURSE"}],
        ("user", "role", "DISABLED"),
    ),
    "SCOPE.SET_START_DATE": (HERE, [{"START_DATE": "02.01.2020"}], ("scope", "startDate", "2020-01-02T00:00:00Z")),
    "SCOPE.SET_STOP_DATE": (HERE, [{"DATE": "02.01.2030"}], ("scope", "stopDate", "2030-01-02T00:00:00Z")),
    "SCOPE.REMOVE_START_DATE": (HERE, [{}], ("scope", "startDate", None)),
    "SCOPE.REMOVE_STOP_DATE": (HERE, [("SET_STOP_DATE", {"DATE": "02.01.2030"}), {}], ("scope", "stopDate", None)),
    "SCOPE.WRITE_TO_LOG": (HERE, [{"TEXT": "${scope.code} ${other}"}], "C1-01 ${other}"),
    "EVENT.SET_DATE": (FIRST, [{"DATE": "05.05.2024"}], ("event", "expectedDate", "2024-06-05T00:00:00Z")),
    "EVENT.SET_END_DATE": (FIRST, [{"DATE": "05.05.2024"}], ("event", "endDate", "2024-05-05T00:00:00Z")),
    "EVENT.SET_EXPECTED_DATE": (FIRST, [{"DATE": "05.05.2024"}], ("event", "expectedDate", "2024-05-05T00:00:00Z")),
    "EVENT.SET_TIME": (FIRST, [{"TIME": "14:30"}], ("event", "expectedDate", "2024-02-01T14:30:00Z")),
    "EVENT.SET_END_TIME": (FIRST, [{"TIME": "14:30"}], ("event", "endDate", "2024-01-01T14:30:00Z")),
    "EVENT.SET_DONE": (SECOND, [("SET_NOT_DONE", {}), {}], ("event", "notDone", "false")),
    "EVENT.SET_NOT_DONE": (SECOND, [{}], ("event", "notDone", "true")),
    "EVENT.SET_BLOCKING": (SECOND, [{"BLOCKING": "true"}], ("event", "blocking", "true")),
    "EVENT.SET_LOCKED": (SECOND, [{"LOCKED": "true"}], ("event", "locked", None)),
    "EVENT.RESET_NEXT_EVENT_DATES": (FIRST, [{}], ("event", "expectedDate", "2024-02-01T00:00:00Z")),
    "EVENT.ADD_FORM": (SECOND, [{"FORM_MODEL_ID": "WORK"}], ("form", "created", None)),
    "EVENT.REMOVE": (FIRST, [{"RATIONALE": "Even a mandatory one"}], ("event", "removed", None)),
    "EVENT.RESTORE": (SECOND, [("REMOVE", {}), {}], ("event", "restored", None)),
    "EVENT.INITIALIZE_WORKFLOW": (SECOND, [QUERY], NEW_QUERY),
    "EVENT.DELETE_WORKFLOW": (SECOND, [("INITIALIZE_WORKFLOW", QUERY), QUERY], NO_QUERY),
    "EVENT.VALIDATE": (FIRST, [{}], NEW_QUERY),
    "FIELD.SET_STRING_VALUE": (WEIGHT, [HEAVY], ("field", "value", "250")),
    "FIELD.SET_OBJECT_VALUE": (WEIGHT, [{"VALUE": "=DIVIDE(145, 20)"}], ("field", "value", "7.2")),
    "FIELD.RESET": (WEIGHT, [{}], ("field", "value", None)),
    "FIELD.CALCULATE": (DOUBLE, [{}], ("field", "value", "8")),
    "FIELD.INITIALIZE_WORKFLOW": (WEIGHT, [QUERY], NEW_QUERY),
    "FIELD.DELETE_WORKFLOW": (WEIGHT, [("INITIALIZE_WORKFLOW", QUERY), QUERY], NO_QUERY),
    "FORM.REMOVE": (PROFILE, [{}], ("field", "value", None)),
    "FORM.RESTORE": (PROFILE, [("REMOVE", {}), {}], ("form", "restored", None)),
    "FORM.INITIALIZE_WORKFLOW": (PROFILE, [QUERY], NEW_QUERY),
    "FORM.DELETE_WORKFLOW": (PROFILE, [{"WORKFLOW": "REVIEW"}], NO_QUERY),
    "WORKFLOW.CHANGE_STATUS": (
        ("IT", [pick("WORKFLOW", "REVIEW")]),
        [{"STATUS": "DONE"}],
        ("workflowStatus", "state", "DONE"),
    ),
    "STATIC.LOG": (STATIC, [{"TEXT": '=CONCAT("${scope.code}", FIELD:VALUE)'}], "${scope.code}go"),
    "STATIC.EMAIL": (
        STATIC,
        [{"SUBJECT": "S", "FEATURE_ID": "EXPORT", "BRANCH_TYPE": "ALL"}],
        ("mail", "queued", None),
    ),
}


def prepare(start, key):
    """The rule comes by amendment, with changes that leave something to validate, compute and reschedule."""
    document = reviewed_study()
    document["profiles"] = [profile(document, name) for name in ("NURSE", "DOCTOR")]
    find(document, "SECOND")["formModelIds"].append("WORK")
    find(document, "SECOND")["deadline"] = 2 if "EVENT_DATES" in key else 1
    site = start(document)
    patient = site.patient()
    site.create("COHORT", site.root, code="K")
    site.user("NURSE", site.book(patient)["parentId"])
    site.patch(f"/v1/events/{site.event(patient, 'FIRST')}", date="2024-01-01")
    site.save(site.dataset(patient, "VITALS", "FIRST"), WEIGHT="70")
    site.save(site.dataset(patient, "PERSON"), NAME="No number")
    find(document, "SECOND")["deadline"] = 1
    find(document, "datasetModels", "VITALS")["fieldModels"].append(
        {"id": "DOUBLE", "type": "NUMBER", "plugin": True, "valueFormula": "=MULTIPLY(2, 4)"}
    )
    find(document, "LIGHT", "constraint", "conditions", "FIELD")["conditions"] = [when("VALUE", "BLANK")]
    find(document, "datasetModels", "NAME").update(validatorIds=["LIGHT"], workflowIds=["QUERY"])
    (target, conditions), steps, _ = CASES[key]
    steps = [step if isinstance(step, tuple) else (key.partition(".")[2], step) for step in steps]
    if "EVENT_DATES" in key:
        # Locked, it misses the amendment's rescheduling; the rule unlocks it.
        site.post(f"/v1/events/{site.event(patient, 'SECOND')}/lock")
        conditions = [*conditions, pick("EVENT", "SECOND", name="LATE")]
    unlock = [do("LATE", "SET_LOCKED", LOCKED="false")] * ("EVENT_DATES" in key)
    find(document, "datasetModels", "JOB")["rules"] = [
        rule(*unlock, *(do(target, name, **given) for name, given in steps), SCOPE=conditions)
    ]
    site.amend(document)
    return site, patient


@pytest.mark.parametrize("key", sorted({*ACTIONS, *CASES}))
def test_each_action(start, caplog, key):
    site, patient = prepare(start, key)
    position, expected = site.position, CASES[key][2]
    with caplog.at_level(logging.INFO, "caseledger.rules"):
        site.save(site.dataset(patient, "PERSON"), JOB="go")
    assert site.failures() == []
    if isinstance(expected, str):
        assert caplog.messages == [expected]
        return
    asked, *caused = site.trail(afterPosition=position)
    last = caused[-1]
    what = last["property"] if last["change"] in ("changed", "entered", "reset") else last["change"]
    assert (last["kind"], what, "now" if last["newValue"] == last["time"] else last["newValue"]) == expected
    assert asked["cause"] is None
    assert {entry["cause"]["name"] for entry in caused} <= {"datasetModels[PERSON].fieldModels[JOB].rules[0]", "LIGHT"}

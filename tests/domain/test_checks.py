import pytest
from hypothesis import given
from hypothesis import strategies as st

from domain.checks.study import check_document
from tests.support.designs import find, small_study


def findings(document):
    return [(finding.severity, finding.path) for finding in check_document(document)[1]]


def test_the_small_study_is_clean():
    assert findings(small_study()) == []


def test_the_real_study_loads_and_its_dangling_references_are_warnings(real_study):
    design, found = check_document(real_study)
    assert {finding.severity for finding in found} == {"warning"}
    for name in ("PATIENT_RECORD", "VISIT_REPORTING", "CENTER_INIT", "DATA_MANAGEMENT_PAYMENT"):
        assert any(name in finding.message for finding in found)
    assert not [finding for finding in found if "Unknown key" in finding.message]
    assert (design.root_model.id, design.leaf_model.id, len(design.datasets)) == ("STUDY", "PATIENT", 20)


PATIENT, VISIT, WEIGHT = "scopeModels[3]", "scopeModels[3].eventModels[3]", "datasetModels[3].fieldModels[0]"
CELL = "formModels[2].layouts[0].lines[0].cells[0]"


@pytest.mark.parametrize(
    ("where", "changes", "severity", "path"),
    [
        ((), {"configVersion": 118}, "error", "configVersion"),
        ((), {"colour": "red"}, "warning", "colour"),
        ((), {"charts": [{"id": "C", "title": 3}]}, "warning", "charts[0].title"),
        (
            (),
            {"profiles": [{"id": "P", "grantedFeatureIds": ["EXPORT", "FLY"]}]},
            "warning",
            "profiles[0].grantedFeatureIds[1]",
        ),
        (
            (),
            {"validators": [{"id": "V", "workflowId": "REVIEW", "validStateId": "DONE", "invalidStateId": "new"}]},
            "error",
            "validators[0].invalidStateId",
        ),
        (("COHORT",), {"parentIds": [], "virtual": False}, "error", "scopeModels"),
        (("COHORT",), {"parentIds": ["COHORT"]}, "error", "scopeModels[2].defaultParentId"),
        (("PATIENT",), {"parentIds": ["CENTRE", "WARD"]}, "error", f"{PATIENT}.parentIds[1]"),
        (("PATIENT",), {"defaultParentId": "STUDY"}, "error", f"{PATIENT}.defaultParentId"),
        (("PATIENT",), {"scopeFormat": "${sibling}"}, "error", f"{PATIENT}.scopeFormat"),
        (("PATIENT",), {"maxNumber": "ten"}, "error", f"{PATIENT}.maxNumber"),
        (("CALL",), {"impliedEventModelIds": ["GONE"]}, "error", f"{VISIT}.impliedEventModelIds[0]"),
        (("CALL",), {"blockedEventModelIds": ["GONE"]}, "warning", f"{VISIT}.blockedEventModelIds[0]"),
        (("CALL",), {"deadline": 3}, "warning", VISIT),
        (("CALL",), {"intervalUnit": "FORTNIGHTS"}, "error", f"{VISIT}.intervalUnit"),
        (("CALL",), {"datasetModelIds": ["VITALS"]}, "warning", f"{VISIT}.formModelIds[0]"),
        (("CALL",), {"id": "exit"}, "error", "scopeModels[3].eventModels[4].id"),
        (("WEIGHT",), {"type": "INTEGER"}, "error", f"{WEIGHT}.type"),
        (("WEIGHT",), {"matcher": "(a"}, "error", f"{WEIGHT}.matcher"),
        (("WEIGHT",), {"matcher": "((a{999}){999}){999}"}, "error", f"{WEIGHT}.matcher"),
        (("WEIGHT",), {"minValue": 5, "maxValue": 4}, "error", f"{WEIGHT}.maxValue"),
        (("WEIGHT",), {"validatorIds": ["GONE"]}, "error", f"{WEIGHT}.validatorIds[0]"),
        (("WEIGHT",), {"type": "DATE", "withYears": True, "withDays": True}, "error", WEIGHT),
        (("WORK", "JOB"), {"fieldModelId": "GONE"}, "error", f"{CELL}.fieldModelId"),
        (("WORK", "JOB"), {"datasetModelId": "DRUG", "fieldModelId": "DOSE"}, "error", CELL),
        (("REVIEW",), {"initialStateId": "new"}, "error", "workflows[0].initialStateId"),
    ],
)
def test_a_fault_is_reported_with_its_path(where, changes, severity, path):
    document = small_study()
    find(document, *where).update(changes)
    assert (severity, path) in findings(document)


def test_all_faults_are_reported_at_once_and_keep_their_true_paths():
    document = small_study()
    find(document, "VITALS")["fieldModels"][:0] = ["oops", {"type": "STRING"}]
    find(document, "WEIGHT").update(maxLength=-1, workflowIds=[7, "GONE"])
    fields = "datasetModels[3].fieldModels"
    assert sorted(path for _, path in findings(document)) == [
        f"{fields}[0]",
        f"{fields}[1]",
        f"{fields}[2].maxLength",
        f"{fields}[2].workflowIds[0]",
        f"{fields}[2].workflowIds[1]",
    ]


def test_model_ids_are_found_in_any_case_and_null_is_absent():
    document = small_study()
    find(document, "PATIENT").update(parentIds=["centre"], datasetModelIds=["Person", "drug"], maxNumber=None)
    find(document, "CALL").update(deadlineUnit="", className="EventModel")
    assert findings(document) == []


def test_a_design_cannot_be_changed():
    with pytest.raises(AttributeError, match="immutable"):
        check_document(small_study())[0].root_model.id = "OTHER"


def places(node):
    for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield node, key
        yield from places(node[key])


@given(st.data(), st.sampled_from([None, True, -1, 1.5, 10**30, "", "x", "$", [], [None], [[]], {}, {"id": 1}]))
def test_a_wrong_value_anywhere_is_a_finding_and_never_a_crash(data, value):
    document = small_study()
    every = list(places(document))
    node, key = every[data.draw(st.integers(0, len(every) - 1))]
    node[key] = value
    design, found = check_document(document)
    assert any(finding.severity == "error" for finding in found) or design.leaf_model

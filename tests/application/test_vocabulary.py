"""Every attribute and relation of the rule language, read from one casebook."""

import pytest

from application.operations import query
from domain.casebook.workspace import Ref
from domain.errors import LogicFailed
from domain.rules.attributes import ATTRIBUTES
from domain.rules.handles import Handle
from domain.rules.relations import RELATIONS
from domain.values.typed import as_text
from tests.support.designs import find, reviewed_study
from tests.support.site import open_site

FAILS = "fails"
DAY_1, DAY_2, DAY_3 = "31.01.2025", "01.02.2025", "02.02.2025"

# For each entry: what some objects give. Relations give codes or model ids.
CASES = {
    "SCOPE.ID": {"patient": "its id"},
    "SCOPE.CODE": {"patient": "C1-03"},
    "SCOPE.MODEL": {"patient": "PATIENT"},
    "SCOPE.REMOVED": {"patient": "false", "gone": "true"},
    "SCOPE.CONTAINS_DATA": {"patient": "true", "centre": "false"},
    "SCOPE.NUMBER_OF_LEAF": {"root": "2", "patient": "0"},
    "SCOPE.SCOPE_NUMBER_IN_PARENT": {"patient": "1", "root": "0"},
    "SCOPE.PARENT": {"patient": "C1 K"},
    "SCOPE.ANCESTOR": {"patient": "C1 K TRIAL"},
    "SCOPE.DESCENDANT": {"root": "C1 K C1-01 C1-03"},
    "SCOPE.LEAF": {"root": "C1-01 C1-03"},
    "SCOPE.DEFAULT_PARENT": {"patient": "C1", "root": ""},
    "SCOPE.EVENT": {"patient": "FIRST SECOND CALL LAST"},
    "SCOPE.INCEPTIVE_VISIT": {"patient": "FIRST"},
    "SCOPE.DATASET": {"patient": "PERSON SCORE SCORE_A SCORE_B DRUG"},
    "SCOPE.FORM": {"patient": "PROFILE HISTORY"},
    "SCOPE.WORKFLOW": {"patient": "REVIEW APPROVAL"},
    "SCOPE.FIELD_HAVING_VALUE": {"patient": "NAME SEX BORN"},
    "EVENT.ID": {"first": "FIRST"},
    "EVENT.EVENT_GROUP_ID": {"first": "CLINIC", "second": ""},
    "EVENT.EVENT_GROUP_NUMBER": {"call": "0"},
    "EVENT.DATE": {"first": "01.01.2024", "last": ""},
    "EVENT.EXPECTED_DATE": {"second": "01.02.2024", "first": FAILS},
    "EVENT.DATE_OR_EXPECTED_DATE": {"second": "08.02.2024", "last": "18.02.2024"},
    "EVENT.CREATION_DATE": {"first": DAY_1},
    "EVENT.EXPECTED": {"last": "true", "second": "false"},
    "EVENT.BLOCKED": {"first": "false"},
    "EVENT.NOT_DONE": {"first": "false"},
    "EVENT.REMOVED": {"call": "true", "first": "false"},
    "EVENT.CONTAINS_DATA": {"first": "true", "last": "false"},
    "EVENT.EVENT_RESPECT_INTERVAL": {"second": "true", "first": FAILS},
    "EVENT.SCOPE": {"first": "C1-03"},
    "EVENT.PREVIOUS": {"last": "SECOND", "first": ""},
    "EVENT.NEXT": {"second": "LAST", "last": ""},
    "EVENT.ALL_PREVIOUS": {"second": "FIRST SECOND"},
    "EVENT.ALL_NEXT": {"first": "SECOND LAST"},
    "EVENT.ALL_NEXT_INCLUDING_REMOVED": {"second": "CALL LAST"},
    "EVENT.DATASET": {"first": "VITALS"},
    "EVENT.FORM": {"first": "EXAM"},
    "EVENT.WORKFLOW": {"first": "REVIEW"},
    "EVENT.FIELD_HAVING_VALUE": {"first": "WEIGHT SEEN"},
    "DATASET.ID": {"row": "DRUG"},
    "DATASET.PK": {"vitals": "1"},
    "DATASET.CREATION_DATE": {"row": DAY_2},
    "DATASET.REMOVED": {"row": "true", "vitals": "false"},
    "DATASET.IS_ATTACHED_TO_SCOPE": {"row": "true", "vitals": "false"},
    "DATASET.SCOPE": {"vitals": "C1-03"},
    "DATASET.EVENT": {"vitals": "FIRST", "row": ""},
    "DATASET.FIELD": {"row": "SUBSTANCE DOSE"},
    "FIELD.ID": {"weight": "WEIGHT"},
    "FIELD.VALUE": {"weight": "250.0"},
    "FIELD.VALUE_DATE": {"born": "Unknown.05.1974", "weight": ""},
    "FIELD.VALUE_NUMBER": {"weight": "250", "sex": ""},
    "FIELD.MODIFICATION_DATE": {"weight": DAY_2, "later weight": DAY_1},
    "FIELD.NEWEST_AUDIT_TRAIL": {"weight": DAY_2, "later weight": ""},
    "FIELD.OLDEST_AUDIT_TRAIL": {"weight": DAY_1},
    "FIELD.HAS_WORKFLOW": {"weight": "true", "sex": "false"},
    "FIELD.IS_DYNAMIC": {"weight": "false"},
    "FIELD.DATASET": {"weight": "VITALS"},
    "FIELD.WORKFLOW": {"weight": "QUERY QUERY"},
    "FIELD.FORM": {"sex": "PROFILE HISTORY"},
    "FIELD.LAST_NON_EMPTY_VALUE": {"later weight": "WEIGHT", "weight": ""},
    "FORM.ID": {"exam": "EXAM"},
    "FORM.IS_ATTACHED_TO_SCOPE": {"exam": "false", "profile": "true"},
    "FORM.EVENT": {"exam": "FIRST", "profile": ""},
    "FORM.WORKFLOW": {"profile": "REVIEW APPROVAL"},
    "FORM.FIELD": {"exam": "WEIGHT SEEN FASTING NOTES"},
    "WORKFLOW.ID": {"raised": "QUERY"},
    "WORKFLOW.STATUS": {"raised": "OPEN", "asked": "CLOSED"},
    "WORKFLOW.CREATION_ACTION": {"raised": "", "asked": "ASK"},
    "WORKFLOW.VALIDATOR_ID": {"raised": "LIGHT", "asked": ""},
    "WORKFLOW.COMMENT_ON_LAST_AUDIT_TRAIL": {"raised": "true", "asked": "false"},
    "WORKFLOW.DATE_OF_FIRST_STATUS_AFTER_INITIALIZATION": {"asked": DAY_2, "raised": DAY_3},
    "WORKFLOW.SCOPE": {"raised": "C1-03"},
    "WORKFLOW.EVENT": {"raised": "FIRST", "review": FAILS},
    "WORKFLOW.FORM": {"review": "PROFILE", "raised": FAILS},
    "WORKFLOW.FIELD": {"raised": "WEIGHT", "review": FAILS},
}


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    document = reviewed_study()
    find(document, "PATIENT")["eventGroups"] = [{"id": "CLINIC"}]
    find(document, "FIRST").update(eventGroupId="CLINIC", inceptive=True)
    with open_site(tmp_path_factory.mktemp("vocabulary") / "study", document) as site:
        centre = site.create("CENTRE", site.root)
        _, gone, patient = (site.patient(centre) for _ in range(3))
        site.post(f"/v1/scopes/{gone}/remove")
        site.post(f"/v1/scopes/{patient}/relations", parentId=site.create("COHORT", site.root, code="K"))
        site.patch(f"/v1/events/{site.event(patient, 'FIRST')}", date="2024-01-01")
        site.patch(f"/v1/events/{site.event(patient, 'SECOND')}", date="2024-02-08")
        site.post(f"/v1/events/{site.add_event(patient, 'CALL', date='2024-02-10')['id']}/remove")
        site.add_event(patient, "LAST")
        site.save(site.dataset(patient, "PERSON"), NAME="", SEX="MALE", BORN="Unknown.05.1974")
        site.save(vitals := site.dataset(patient, "VITALS", "FIRST"), WEIGHT="70", SEEN="01.01.2024")
        site.clock.advance(days=1)
        site.save(vitals, WEIGHT="250.0")
        asked = site.post(f"/v1/datasets/{vitals}/fields/WEIGHT/workflow-actions", workflowId="QUERY", reason="?")[
            "status"
        ]
        site.act(asked, "ANSWER", reason="!"), site.act(asked, "CLOSE")
        site.post(f"/v1/datasets/{site.post(f'/v1/scopes/{patient}/datasets', modelId='DRUG')['id']}/remove")
        site.clock.advance(days=1)
        yield site, {"root": site.root, "centre": centre, "gone": gone, "patient": patient}


def objects(work, scope_ids):
    found = {name: Handle(work, work.logic.program.vocabulary, Ref(key)) for name, key in scope_ids.items()}
    patient = found["patient"]
    found |= {event.model_id.lower(): event for event in patient.related("EVENT")}
    found |= {
        "vitals": found["first"]["VITALS"],
        "row": patient["DRUG"],
        "later weight": found["last"]["VITALS"]["WEIGHT"],
    }
    found |= {"weight": found["vitals"]["WEIGHT"], "sex": patient["PERSON"]["SEX"], "born": patient["PERSON"]["BORN"]}
    found |= {"exam": found["first"].related("FORM")[0], "profile": patient.related("FORM")[0]}
    found["raised"], found["asked"] = found["weight"].related("WORKFLOW")
    return found | {"review": found["profile"].related("WORKFLOW")[0]}


@pytest.mark.parametrize("key", sorted({*ATTRIBUTES, *RELATIONS, *CASES}))
def test_each_attribute_and_relation(prepared, key):
    site, scope_ids = prepared
    name = key.partition(".")[2]

    def read(handle):
        try:
            if key in RELATIONS:
                named_by = "CODE" if RELATIONS[key].target == "SCOPE" else "ID"
                return " ".join(other.attribute(named_by) for other in handle.related(name))
            return as_text(handle.attribute(name)).replace(scope_ids["patient"], "its id").removesuffix(" 09:00:00")
        except LogicFailed:
            return FAILS

    @query
    def answers(work):
        work.open_to_anyone_signed_in()
        found = objects(work, scope_ids)
        return {which: read(found[which]) for which in CASES[key]}

    assert answers(site.operator) == CASES[key]

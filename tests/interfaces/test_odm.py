import msgspec
import pytest
from lxml import etree

from domain.design.datasets import FieldModel
from interfaces.formats.odm.structure import oid
from interfaces.formats.odm.values import data_type, odm_value
from tests.support import odm
from tests.support.designs import find, reviewed_study, small_study
from tests.support.odm import NS
from tests.support.site import EMAIL


def transactions(document, item_oid):
    return [
        (item.get("TransactionType"), item.get("Value"), item.findtext(f"{NS}AuditRecord/{NS}ReasonForChange"))
        for item in odm.parse(document).iter(f"{NS}ItemData")
        if item.get("ItemOID") == item_oid
    ]


def test_each_value_appears_once_and_a_subjects_own_data_is_in_a_common_event(stored):
    patient = stored.patient()
    stored.save_form(stored.form(patient, "HISTORY"), "PERSON", SEX="MALE")
    stored.save_form(stored.form(patient, "EXAM", "SECOND"), "PERSON", NOTES='<a> & "b"\r\n\tc ')
    stored.save(stored.dataset(patient, "VITALS", "SECOND"), SEEN="02.01.2024", WEIGHT="")
    stored.post(f"/v1/scopes/{patient}/datasets", modelId="DRUG", values={"DOSE": "5"})
    document = stored.odm()
    assert odm.items(document) == {
        ("C1-01", "SE.PATIENT", "F.PROFILE", "IG.PROFILE.PERSON", "I.PERSON.SEX"): "MALE",
        ("C1-01", "SE.PATIENT", "DF.PERSON", "DG.PERSON", "I.PERSON.NOTES"): '<a> & "b"\r\n\tc ',
        ("C1-01", "SE.PATIENT", "F.HISTORY", "IG.HISTORY.DRUG/1", "I.DRUG.DOSE"): "5",
        ("C1-01", "SE.PATIENT.SECOND/1", "F.EXAM", "IG.EXAM.VITALS", "I.VITALS.SEEN"): "2024-01-02",
        ("C1-01", "SE.PATIENT.SECOND/1", "F.EXAM", "IG.EXAM.VITALS", "I.VITALS.WEIGHT"): "",
    }
    assert odm.parse(document).find(f".//{NS}StudyEventDef[@OID='SE.PATIENT']").get("Type") == "Common"


def test_every_change_is_a_transaction_under_its_audit_record(site):
    patient = site.patient()
    person = site.dataset(patient, "PERSON")
    site.save(person, NAME="A")
    site.save(person, NAME="B", reason="Typo <1>")
    site.post(f"/v1/datasets/{person}/fields/NAME/reset", reason="Wrong patient")
    site.save(person, NAME="C")
    site.post(f"/v1/scopes/{patient}/remove")
    assert odm.apply(site.odm(transactional=True)) == odm.apply(site.odm()) == {}
    site.post(f"/v1/scopes/{patient}/restore", reason="Back")
    document = site.odm(transactional=True)
    assert transactions(document, "I.PERSON.NAME") == [
        ("Insert", "A", None),
        ("Update", "B", "Typo <1>"),
        ("Remove", None, "Wrong patient"),
        ("Insert", "C", None),
        ("Insert", "C", "Back"),
    ]
    root = odm.parse(document)
    user_oid = root.find(f".//{NS}ItemData/{NS}AuditRecord/{NS}UserRef").get("UserOID")
    assert root.findtext(f".//{NS}User[@OID='{user_oid}']/{NS}Email") == EMAIL


def test_a_snapshot_as_of_an_instant_has_the_data_and_the_site_of_that_time(site):
    patient, other = site.patient(), site.create("CENTRE", site.root)
    person = site.dataset(patient, "PERSON")
    site.save(person, NAME="Then")
    then, instant = odm.apply(site.odm()), site.mark()
    site.save(person, NAME="Now")
    site.post(f"/v1/scopes/{patient}/relations", parentId=other, default=True)
    site.patient(other)
    assert odm.apply(site.odm(asOf=instant)) == then
    assert then[("C1-01",)] != odm.apply(site.odm(transactional=True))[("C1-01",)] == f"L.{other}"
    assert "future" in site.get("/v1/exports/odm", 422, asOf="2099-01-01")["detail"]


def test_a_centres_data_is_reference_data_and_a_visits_date_is_an_item(site):
    centre = site.create("CENTRE", site.root, code="A/B")
    site.save(site.dataset(centre, "ADDRESS"), CITY="Bern")
    site.patch(f"/v1/events/{site.event(site.patient(centre), 'FIRST')}", date="2024-05-06")
    entities = odm.apply(site.odm())
    assert entities["RG.ADDRESS/A%2FB", "I.ADDRESS.CITY"] == "Bern"
    assert entities["A/B-01", "SE.PATIENT.FIRST", "DF.$EVENT", "DG.$EVENT", "I.$EVENT.date"] == "2024-05-06T00:00:00Z"


def test_awkward_ids_and_labels_still_give_a_valid_file(start):
    document = small_study(shortname={"en": "A \x0b <study>"})
    names = ["A.B", "A%2EB", "x" * 100, "x" * 99 + "y", '"<é>']
    find(document, "datasetModels", "PERSON")["fieldModels"] += [
        {"id": name, "shortname": {"en_GB": "x", "??": "y"}} for name in names
    ]
    site = start(document)
    site.save(site.dataset(site.patient(), "PERSON"), **{name: str(index) for index, name in enumerate(names)})
    exported = odm.items(site.odm(transactional=True))
    assert sorted(exported.values()) == ["0", "1", "2", "3", "4"]
    assert max(len(path[-1]) for path in exported) == 100
    assert oid("I", "A.B", "C") != oid("I", "A", "B.C")


def test_a_design_with_only_a_root_exports(start):
    site = start({"configVersion": 119, "id": "S", "scopeModels": [{"id": "ROOT"}]})
    assert odm.apply(site.odm(transactional=True)) == {("S",): None}


@pytest.mark.parametrize(
    ("kind", "parts", "stored_text", "expected_type", "expected"),
    [
        ("DATE", "Days Months Years", "02.01.2024", "date", "2024-01-02"),
        ("DATE", "Months Years", "06.2000", "partialDate", "2000-06"),
        ("DATE", "Years", "1980", "partialDate", "1980"),
        ("DATE", "Days Months", "29.02", "incompleteDate", "--02-29"),
        ("DATE", "Days Months Years Hours", "02.01.2024 07", "partialDatetime", "2024-01-02T07"),
        ("DATE", "Days Months Years Hours Minutes", "02.01.2024 00:05", "partialDatetime", "2024-01-02T00:05"),
        ("DATE", "Days Months Years Hours Minutes Seconds", "02.01.2024 23:15:00", "datetime", "2024-01-02T23:15:00"),
        ("DATE", "Days Hours", "02 07", "incompleteDatetime", "----02T07:-:-"),
        ("DATE", "Hours Minutes", "00:15", "partialTime", "00:15"),
        ("DATE", "Hours Minutes Seconds", "23:15:42", "time", "23:15:42"),
        ("DATE", "Minutes Seconds", "15:42", "incompleteTime", "-:15:42"),
        ("DATE_SELECT", "Days Months Years", "Unknown.02.2008", "incompleteDate", "2008-02"),
        ("DATE_SELECT", "Days Months Years", "Unknown.Unknown.2008", "incompleteDate", "2008"),
        ("DATE_SELECT", "Days Months Years", "Unknown.Unknown.Unknown", "incompleteDate", "-----"),
    ],
)
def test_dates_are_iso_and_valid_for_their_declared_type(site, kind, parts, stored_text, expected_type, expected):
    field = msgspec.convert({"id": "F", "type": kind, **{f"with{part}": True for part in parts.split()}}, FieldModel)
    assert (data_type(field), odm_value(field, stored_text)) == (expected_type, expected)
    # The schema checks only typed elements, so the value is put in one.
    root = etree.fromstring(site.odm())
    group = etree.SubElement(
        root.find(f"{NS}ReferenceData"), f"{NS}ItemGroupData", ItemGroupOID="RG.ADDRESS", ItemGroupRepeatKey="1"
    )
    etree.SubElement(
        group, f"{NS}ItemData{expected_type[0].upper()}{expected_type[1:]}", ItemOID="I.ADDRESS.CITY"
    ).text = expected
    odm.parse(etree.tostring(root))


def test_a_visit_that_is_implied_past_its_cap_keeps_a_key_of_its_own(start):
    document = small_study()
    find(document, "EXIT")["impliedEventModelIds"] = ["FIRST"]
    site = start(document)
    patient = site.patient()
    site.add_event(patient, "EXIT")
    for event, weight in zip(
        (e for e in site.book(patient)["events"] if e["modelId"] == "FIRST"), ("70", " "), strict=True
    ):
        site.save(event["datasets"][0]["id"], WEIGHT=weight)
    assert sorted(odm.items(site.odm()).values()) == ["", "70"]


def test_patients_stay_subjects_when_they_have_children_without_visits(start):
    document = small_study()
    document["scopeModels"].append({"id": "LESION", "parentIds": ["PATIENT"]})
    site = start(document)
    site.create("LESION", site.patient(), code="L1")
    assert {("C1-01", "SE.PATIENT.FIRST"), ("L1",)} <= odm.apply(site.odm(transactional=True)).keys()


def test_a_query_is_an_annotation_with_its_thread_even_on_a_field_without_a_value(start):
    site = start(reviewed_study())
    patient = site.patient()
    vitals = site.dataset(patient, "VITALS", "FIRST")
    site.post(f"/v1/datasets/{vitals}/fields/WEIGHT/workflow-actions", workflowId="QUERY", reason="Missing?")
    site.post(f"/v1/scopes/{patient}/workflow-actions", workflowId="QUERY", reason="Eligible?")
    item = ("C1-01", "SE.PATIENT.FIRST", "F.EXAM", "IG.EXAM.VITALS", "I.VITALS.WEIGHT")
    assert (
        odm.apply(site.odm()).items()
        >= {item: None, (*item, "1"): ("Missing?", "OPEN"), ("C1-01", "1"): ("Eligible?", "OPEN")}.items()
    )
    site.save(vitals, WEIGHT="250")
    site.act(site.statuses(patient, "QUERY")[0], "ANSWER", reason="Added.")
    entities = odm.apply(site.odm(transactional=True))
    assert entities == odm.apply(site.odm())
    assert (entities[*item, "1"], entities[*item, "2"]) == (("Missing?\nAdded.", "ANSWERED"), ("Too heavy.", "OPEN"))
    site.patch(f"/v1/datasets/{vitals}", reset=["WEIGHT"])
    assert item not in odm.apply(site.odm(transactional=True))


def test_a_snapshot_shows_only_the_signatures_that_still_hold_and_the_history_shows_all(start):
    site = start(reviewed_study())
    patient = site.patient()
    for status in site.statuses(patient, "APPROVAL"):
        site.sign(status)

    def signed(**keys):
        return sorted(
            odm.tag(signature.getparent()) for signature in odm.parse(site.odm(**keys)).iter(f"{NS}Signature")
        )

    assert signed() == ["FormData", "StudyEventData", "SubjectData"]
    assert odm.parse(site.odm()).findtext(f".//{NS}SignatureDef/{NS}LegalReason") == "It is true."
    site.save(site.dataset(patient, "PERSON"), JOB="On no signed form")
    assert signed() == ["FormData", "StudyEventData"]
    site.save(site.dataset(patient, "PERSON"), NAME="On the form")
    site.save(site.dataset(patient, "VITALS", "SECOND"), WEIGHT="70")
    assert (signed(), len(signed(transactional=True))) == ([], 3)

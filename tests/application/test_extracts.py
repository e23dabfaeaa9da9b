"""Which rows and columns an extract has, and for whom."""

import pytest

from application.extracts import rows
from application.extracts.extracts import TableQuestion, export_table
from tests.support.designs import find, profile, reviewed_study, small_study
from tests.support.extracts import column, exportable, members, rows_of, sightings, table
from tests.support.hooks import REAL_STUDY_CODE

CSV = "/v1/exports/extract.csv"
PATHS = (CSV, "/v1/exports/extract.zip", "/v1/exports/extract.xlsx", "/v1/exports/codebook.csv")


@pytest.fixture
def document():
    document = exportable(reviewed_study())
    document["profiles"] = [
        profile(document, "STAFF", ["EXPORT", "VIEW_AUDIT_TRAIL"]),
        profile(document, "ANALYST", ["EXPORT"], without=["PERSON", "CALL"]),
        profile(document, "MANAGER", ["EXPORT"], without=["PATIENT"]),
        profile(document, "OPERATOR", ["EXPORT"]),
        profile(document, "NURSE"),
    ]
    find(document, "OPERATOR")["grantedDatasetModelIdRights"].update(SCORE=["READ"], SCORE_B=["READ"])
    return document


@pytest.fixture
def site(start, new_database, document):
    site = start(document, new_database())
    site.centres = [site.create("CENTRE", site.root) for _ in range(2)]
    site.subject = site.patient(site.centres[0])
    site.person = site.dataset(site.subject, "PERSON")
    return site


def add_drug(site, substance):
    return site.post(f"/v1/scopes/{site.subject}/datasets", modelId="DRUG", values={"SUBSTANCE": substance})["id"]


def add_call(site, date, weight):
    call = site.add_event(site.subject, "CALL", date=date)
    site.save(call["datasets"][0]["id"], WEIGHT=weight)
    return call["id"]


def test_28_the_real_study_has_the_columns_and_rows_of_the_reference(start, real_study):
    site = start(real_study, code=REAL_STUDY_CODE)
    site.create("PATIENT", site.create("CENTER", site.create("COUNTRY", site.root, code="FR")))
    files = members(site)
    (entry,) = rows_of(files["STUDY_ENTRY.csv"])
    assert list(entry) == [
        *("CENTER_ID", "CENTER", "PATIENT_ID", "PATIENT", "EVENT_ID", "EVENT", "DATASET_ID"),
        *("ELIGIBILITY_CRITERIA", "DATE_OF_ENROLLMENT", "CONSENT_CERTIFICATE", "CONSENT_CONFIRMED_BY"),
    ]
    assert (entry["CENTER"], entry["PATIENT"], entry["EVENT"]) == ("FR-01", "FR-01-01", "Baseline visit")
    assert len(rows_of(files["VISIT_DOCUMENTATION.csv"])) == 1
    assert list(rows_of(files["STUDY_INFORMATION.csv"])[0])[:3] == ["STUDY_ID", "STUDY", "DATASET_ID"]
    assert "ADDRESS.csv" not in files
    assert files["STUDY_ENTRY.csv"] == site.get(CSV, datasetModelId="STUDY_ENTRY")


def test_columns_follow_the_export_keys_and_no_two_share_a_header(start, document):
    find(document, "datasetModels", "ADDRESS")["fieldModels"] = [
        {"id": "A", "exportable": True, "exportOrder": 2},
        {"id": "B", "exportable": True, "exportOrder": 1, "exportLabel": "Centre"},
        {"id": "C"},
    ]
    site = start(document)
    site.save(site.dataset(site.create("CENTRE", site.root), "ADDRESS"), A="a", B="b", C="c")
    (row,) = table(site, "ADDRESS", modificationDates=True)
    assert list(row.items())[5:] == [
        *(("CENTRE_2", "b"), ("CENTRE_2_MODIFICATION_DATE", "2025-01-31T09:00:00Z")),
        *(("A", "a"), ("A_MODIFICATION_DATE", "2025-01-31T09:00:00Z")),
    ]
    assert row["CENTRE"] == "C1"


def test_rows_come_by_scope_code_and_event_date_across_batches(site, monkeypatch):
    monkeypatch.setattr(rows, "LISTED_AT_ONCE", 2), monkeypatch.setattr(rows, "OPENED_AT_ONCE", 3)
    site.patient(site.centres[1]), site.patient(site.centres[0])
    add_call(site, "2025-01-20", "2"), add_call(site, "2025-01-10", "1")
    assert [(row["PATIENT"], row["EVENT"], row["WEIGHT"]) for row in table(site, "VITALS")] == [
        *(("C1-01", "Call", "1"), ("C1-01", "Call", "2"), ("C1-01", "FIRST", "")),
        *(("C1-02", "FIRST", ""), ("C2-01", "FIRST", "")),
    ]


def test_an_event_without_a_date_has_rows_only_on_request(site):
    site.save(site.dataset(site.subject, "VITALS", "SECOND"), WEIGHT="70")
    assert column(site, "VITALS", "WEIGHT") == [""]
    assert column(site, "VITALS", "WEIGHT", undatedEvents=True)[:2] == ["", "70"]


def test_a_dataset_held_at_two_levels_has_the_columns_of_both(site):
    site.post(f"/v1/scopes/{site.centres[0]}/datasets", modelId="SAMPLE", values={"TUBE": "own"})
    site.post(f"/v1/events/{site.event(site.subject, 'FIRST')}/datasets", modelId="SAMPLE", values={"TUBE": "drawn"})
    found = [(r["STUDY_ID"], r["CENTRE"], r["PATIENT"], r["EVENT"], r["TUBE"]) for r in table(site, "SAMPLE")]
    assert found == [(site.root, "C1", "", "", "own"), ("", "C1", "C1-01", "FIRST", "drawn")]


def test_a_scope_under_one_of_its_own_model_has_a_pair_of_columns_for_each(start, document):
    find(document, "CENTRE")["parentIds"].append("CENTRE")
    site = start(document)
    site.create("CENTRE", site.create("CENTRE", site.root, code="MAIN"), code="SATELLITE")
    assert [(r["PARENT_CENTRE"], r["CENTRE"]) for r in table(site, "ADDRESS")] == [("", "MAIN"), ("MAIN", "SATELLITE")]


def test_options_are_ids_or_labels_and_the_codebook_pairs_them(site):
    site.save(site.person, SEX="MALE", PETS="CAT,OTHER,newt")
    assert [(r["SEX"], r["PETS"]) for r in table(site, "PERSON")] == [("MALE", "CAT,OTHER,newt")]
    assert [(r["SEX"], r["PETS"]) for r in table(site, "PERSON", labels=True)] == [("Male", "Cat, Other, newt")]
    files = members(site, datasetModelId=["person", "DRUG"])
    assert list(files) == ["DRUG.csv", "PERSON.csv", "codebook.csv"]
    assert files["codebook.csv"] == site.get("/v1/exports/codebook.csv", datasetModelId=["PERSON", "DRUG"])
    codebook = [row for row in rows_of(files["codebook.csv"]) if row["TABLE"] == "PERSON.csv"]
    assert [row["COLUMN"] for row in codebook if not row["OPTION"]] == list(rows_of(files["PERSON.csv"])[0])
    options = [(row["OPTION"], row["OPTION_LABEL"]) for row in codebook if row["COLUMN"] == "SEX"]
    assert options == [("", ""), ("FEMALE", "Female"), ("MALE", "Male")]


def test_what_is_removed_is_left_out_and_its_past_needs_the_right_to_see_it(site):
    staff, drug, call = site.user("STAFF", site.root), add_drug(site, "Gone"), add_call(site, "2025-01-10", "123.4")
    site.patient(site.centres[1])
    before = site.mark()
    for path in (f"datasets/{drug}", f"events/{call}", f"scopes/{site.centres[1]}"):
        site.post(f"/v1/{path}/remove", reason="Mistake")
    for model_id, text in (("DRUG", "Gone"), ("VITALS", "123.4"), ("PERSON", "C2-01")):
        assert sightings(site, model_id, text) == sightings(staff, model_id, text, asOf=before) == {False}
        assert sightings(site, model_id, text, asOf=before) == {True}


def test_an_extract_as_of_an_instant_is_the_one_made_then(site, document):
    site.save(site.person, NAME="Earlier")
    made_then, instant = members(site), site.mark()
    site.save(site.person, NAME="Afterwards"), site.patient(site.centres[0]), add_drug(site, "New")
    site.post(f"/v1/scopes/{site.subject}/transfer", parentId=site.centres[1])
    find(document, "datasetModels", "PERSON")["fieldModels"].append({"id": "ADDED", "exportable": True})
    site.amend(document)
    assert members(site, asOf=instant) == made_then != members(site)


def test_todays_design_says_what_is_exportable_in_the_past(start, document):
    find(document, "datasetModels", "PERSON")["exportable"] = False
    site = start(document)
    site.save(site.dataset(site.patient(), "PERSON"), NAME="Withdrawn", JOB="Baker")
    before = site.mark()
    find(document, "datasetModels", "PERSON")["exportable"] = True
    find(document, "datasetModels", "NAME")["exportable"] = False
    site.amend(document)
    assert column(site, "PERSON", "JOB", asOf=before) == ["Baker"]
    assert sightings(site, "PERSON", "Withdrawn", asOf=before) == {False}


def test_changes_during_a_download_neither_wait_for_it_nor_enter_it(site, monkeypatch):
    monkeypatch.setattr(rows, "LISTED_AT_ONCE", 1), monkeypatch.setattr(rows, "OPENED_AT_ONCE", 1)
    last = site.dataset(site.patient(site.centres[1]), "PERSON")
    site.save(last, NAME="Earlier")
    stream = export_table(site.operator, TableQuestion(dataset_model_id="PERSON")).rows()
    next(stream)
    site.save(last, NAME="Afterwards"), site.patient(site.centres[0]), site.patient(site.centres[1])
    assert ["Earlier" in cells for _, cells in stream] == [True]


def test_a_reader_gets_only_the_scopes_events_and_datasets_that_they_may_read(site):
    site.patient(site.centres[1]), add_call(site, "2025-01-10", "123.4"), site.save(site.person, NAME="Private")
    analyst = site.user("ANALYST", site.centres[0])
    assert [(row["PATIENT"], row["EVENT"]) for row in table(analyst, "VITALS")] == [("C1-01", "FIRST")]
    assert sightings(analyst, "VITALS", "Private") == sightings(analyst, "VITALS", "C2-01") == {False}
    assert "PERSON.csv" not in members(analyst)
    analyst.get(CSV, 403, datasetModelId="PERSON")
    assert table(site.user("MANAGER", site.root), "PERSON") == []


def test_the_right_to_export_one_centre_does_not_reach_another_that_one_can_read(site):
    site.patient(site.centres[1])
    user = site.user("STAFF", site.centres[0])
    role = site.post("/v1/roles", userId=user.id, scopeId=site.root, profileId="NURSE")
    user.post(f"/v1/me/roles/{role['id']}/accept")
    assert column(user, "PERSON", "PATIENT") == ["C1-01"]
    user.get(CSV, 403, datasetModelId="PERSON", scopeId=site.centres[1])


def test_an_extract_of_one_scope_has_it_and_those_below_it(site):
    site.patient(site.centres[1])
    cohort = site.create("COHORT", site.root, code="YOUNG")
    site.post(f"/v1/scopes/{site.subject}/relations", parentId=cohort)
    assert column(site, "ADDRESS", "CENTRE", scopeId=site.centres[1]) == ["C2"]
    assert column(site, "PERSON", "PATIENT", scopeId=site.centres[1]) == ["C2-01"]
    for scope_id in (site.subject, cohort):
        assert [(row["CENTRE"], row["PATIENT"]) for row in table(site, "PERSON", scopeId=scope_id)] == [("C1", "C1-01")]


def test_the_former_centre_extracts_the_subject_as_it_was_at_the_transfer(site):
    former, new = (site.user("STAFF", centre) for centre in site.centres)
    site.save(site.person, NAME="Earlier"), add_call(site, "2025-03-01", "177.7")
    site.clock.advance(days=2)
    site.post(f"/v1/scopes/{site.subject}/transfer", parentId=site.centres[1])
    site.clock.advance(days=2)
    site.save(site.person, NAME="Afterwards")
    for keys in ({}, {"asOf": site.mark()}, {"scopeId": site.subject}, {"scopeId": site.centres[0]}):
        assert [(row["CENTRE"], row["NAME"]) for row in table(former, "PERSON", **keys)] == [("C1", "Earlier")]
        assert sightings(former, "VITALS", "177.7", **keys) == {False}
    assert [(row["CENTRE"], row["NAME"]) for row in table(new, "PERSON")] == [("C2", "Afterwards")]
    assert sightings(new, "VITALS", "177.7") == {True}


def test_an_operator_of_a_double_entry_does_not_get_the_other_copy(site):
    site.save(site.dataset(site.subject, "SCORE_A"), POINTS="1111111")
    site.save(site.dataset(site.subject, "SCORE_B"), POINTS="987654321")
    operator = site.user("OPERATOR", site.root)
    assert column(operator, "SCORE_A", "POINTS") == ["1111111"]
    assert sightings(operator, "SCORE", "987654321") == {False}
    operator.get(CSV, 403, datasetModelId="SCORE_B")


def test_retired_fields_options_and_datasets_stay_in_the_extract(site, document):
    site.save(site.person, JOB="Baker", SEX="MALE"), add_drug(site, "Aspirin")
    staff = site.user("STAFF", site.root)
    find(document, "datasetModels", "PERSON")["fieldModels"].remove(find(document, "datasetModels", "JOB"))
    find(document, "datasetModels", "SEX")["possibleValues"].pop()
    document["datasetModels"].remove(find(document, "datasetModels", "DRUG"))
    find(document, "PATIENT")["datasetModelIds"].remove("DRUG")
    find(document, "HISTORY")["layouts"].pop(), find(document, "WORK")["layouts"].pop()
    site.amend(document)
    assert [(row["JOB"], row["SEX"]) for row in table(staff, "PERSON", labels=True)] == [("Baker", "Male")]
    assert column(staff, "DRUG", "SUBSTANCE") == ["Aspirin"]
    codebook = rows_of(staff.get("/v1/exports/codebook.csv"))
    retired = {row["OPTION"] or row["COLUMN"] for row in codebook if row["RETIRED"] == "true"}
    assert retired == {"JOB", "MALE", "SUBSTANCE", "DOSE"}


def test_each_extract_is_recorded_with_what_was_asked(site):
    table(site, "PERSON", deidentified=True), members(site, labels=True), members(site, "xlsx")
    assert [(entry["newValue"], entry["details"].get("parameters")) for entry in site.trail(kind="export")] == [
        ("csv", {"datasetModelId": "PERSON", "deidentified": True}),
        ("zip", {"labels": True}),
        ("xlsx", None),
    ]


def test_a_request_that_cannot_be_met_is_refused_and_not_recorded(site):
    nurse, analyst = site.user("NURSE", site.root), site.user("ANALYST", site.centres[0])
    instant, position = site.mark(), site.position
    for path in PATHS:
        assert "EXPORT" in nurse.get(path, 403, datasetModelId="DRUG")["detail"]
        assert "VIEW_AUDIT_TRAIL" in analyst.get(path, 403, datasetModelId="DRUG", asOf=instant)["detail"]
        assert "Did you mean DRUG" in site.get(path, 422, datasetModelId="DRUGS")["detail"]
        analyst.get(path, 404, datasetModelId="DRUG", scopeId=site.centres[1])
        site.get(path, 422, datasetModelId="DRUG", asOf="2030-01-01")
        site.get(path, 404, datasetModelId="DRUG", asOf="2020-01-01")
    site.get(CSV, 422), site.get(CSV, 422, datasetModelId=["DRUG", "PERSON"])
    assert site.position == position


def test_a_study_that_marks_nothing_as_exportable_is_told_so(start):
    assert "exportable" in start(small_study()).get("/v1/exports/extract.zip", 409)["detail"]

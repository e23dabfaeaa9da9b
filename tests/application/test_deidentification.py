"""What de-identified extracts and trails leave out, and what they keep."""

import json
from hashlib import sha256

import pytest

from application.audit import trail as audit
from tests.support.designs import do, find, profile, reviewed_study, rule
from tests.support.extracts import exportable, sightings, table
from tests.support.site import PASSWORD


@pytest.fixture
def document():
    document = exportable(reviewed_study())
    document["profiles"] = [profile(document, "STAFF")]
    find(document, "datasetModels", "NAME").update(identifying=True, workflowIds=["QUERY", "APPROVAL"])
    find(document, "datasetModels", "SCAN")["identifying"] = True
    find(document, "SCORE_A", "POINTS")["identifying"] = True
    find(document, "datasetModels", "DRUG")["fieldModels"].append({"id": "NAME", "exportable": True})
    return document


@pytest.fixture
def site(start, new_database, document):
    site = start(document, new_database())
    site.subject = site.patient()
    site.person = site.dataset(site.subject, "PERSON")
    return site


def entries(site, **keys):
    return [json.loads(line) for line in site.get("/v1/audit.jsonl", **keys).splitlines()]


def in_trail(site, text):
    """Whether the whole trail has the text, and whether either de-identified download has."""
    plain = site.get("/v1/audit.jsonl", deidentified=True) + site.get("/v1/audit.csv", deidentified=True)
    return text in site.get("/v1/audit.jsonl"), text in plain


def test_a_marked_field_is_left_out_and_one_of_that_id_in_another_dataset_stays(site):
    site.save(site.person, NAME="Zelda", JOB="Baker")
    site.post(f"/v1/scopes/{site.subject}/datasets", modelId="DRUG", values={"NAME": "Aspirin"})
    assert sightings(site, "PERSON", "Zelda") == sightings(site, "DRUG", "Aspirin", deidentified=True) == {True}
    assert sightings(site, "PERSON", "Zelda", deidentified=True) == {False}
    (whole,), (plain,) = (table(site, "PERSON", modificationDates=True, deidentified=flag) for flag in (False, True))
    assert plain == {key: value for key, value in whole.items() if not key.startswith(("NAME", "SCAN"))}
    assert [in_trail(site, text) for text in ("Zelda", "Baker", "Aspirin")] == [
        (True, False),
        (True, True),
        (True, True),
    ]


def test_a_field_marked_today_is_left_out_of_the_past_and_stays_out_once_retired(site, document):
    site.save(site.person, JOB="Mayor")
    before, job = site.mark(), find(document, "datasetModels", "JOB")
    job["identifying"] = True
    site.amend(document)
    assert sightings(site, "PERSON", "Mayor", deidentified=True, asOf=before) == {False}
    assert "Mayor" not in str(entries(site, deidentified=True, to=before))
    find(document, "datasetModels", "PERSON")["fieldModels"].remove(job), find(document, "WORK")["layouts"].pop()
    site.amend(document)
    assert sightings(site, "PERSON", "Mayor", deidentified=True) == {False}
    assert in_trail(site, "Mayor") == (True, False)


def test_a_mark_on_one_copy_of_a_double_entry_covers_its_family_and_disparities(site):
    master, first, second = (site.dataset(site.subject, name) for name in ("SCORE", "SCORE_A", "SCORE_B"))
    site.save(first, POINTS="123456789"), site.save(second, POINTS="987654321")
    site.post(f"/v1/datasets/{master}/fields/POINTS/resolve", value="987654321", reason="Paper")
    assert sightings(site, "SCORE", "987654321", deidentified=True) == {False}
    assert in_trail(site, "987654321") == in_trail(site, "disparity") == (True, False)


def test_queries_signatures_and_files_on_a_marked_field_leave_the_trail(site):
    position, field = site.position, f"/v1/datasets/{site.person}/fields/NAME"
    site.save(site.person, NAME="Zelda", SCAN=site.upload(site.subject, b"passport", "zelda.pdf")["value"])
    site.post(f"{field}/workflow-actions", workflowId="QUERY", reason="Zelda or Zelma?")
    site.act(site.statuses(site.subject, "QUERY")[0], "ANSWER", reason="Zelda")
    site.sign(next(status for status in site.statuses(site.subject, "APPROVAL") if status["on"] == "field"))
    whole, plain = ([e for e in entries(site, deidentified=flag) if e["position"] > position] for flag in (False, True))
    assert {entry["kind"] for entry in whole} >= {"field", "file", "workflowStatus", "workflowAction", "signature"}
    assert plain == []
    assert in_trail(site, sha256(b"passport").hexdigest()) == (True, False)


def test_names_reasons_messages_and_digests_leave_the_entries_that_stay(site):
    other = site.patient(shortname="Zelda-1", longname="Zelda-2")
    site.patch(f"/v1/scopes/{other}", shortname="Zelda-3", longname="Zelda-4")
    site.save(site.person, JOB="Baker", reason="Zelda-5")
    site.post(f"/v1/scopes/{site.subject}/workflow-actions", workflowId="QUERY", reason="Zelda-6")
    site.act(site.statuses(site.subject, "QUERY")[0], "ANSWER", reason="Zelda-7")
    criteria = [{"datasetModelId": "PERSON", "fieldModelId": "NAME", "value": "Zelda-8"}]
    cohort, model = site.create("COHORT", site.root, code="FEW"), {"scopeModelId": "PATIENT", "criteria": criteria}
    site.call("PUT", f"/v1/scopes/{cohort}/enrolment-model", json={"model": model})
    site.sign(next(status for status in site.statuses(site.subject, "APPROVAL") if status["on"] == "scope"))
    (signature,) = site.trail(kind="signature")
    for text in (*(f"Zelda-{number}" for number in range(1, 9)), signature["details"]["digest"]):
        assert in_trail(site, text) == (True, False), text
    for text in ("Baker", "ANSWERED", "It is true.", "C2-01"):
        assert in_trail(site, text) == (True, True), text


def test_someone_with_a_role_on_a_subject_is_not_named_and_staff_are(site):
    roles = [{"scopeId": site.subject, "profileId": "STAFF"}]
    site.post("/v1/users", name="Zelda", email="zelda@example.org", roles=roles)
    site.post("/v1/activations", code=site.code_for("zelda@example.org"), password=PASSWORD)
    subject, nurse = site.sign_in("zelda@example.org"), site.user("STAFF", site.root)
    subject.save(site.person, JOB="Baker"), nurse.save(site.person, JOB="Cook")
    subject.sign(next(status for status in site.statuses(site.subject, "APPROVAL") if status["on"] == "scope"))
    assert in_trail(site, "Zelda") == in_trail(site, "zelda@") == (True, False)
    assert [e["actorName"] for e in entries(site, deidentified=True, kind="field")] == [subject.id, "Holder of STAFF"]


def test_a_failure_which_may_quote_a_value_leaves_the_trail(start, document):
    find(document, "datasetModels", "SEX")["rules"] = [rule(do("FIELD", "SET_STRING_VALUE", VALUE="Zelda"))]
    site = start(document)
    site.save(site.dataset(site.patient(), "PERSON"), SEX="MALE")
    assert entries(site, kind="failure") != []
    assert entries(site, kind="failure", deidentified=True) == []


def test_the_operators_stream_is_the_same_trail_however_it_is_batched(site, monkeypatch):
    site.save(site.person, NAME="Zelda", JOB="Baker")
    downloaded = [entry["position"] for entry in entries(site, deidentified=True)]
    monkeypatch.setattr(audit, "BATCH_SIZE", 3)
    streamed = audit.stream_trail(site.operator, audit.WholeTrail(deidentified=True))
    assert [entry.position for entry in streamed] == downloaded
    assert site.trail(kind="export")[-1]["details"]["parameters"] == {"deidentified": True}

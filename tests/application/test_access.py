import pytest

from application.casebook import datasets
from application.messages import Listing
from application.operations import query
from tests.support.designs import find, profile, small_study
from tests.support.site import EMAIL, PASSWORD

FEATURES = ["ADMIN", "EXPORT", "VIEW_AUDIT_TRAIL", "MANAGE_DELETED_DATA"]


def restricted(start, *, without):
    document = small_study()
    document["profiles"] = [profile(document, "ADMIN", set(FEATURES) - set(without), without)]
    find(document, "FIRST")["labelPattern"] = "${datasetModelId:PERSON-fieldModelId:NAME}"
    return start(document)


def test_a_wrong_password_and_an_unknown_email_look_the_same_and_are_both_in_the_trail(stored):
    wrong = stored.post("/v1/sessions", 401, email=EMAIL, password="Wrong-password-1!")
    assert stored.post("/v1/sessions", 401, email=PASSWORD, password=PASSWORD) == wrong
    stored.post("/v1/sessions", 201, email=f" {EMAIL.upper()}", password=PASSWORD)
    changes = [entry["change"] for entry in stored.trail(kind="session")]
    assert changes == ["signed-in", "sign-in-failed", "sign-in-failed", "signed-in"]


def test_no_password_or_token_is_stored_as_it_is(site):
    site.post("/v1/sessions", 401, email=PASSWORD, password="x")
    on_disk = b"".join(path.read_bytes() for path in site.folder.path.glob("study.db*")).lower()
    token = site.client.headers["Authorization"].removeprefix("Bearer ")
    assert EMAIL.encode() in on_disk
    assert PASSWORD.lower().encode() not in on_disk
    assert token.lower().encode() not in on_disk


def test_guessing_is_throttled_for_a_minute(site):
    for _ in range(10):
        site.post("/v1/sessions", 401, email="someone@example.org", password="guess")
    site.refused(429, "POST", "/v1/sessions", email="someone@example.org", password="guess")
    site.clock.advance(seconds=61)
    site.post("/v1/sessions", 401, email="someone@example.org", password="guess")


def test_a_session_ends_on_signing_out(stored):
    assert stored.get("/v1/me")["email"] == EMAIL
    stored.call("DELETE", "/v1/sessions/current", 204)
    stored.get("/v1/me", 401)


def test_a_session_expires(start):
    site = start(session_hours=1)
    site.clock.advance(minutes=61)
    site.get("/v1/me", 401)


def test_an_operation_that_checks_no_right_is_denied(site):
    with pytest.raises(AssertionError, match="checks no right"):
        query(lambda work: work.design)(site.operator)


def test_a_dataset_that_the_profile_cannot_read_shows_nowhere(start):
    site = restricted(start, without=["PERSON"])
    patient = site.patient()
    person = datasets.list_scope_datasets(site.operator, patient, Listing()).items[0].id
    datasets.save_dataset(site.operator, person, datasets.DatasetSave(values={"NAME": "Secret"}))
    scope = f"/v1/scopes/{patient}"
    answers = [
        *map(
            site.get,
            [f"{scope}/casebook", f"{scope}/history", "/v1/audit.csv", f"/v1/forms/{site.form(patient, 'PROFILE')}"],
        ),
        site.get(f"{scope}/changes", **{"from": "2020-01-01"}),
        site.odm(transactional=True),
        site.get(f"/v1/datasets/{person}", 403),
        site.get(f"/v1/datasets/{person}/history", 403),
        site.get("/v1/scopes", 403, field="PERSON.NAME:Sec"),
        site.save_form(site.form(patient, "PROFILE"), "PERSON", 403, NAME="x"),
    ]
    assert "Secret" not in str(answers)


@pytest.mark.parametrize(
    ("feature", "requests"),
    [
        ("EXPORT", [("/v1/exports/odm", {})]),
        (
            "VIEW_AUDIT_TRAIL",
            [("/v1/audit", {}), ("/v1/scopes", {"at": "2025-02-01"}), ("/v1/exports/odm", {"transactional": True})],
        ),
        ("MANAGE_DELETED_DATA", [("/v1/scopes", {"includeRemoved": True})]),
    ],
)
def test_admin_implies_no_other_feature(start, feature, requests):
    site = restricted(start, without=[feature])
    for path, parameters in requests:
        assert feature in site.get(path, 403, **parameters)["detail"]


def test_removed_data_is_out_of_reach_without_the_feature_even_in_the_past(start):
    site = restricted(start, without=["MANAGE_DELETED_DATA"])
    patient = site.patient()
    row = site.post(f"/v1/scopes/{patient}/datasets", modelId="DRUG", values={"SUBSTANCE": "Secret"})["id"]
    before = site.mark()
    site.post(f"/v1/datasets/{row}/remove")
    site.get(f"/v1/datasets/{row}", 403, at=before)
    site.refused(403, "POST", f"/v1/datasets/{row}/restore")
    assert "Secret" not in str(
        [
            site.trail(f"/v1/scopes/{patient}/history"),
            site.trail(),
            site.odm(transactional=True),
            site.book(patient, at=before),
        ]
    )
    assert site.codes(field="DRUG.SUBSTANCE:Secret", at=before) == []
    site.post(f"/v1/scopes/{site.book(patient)['parentId']}/remove")
    site.get(f"/v1/scopes/{patient}", 403)
    assert site.codes(at=before) == ["TRIAL"]

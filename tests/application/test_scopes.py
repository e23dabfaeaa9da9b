import pytest

from domain.casebook.codes import checksum
from tests.support.designs import find, small_study


def study_with(model_id, **keys):
    document = small_study()
    find(document, model_id).update(keys)
    return document


def test_there_is_one_root_and_it_stays(site):
    assert site.codes() == ["TRIAL"]
    assert "root model" in site.refused(409, "POST", "/v1/scopes", modelId="STUDY", parentId=site.root)
    assert "cannot be removed" in site.refused(409, "POST", f"/v1/scopes/{site.root}/remove")


def test_a_code_is_never_given_twice_even_after_removal(stored):
    centre = stored.create("CENTRE", stored.root)
    stored.post(f"/v1/scopes/{stored.patient(centre)}/remove")
    stored.patient(centre, code=" C1-02 ")
    assert stored.get(f"/v1/scopes/{centre}/next-code", modelId="PATIENT") == {"code": "C1-03"}
    assert "is taken" in stored.refused(409, "POST", "/v1/scopes", modelId="PATIENT", parentId=centre, code="C1-01")


def test_codes_compare_exactly_on_both_databases(stored):
    codes = ["A", "a", "e", "é", "😀", "😁"]
    for code in reversed(codes):
        stored.create("CENTRE", stored.root, code=code)
    assert stored.codes(modelId="CENTRE") == codes
    assert (stored.codes(code="a"), stored.codes(code="a ")) == (["a"], [])


def test_a_format_can_count_study_wide_and_end_in_a_check_character(start):
    site = start(study_with("PATIENT", scopeFormat="${model}${sameScopeModelNumber:3}${checksum}"))
    site.patient(), site.patient()
    assert site.codes(modelId="PATIENT") == [f"PATIENT00{n}{checksum(f'PATIENT00{n}')}" for n in (1, 2)]


# By hand: "1" is 1*2; "Z" is 70 = 1 + 34; "A-0" is 48*2 = 2 + 24, 45 = 1 + 9, and 10*2.
@pytest.mark.parametrize(("text", "expected"), [("1", "Y"), ("Z", "1"), ("A-0", "G"), ("", "0")])
def test_the_check_character_is_rodanos(text, expected):
    assert checksum(text) == expected


def test_a_format_that_cannot_count_asks_for_a_code(start):
    site = start(study_with("CENTRE", scopeFormat="ONLY"))
    site.create("CENTRE", site.root)
    assert "is taken" in site.refused(422, "POST", "/v1/scopes", modelId="CENTRE", parentId=site.root)
    assert "no code format" in site.refused(422, "POST", "/v1/scopes", modelId="COHORT", parentId=site.root)


@pytest.mark.parametrize("code", ["", " ", "a\nb", "x" * 101, "a\x00"])
def test_a_code_is_one_short_line(site, code):
    assert site.refused(422, "POST", "/v1/scopes", modelId="CENTRE", parentId=site.root, code=code).startswith("code:")


def test_a_models_cap_counts_live_scopes_at_creation_and_at_restoration(start):
    site = start(study_with("PATIENT", maxNumber=1))
    centre = site.create("CENTRE", site.root)
    first = site.patient(centre)
    assert "is full" in site.refused(409, "POST", "/v1/scopes", modelId="PATIENT", parentId=centre)
    site.post(f"/v1/scopes/{first}/remove")
    site.patient(centre)
    assert "is full" in site.refused(409, "POST", f"/v1/scopes/{first}/restore")


def test_a_scopes_own_cap_limits_the_leaves_anywhere_below_it(stored):
    small, large = stored.create("CENTRE", stored.root, maxNumber=1), stored.create("CENTRE", stored.root)
    stored.patch(f"/v1/scopes/{stored.root}", maxNumber=2)
    first = stored.patient(small)
    assert "C1 is full" in stored.refused(409, "POST", "/v1/scopes", modelId="PATIENT", parentId=small)
    second = stored.patient(large)
    assert "TRIAL is full" in stored.refused(409, "POST", "/v1/scopes", modelId="PATIENT", parentId=large)
    assert "C1 is full" in stored.refused(409, "POST", f"/v1/scopes/{second}/relations", parentId=small)
    stored.post(f"/v1/scopes/{first}/relations", parentId=large)


@pytest.mark.parametrize(
    "dates", [{"startDate": None}, {"startDate": "2030-01-01"}, {"startDate": "2020-01-01", "stopDate": "2021-01-01"}]
)
def test_a_parent_must_be_open(site, dates):
    centre = site.create("CENTRE", site.root)
    site.patch(f"/v1/scopes/{centre}", **dates)
    assert "not open" in site.refused(409, "POST", "/v1/scopes", modelId="PATIENT", parentId=centre)


def test_a_patient_cannot_be_created_under_a_virtual_scope(site):
    cohort = site.create("COHORT", site.root, code="K")
    assert "is virtual" in site.refused(409, "POST", "/v1/scopes", modelId="PATIENT", parentId=cohort)


def test_names_and_dates_can_change_but_not_the_code(site):
    path = f"/v1/scopes/{site.create('CENTRE', site.root, longname='Long')}"
    scope = site.patch(path, shortname="North", stopDate="2030-01-01")
    assert (scope["shortname"], scope["longname"], scope["stopDate"]) == ("North", "Long", "2030-01-01T00:00:00Z")
    assert site.refused(422, "PATCH", path, code="X").startswith("code:")
    assert site.refused(422, "PATCH", path, stopDate="2001-01-01").startswith("stopDate:")


def test_a_removed_scope_takes_no_write_until_it_is_restored(site):
    patient = site.patient()
    person = site.dataset(patient, "PERSON")
    site.save(person, NAME="Kept")
    site.post(f"/v1/scopes/{patient}/remove")
    assert "is removed" in site.refused(409, "PATCH", f"/v1/datasets/{person}", values={"NAME": "x"})
    assert "is removed" in site.refused(409, "POST", f"/v1/scopes/{patient}/events", modelId="CALL")
    assert "is removed" in site.refused(409, "PATCH", f"/v1/scopes/{patient}", shortname="x")
    site.post(f"/v1/scopes/{patient}/restore")
    assert site.values(person)["NAME"] == "Kept"

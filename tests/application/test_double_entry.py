import pytest

from tests.support.designs import find, layout, profile, reviewed_study
from tests.support.site import values_of


@pytest.fixture
def site(start):
    site = start(reviewed_study())
    site.subject = site.patient()
    return site


def test_agreeing_copies_fill_the_master_and_differing_ones_wait_for_a_reasoned_resolution(site):
    master, first, second = (site.dataset(site.subject, name) for name in ("SCORE", "SCORE_A", "SCORE_B"))

    def state():
        return site.values(master)["POINTS"], [item["values"] for item in site.get("/v1/disparities")["items"]]

    site.save(first, POINTS="1")
    assert state() == (None, [])
    site.save(second, POINTS="7")
    assert state() == (None, [{"SCORE_A": "1", "SCORE_B": "7"}])
    assert "double entry" in site.refused(422, "PATCH", f"/v1/datasets/{master}", values={"POINTS": "1"})
    resolve = f"/v1/datasets/{master}/fields/POINTS/resolve"
    site.refused(422, "POST", resolve, value="7"), site.refused(422, "POST", resolve, value="x", reason="Paper")
    site.post(resolve, value="7", reason="Paper")
    assert state() == ("7", [])
    site.save(second, POINTS="2")
    assert state() == (None, [{"SCORE_A": "1", "SCORE_B": "2"}])
    site.save(first, POINTS="2")
    assert state() == ("2", [])


def test_the_rows_of_a_multiple_family_are_paired_in_order(start):
    document = reviewed_study()
    for name in ("SCORE", "SCORE_A", "SCORE_B"):
        find(document, name)["multiple"] = True
    site = start(document)
    patient = site.patient()
    rows = [
        site.post(f"/v1/scopes/{patient}/datasets", modelId=f"SCORE_{copy}", values={"POINTS": points})["id"]
        for copy, points in ("A9", "A1", "A2", "B1", "B2")
    ]
    assert site.get("/v1/disparities")["total"] == 2
    site.post(f"/v1/datasets/{rows[0]}/remove")
    assert [values_of(d)["POINTS"] for d in site.book(patient)["datasets"] if d["modelId"] == "SCORE"] == ["1", "2"]
    assert site.get("/v1/disparities")["total"] == 0


def test_one_operator_cannot_see_or_write_the_others_copy_even_with_the_same_profile(start):
    document = reviewed_study()
    document["profiles"] = [profile(document, "TYPIST", ["VIEW_AUDIT_TRAIL", "EXPORT"])]
    find(document, "TYPIST")["grantedDatasetModelIdRights"]["SCORE"] = ["READ"]
    site = start(document)
    patient = site.patient()
    first, second = site.dataset(patient, "SCORE_A"), site.dataset(patient, "SCORE_B")
    one, two = site.user("TYPIST", site.root), site.user("TYPIST", site.root)
    one.save(first, POINTS="7654321")
    one.save(second, 403, POINTS="7654321"), two.save(first, 403, POINTS="1")
    two.save(second, POINTS="1234567")
    seen = [
        two.book(patient),
        two.trail(),
        two.trail(f"/v1/scopes/{patient}/history"),
        two.odm(transactional=True),
        two.get("/v1/disparities"),
    ]
    two.get(f"/v1/datasets/{first}", 403), two.get("/v1/scopes", 403, field="SCORE_A.POINTS:7654321")
    assert "7654321" not in str(seen)
    assert (one.values(first), two.values(second)) == ({"POINTS": "7654321"}, {"POINTS": "1234567"})


def test_the_master_holds_nothing_that_the_copies_do_not_confirm(start):
    document = reviewed_study()
    for name in ("SCORE", "SCORE_A", "SCORE_B"):
        find(document, name)["multiple"] = True
    site = start(document)
    patient = site.patient()
    rows = [
        site.post(f"/v1/scopes/{patient}/datasets", modelId=f"SCORE_{copy}", values=values)["id"]
        for copy, values in (("A", {"POINTS": "500"}), ("B", {"POINTS": "500"}), ("A", {}), ("B", {"POINTS": "1"}))
    ]
    for row in rows[:2]:
        site.post(f"/v1/datasets/{row}/remove")
    assert [values_of(d)["POINTS"] for d in site.book(patient)["datasets"] if d["modelId"] == "SCORE"] == [None]


@pytest.fixture
def shared_form(start):
    """An optional form with the master and both copies, whose cells show only for a woman."""
    document = reviewed_study()
    names = ["SCORE", "SCORE_A", "SCORE_B"]
    find(document, "WORK")["layouts"] = [layout("PERSON", "SEX"), *(layout(name, "POINTS") for name in names)]
    find(document, "WORK", "SEX")["visibilityCriteria"] = [{"values": ["FEMALE"], "targetLayoutIds": names}]
    document["profiles"] = [profile(document, "TYPIST")]
    find(document, "TYPIST")["grantedDatasetModelIdRights"]["SCORE"] = ["READ"]
    site = start(document)
    site.subject = site.patient()
    site.work = site.post(f"/v1/scopes/{site.subject}/forms", modelId="WORK")["id"]
    site.save_form(site.work, "PERSON", SEX="FEMALE")
    site.user("TYPIST", site.root).save_form(site.work, "SCORE_A", POINTS="7654321")
    return site, site.user("TYPIST", site.root)


def test_a_dry_run_does_not_let_an_operator_guess_the_other_copy(shared_form):
    site, second = shared_form
    edits = [{"modelId": "SCORE_B", "values": {"POINTS": "7654321"}}]
    shown = second.post(f"/v1/forms/{site.work}/dry-run", datasets=edits)["form"]["datasets"]
    assert [dataset["modelId"] for dataset in shown] == ["PERSON", "SCORE_B"]


def test_an_operator_clears_nothing_in_the_other_copy(shared_form):
    site, second = shared_form
    second.save_form(site.work, "PERSON", SEX="MALE"), second.refused(403, "POST", f"/v1/forms/{site.work}/remove")
    assert site.values(site.dataset(site.subject, "SCORE_A")) == {"POINTS": "7654321"}


def test_removing_a_form_that_shows_only_the_master_leaves_it_filled(start):
    document = reviewed_study()
    find(document, "WORK")["layouts"] = [layout("SCORE", "POINTS")]
    site = start(document)
    patient = site.patient()
    for name in ("SCORE_A", "SCORE_B"):
        site.save(site.dataset(patient, name), POINTS="3")
    site.post(f"/v1/forms/{site.post(f'/v1/scopes/{patient}/forms', modelId='WORK')['id']}/remove")
    assert site.values(site.dataset(patient, "SCORE")) == {"POINTS": "3"}

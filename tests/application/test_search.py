import pytest


@pytest.fixture
def site(stored):
    stored.centres = [stored.create("CENTRE", stored.root, shortname=name) for name in ("Zürich 100%", "Bern")]
    stored.patients = [stored.patient(stored.centres[index]) for index in (0, 0, 1)]
    return stored


def shape(node):
    return {node["code"]: [shape(child) for child in node["children"]]} if node["children"] else node["code"]


def test_search_by_code_text_model_and_ancestor_is_paged(site):
    assert site.codes(code="C1") == ["C1"]
    assert site.codes(text="c1-") == site.codes(ancestorId=site.centres[0]) == ["C1-01", "C1-02"]
    assert site.codes(text="ZÜR") == site.codes(text="%") == ["C1"]
    assert site.codes(parentId=site.root) == ["C1", "C2"]
    page = site.get("/v1/scopes", modelId="patient", ancestorId=site.root, offsetBy=1, pageSize=1)
    assert (page["total"], [item["code"] for item in page["items"]]) == (3, ["C1-02"])


def test_search_by_field_finds_the_value_of_the_moment(site):
    first, second = (site.dataset(patient, "PERSON") for patient in site.patients[:2])
    site.save(first, NAME="Straße", SEX="FEMALE", PETS="CAT,DOG")
    site.save(second, NAME="Strasser", SEX="MALE", PETS="HOTDOG")
    before = site.mark()
    site.save(first, SEX="MALE")
    assert site.codes(field="PERSON.SEX:MALE") == site.codes(field="person.name:STRASSE") == ["C1-01", "C1-02"]
    assert site.codes(field="PERSON.SEX:MALE", at=before) == ["C1-02"]
    assert site.codes(field=["PERSON.SEX:MALE", "PERSON.PETS:DOG"]) == ["C1-01"]
    assert "PERSON.NAME" in site.get("/v1/scopes", 422, field="PERSON.JOB:x")["detail"]


def test_search_passes_over_removed_rows_and_visits(site):
    patient = site.patients[0]
    row = site.post(f"/v1/scopes/{patient}/datasets", modelId="DRUG", values={"SUBSTANCE": "Aspirin"})["id"]
    site.save(site.dataset(patient, "VITALS", "SECOND"), WEIGHT="70")
    visit = site.event(patient, "SECOND")
    for path, term in ((f"/v1/datasets/{row}", "DRUG.SUBSTANCE:asp"), (f"/v1/events/{visit}", "VITALS.WEIGHT:70")):
        site.post(f"{path}/remove")
        assert site.codes(field=term) == []
        site.post(f"{path}/restore")
        assert site.codes(field=term) == ["C1-01"]


def test_removing_a_centre_hides_its_patients_without_removing_them(site):
    before = site.mark()
    site.post(f"/v1/scopes/{site.centres[0]}/remove")
    assert site.codes(modelId="PATIENT") == ["C2-01"]
    assert len(site.codes(modelId="PATIENT", includeRemoved=True)) == len(site.codes(modelId="PATIENT", at=before)) == 3
    assert site.book(site.patients[0])["removed"] is False


def test_the_tree_follows_the_relations_that_hold_at_the_moment(site):
    before, cohort = site.mark(), site.create("COHORT", site.root, code="K")
    site.post(f"/v1/scopes/{site.patients[2]}/relations", parentId=cohort)
    site.post(f"/v1/scopes/{site.patients[0]}/relations", parentId=site.centres[1], startDate="2025-06-01")
    physical = [{"C1": ["C1-01", "C1-02"]}, {"C2": ["C2-01"]}]
    assert shape(site.get("/v1/scope-tree")) == {"TRIAL": [*physical, {"K": ["C2-01"]}]}
    assert shape(site.get("/v1/scope-tree", at=before)) == {"TRIAL": physical}
    site.clock.advance(days=200)
    assert shape(site.get("/v1/scope-tree", rootId=site.centres[1])) == {"C2": ["C1-01", "C2-01"]}
    centres = site.get("/v1/scope-tree", includeSubjects=False)["children"]
    assert [(node["childCount"], node["children"]) for node in centres] == [(2, []), (2, []), (1, [])]

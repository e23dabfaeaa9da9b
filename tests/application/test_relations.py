import pytest

from tests.support.designs import find, small_study


@pytest.fixture
def patient(site):
    return site.patient()


@pytest.fixture
def other(site, patient):
    return site.create("CENTRE", site.root)


def links(site, scope_id, **parameters):
    relations = site.get(f"/v1/scopes/{scope_id}/relations", **parameters)["items"]
    return [(relation["parentCode"], relation["default"], relation["endDate"] is not None) for relation in relations]


def test_the_default_moves_to_a_new_relation_and_only_then_can_the_old_one_end(site, patient, other):
    first = site.book(patient)["relations"][0]["id"]
    assert "default relation cannot be ended" in site.refused(409, "POST", f"/v1/relations/{first}/end")
    second = site.post(f"/v1/scopes/{patient}/relations", parentId=other)["id"]
    before = site.mark()
    site.post(f"/v1/relations/{second}/make-default")
    assert site.post(f"/v1/relations/{first}/end")["parentId"] == other
    assert links(site, patient) == [("C1", False, True), ("C2", True, False)]
    assert links(site, patient, at=before) == [("C1", True, False), ("C2", False, False)]
    assert "already ended" in site.refused(409, "POST", f"/v1/relations/{first}/end")


@pytest.mark.parametrize(
    "period",
    [{"startDate": "2030-01-01"}, {"startDate": "2020-01-01", "endDate": "2021-01-01"}, {"endDate": "2030-01-01"}],
)
def test_only_a_lasting_active_relation_can_be_the_default(site, patient, other, period):
    detail = site.refused(409, "POST", f"/v1/scopes/{patient}/relations", parentId=other, default=True, **period)
    assert "cannot be the default" in detail


def test_a_virtual_relation_is_never_the_default_and_ending_it_deletes_it(site, patient):
    relation = site.post(f"/v1/scopes/{patient}/relations", parentId=site.create("COHORT", site.root, code="K"))
    path = f"/v1/relations/{relation['id']}"
    assert "virtual" in site.refused(409, "POST", f"{path}/make-default")
    before = site.mark()
    site.post(f"{path}/end")
    site.get(path, 404)
    assert site.get(path, at=before) == relation
    assert [entry["change"] for entry in site.trail(f"{path}/history")] == ["created", "deleted"]


def test_periods_with_one_parent_may_touch_but_not_overlap(site, patient, other):
    path = f"/v1/scopes/{patient}/relations"
    first = site.post(path, parentId=other, startDate="2030-01-01", endDate="2031-01-01")["id"]
    assert "overlaps" in site.refused(409, "POST", path, parentId=other, startDate="2030-12-31")
    assert "overlaps" in site.refused(409, "POST", path, parentId=other)
    site.post(path, parentId=other, startDate="2031-01-01")
    assert "overlaps" in site.refused(409, "POST", f"/v1/relations/{first}/end", endDate="2031-06-01")
    assert "Must be after" in site.refused(422, "POST", f"/v1/relations/{first}/end", endDate="2030-01-01")
    assert "Must be after" in site.refused(
        422, "POST", path, parentId=other, startDate="2020-01-02", endDate="2020-01-01"
    )


def test_an_active_link_and_models_that_do_not_fit_are_refused(site, patient):
    path, past = f"/v1/scopes/{patient}/relations", {"startDate": "2020-01-01", "endDate": "2021-01-01"}
    assert "already under" in site.refused(409, "POST", path, parentId=site.book(patient)["parentId"], **past)
    assert "belongs under" in site.refused(409, "POST", path, parentId=site.root)


@pytest.mark.parametrize("end", ["child", "parent"])
def test_neither_end_may_be_removed(site, patient, other, end):
    relation = site.post(f"/v1/scopes/{patient}/relations", parentId=other, startDate="2030-01-01")["id"]
    site.post(f"/v1/scopes/{patient if end == 'child' else other}/remove")
    assert "is removed" in site.refused(409, "POST", f"/v1/relations/{relation}/end", endDate="2031-01-01")
    assert "is removed" in site.refused(
        409, "POST", f"/v1/scopes/{patient}/relations", parentId=other, endDate="2029-01-01"
    )


def test_a_scope_cannot_become_its_own_ancestor(start):
    document = small_study()
    find(document, "CENTRE").update(parentIds=["STUDY", "CENTRE"])
    site = start(document)
    upper = site.create("CENTRE", site.root)
    for parent in (upper, site.create("CENTRE", upper)):
        assert "under itself" in site.refused(409, "POST", f"/v1/scopes/{upper}/relations", parentId=parent)

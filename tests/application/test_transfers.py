"""What each centre sees and may write once a subject has moved."""

import pytest

from tests.support.designs import profile, reviewed_study


@pytest.fixture
def site(start, new_database):
    document = reviewed_study(eproEnabled=True, eproProfileId="STAFF")
    document["profiles"] = [profile(document, "STAFF", ["VIEW_AUDIT_TRAIL", "EXPORT"], manages=["STAFF"])]
    site = start(document, new_database())
    site.centres = [site.create("CENTRE", site.root) for _ in range(2)]
    site.former, site.new = (site.user("STAFF", centre) for centre in site.centres)
    site.subject = site.patient(site.centres[0])
    site.person = site.dataset(site.subject, "PERSON")
    return site


def transfer(site, to=1):
    site.clock.advance(days=2)
    site.post(f"/v1/scopes/{site.subject}/transfer", parentId=site.centres[to])
    site.clock.advance(days=2)


def sightings(reader, site, field, value):
    """Whether the casebook, history, trail, both exports and a search each give the value."""
    views = reader.book(site.subject), reader.trail(f"/v1/scopes/{site.subject}/history"), reader.trail()
    exports = reader.odm(), reader.odm(transactional=True)
    return {*(value in str(view) for view in (*views, *exports)), bool(reader.codes(field=f"{field}:{value}"))}


def test_the_former_centre_sees_the_subject_as_it_was_and_the_new_one_sees_all(site):
    site.save(site.person, NAME="Earlier", SCAN=site.upload(site.subject, b"first")["value"])
    transfer(site)
    assert sightings(site.new, site, "PERSON.NAME", "Earlier") == {True}
    later = site.new.upload(site.subject, b"second")["value"]
    site.new.save(site.person, NAME="Afterwards", SCAN=later)
    assert sightings(site.former, site, "PERSON.NAME", "Earlier") == {True}
    assert sightings(site.former, site, "PERSON.NAME", "Afterwards") == {False}
    assert site.former.values(site.person, at=site.mark())["NAME"] == "Earlier"
    path = f"/v1/datasets/{site.person}/fields/SCAN/file"
    assert site.former.get(path) == "first"
    site.former.get(path, 404, value=later), site.former.save(site.person, 403, NAME="Mine")


def test_a_visit_dated_after_the_transfer_is_not_the_former_centres_to_see(site):
    call = site.add_event(site.subject, "CALL", date="2025-03-01")
    site.save(call["datasets"][0]["id"], WEIGHT="177.7")
    site.clock.advance(seconds=1)
    assert site.former.codes(field="VITALS.WEIGHT:177.7")
    transfer(site)
    assert '"177.7"' not in site.former.get("/v1/audit.jsonl") + site.former.odm(transactional=True).decode()
    assert site.former.codes(field="VITALS.WEIGHT:177.7") == []
    site.former.get(f"/v1/events/{call['id']}", 403)


def test_later_removals_leave_the_former_centres_view_alone_and_earlier_ones_stay_hidden(site):
    kept, gone = (
        site.post(f"/v1/scopes/{site.subject}/datasets", modelId="DRUG", values={"SUBSTANCE": name})["id"]
        for name in ("Aspirin", "Digoxin")
    )
    site.post(f"/v1/datasets/{gone}/remove")
    transfer(site)
    site.post(f"/v1/datasets/{kept}/remove"), site.post(f"/v1/datasets/{gone}/restore")
    site.post(f"/v1/scopes/{site.subject}/remove")
    assert sightings(site.former, site, "DRUG.SUBSTANCE", "Aspirin") == {True}
    assert sightings(site.former, site, "DRUG.SUBSTANCE", "Digoxin") == {False}
    site.post(f"/v1/scopes/{site.centres[0]}/remove"), site.former.get(f"/v1/scopes/{site.subject}", 403)
    assert site.former.codes() == []


def test_the_new_centre_writes_only_visits_from_the_transfer_on_but_a_cohorts_role_writes_all(site):
    cohort, vitals = site.create("COHORT", site.root, code="K"), site.dataset(site.subject, "VITALS", "FIRST")
    transfer(site)
    site.post(f"/v1/scopes/{site.subject}/relations", parentId=cohort)
    site.new.save(vitals, 403, WEIGHT="70")
    site.new.refused(403, "POST", f"/v1/scopes/{site.subject}/events", modelId="CALL", date="2025-02-01")
    call = site.new.add_event(site.subject, "CALL", date="2025-02-02")
    site.new.refused(403, "PATCH", f"/v1/events/{call['id']}", date="2025-02-01")
    site.user("STAFF", cohort).save(vitals, WEIGHT="70")
    transfer(site, to=0)
    site.former.save(vitals, WEIGHT="71")
    assert site.new.values(vitals)["WEIGHT"] == "70"


@pytest.mark.parametrize("how", ["transfer", "new default relation"])
def test_roles_and_keys_that_the_former_centre_placed_on_the_subject_end(site, how):
    former, path, grant = site.former, f"/v1/scopes/{site.subject}", {"scopeId": site.subject, "profileId": "STAFF"}
    keys = [former.post("/v1/robots", name="Spy", roles=[grant])["key"], former.post(f"{path}/participant-key")["key"]]
    offer = former.post("/v1/roles", userId=former.id, **grant)
    if how == "transfer":
        transfer(site)
    else:
        site.post(f"{path}/relations", parentId=site.centres[1], default=True)
    for key in keys:
        site.using(key).get(path, 401)
    former.refused(409, "POST", f"/v1/me/roles/{offer['id']}/accept")
    (
        former.refused(403, "POST", f"/v1/roles/{offer['id']}/enable"),
        former.refused(403, "POST", f"{path}/participant-key"),
    )
    assert site.using(site.new.post(f"{path}/participant-key")["key"]).codes() == ["C1-01"]

from concurrent.futures import ThreadPoolExecutor

import pytest

from application.study import Caller, Operator
from application.substudies.external_ids import NewExternalIds, create_external_ids
from application.substudies.participants import NewMember, add_member
from domain.errors import Refused
from tests.support import odm
from tests.support.extracts import column, table
from tests.support.remote import as_participant, daily, join, remote_study, schedule, sign_in_by, substudy
from tests.support.site import PASSWORD

POOL = "/v3/substudies/A/externalids"
CONSENTS = [
    {"id": "BOTH", "content": {"en": "I agree."}, "substudyIds": ["A", "B"]},
    {"id": "ONLY_B", "content": {"en": "So do I."}, "substudyIds": ["B"]},
]


@pytest.fixture
def site(start):
    return start(remote_study(consents=CONSENTS))


def ids(page, key="id"):
    return [item[key] for item in page["items"]]


def test_a_substudy_is_created_changed_deleted_and_restored(site):
    assert site.post("/v3/substudies", 201, id="A", label="First")["version"] == 1
    for taken in ("a", site.get("/v1/study")["id"]):
        site.refused(409, "POST", "/v3/substudies", id=taken, label="Again")
    problem = site.post("/v3/substudies", 400, id="far too long an id", label="x")
    assert (problem["statusCode"], list(problem["errors"])) == (400, ["id"])
    read = site.get("/v3/substudies/A")
    assert site.post("/v3/substudies/A", **read | {"label": "Second"})["version"] == 2
    site.refused(409, "POST", "/v3/substudies/A", **read)
    site.call("DELETE", "/v3/substudies/A", params={"reason": "Closed"})
    assert site.trail(kind="substudy")[-1]["reason"] == "Closed"
    assert (ids(site.get("/v3/substudies")), ids(site.get("/v3/substudies", includeDeleted=True))) == ([], ["A"])
    site.refused(409, "POST", "/v3/substudies", id="A", label="Again")
    site.refused(409, "POST", f"/v1/scopes/{read['scopeId']}/restore")
    site.refused(404, "POST", "/v3/substudies/A", label="Third", version=3)
    site.post("/v3/substudies/A", label="Third", version=3, deleted=False)
    assert ids(site.get("/v3/substudies"), "label") == ["Third"]


def test_deleting_suspends_a_substudy_and_a_physical_deletion_frees_its_names(start, new_database):
    site = start(remote_study(), new_database())
    partner, patient = site.user("STAFF", substudy(site, "A", "a-1")), site.patient()
    join(site, "A", patient, externalId="a-1")
    site.post(f"/v1/scopes/{patient}/participant-password", password=PASSWORD)
    site.call("DELETE", "/v3/substudies/A")
    partner.get(f"/v1/scopes/{patient}", 404)
    sign_in_by(site, "a-1", 401)
    site.post("/v3/substudies/A", label="Back", version=2, deleted=False)
    assert partner.codes(modelId="PATIENT") and sign_in_by(site, "a-1")["substudyIds"] == ["A"]
    site.call("DELETE", "/v3/substudies/A", params={"physical": True})
    site.get("/v3/substudies/A", 404)
    substudy(site, "A", "a-1")
    assert site.get("/v3/substudies/A/members")["total"] == 0 and site.book(patient)
    partner.get("/v3/substudies/A", 401)
    assert [entry["change"] for entry in site.trail(kind="membership")] == ["started", "ended"]
    assert site.differing_tables() == []


def test_a_substudy_that_criteria_name_cannot_be_deleted_physically(site):
    substudy(site, "C"), substudy(site, "B")
    schedule(site, "B", daily("s", criteria={"noneOfStudyIds": ["c"]}))
    assert "criteria" in site.call("DELETE", "/v3/substudies/C", 409, params={"physical": True})["detail"]


def test_a_study_with_substudies_can_still_be_amended_locked_and_exported(site):
    scope_id, patient = substudy(site, "A"), site.patient()
    join(site, "A", patient)
    site.amend(remote_study(shortname={"en": "Renamed"}))
    site.post(f"/v1/scopes/{site.root}/lock")
    odm.validate(site.odm(transactional=True))
    assert site.get(f"/v1/scopes/{scope_id}/casebook")["modelId"] == "$SUBSTUDY"
    assert [child["code"] for child in site.get("/v1/scope-tree")["children"][0]["children"]] == ["C1-01"]
    site.refused(403, "PATCH", f"/v1/scopes/{scope_id}", shortname="Behind its back")
    for path in (f"/v1/scopes/{scope_id}/casebook.pdf", f"/v1/scopes/{patient}/casebook.pdf"):
        assert site.get(path).startswith("%PDF")


def test_the_pool_takes_batches_whole_and_pages_them(start, new_database):
    site = start(remote_study(), new_database())
    substudy(site, "A", *(f"id-{n:02}" for n in range(12))), substudy(site, "B", "Straße/1")
    site.call("POST", POOL, 201, json={"identifier": "single"})
    problem = site.call("POST", POOL, 409, json=["new", " STRASSE/1 ", "twice", {"identifier": "Twice"}])
    assert list(problem["errors"]) == ["items[1]", "items[3]"]
    for wrong in ([], [" "], ["x" * 256], ["zero\u200bwidth"]):
        site.call("POST", POOL, 400, json=wrong)
    page = site.get(POOL, idFilter="ID-", offsetBy=10, pageSize=5)
    assert (ids(page, "identifier"), page["total"], page["requestParams"]["offsetBy"]) == (["id-10", "id-11"], 12, 10)
    assert site.get(POOL)["total"] == 13
    assert site.get("/v3/substudies/B/externalids/Straße%2F1")["assigned"] is False
    site.get(f"{POOL}/Straße%2F1", 404)


def test_an_external_id_is_assigned_released_and_deleted(site):
    substudy(site, "A", "one", "two")
    first, second = site.patient(), site.patient()
    assert site.post(f"{POOL}/one", userId=first)["userId"] == first
    site.refused(409, "POST", f"{POOL}/one", userId=second)
    site.call("DELETE", f"{POOL}/one", 409)
    assert join(site, "A", first, externalId="TWO")["externalIds"] == {"A": "two"}
    assert ids(site.get(POOL, assignmentFilter=False), "identifier") == ["one"]
    assert join(site, "A", first)["externalIds"] == {"A": "two"}
    site.post(f"{POOL}/two", userId=None)
    assert site.get(f"/v5/studies/A/participants/{first}")["externalIds"] == {}
    site.call("DELETE", f"{POOL}/two")
    join(site, "A", second, 400, externalId="two")
    site.call("POST", POOL, 409, json=["two"])
    site.post(f"{POOL}/two", deleted=False, userId=second)
    site.call("DELETE", "/v3/substudies/A/members/externalId:two")
    site.call("DELETE", f"{POOL}/two", params={"physical": True})
    site.call("POST", POOL, 201, json=["Two"])
    assert ids(site.get("/v3/substudies/A/members")) == [first]


def test_of_concurrent_requests_for_one_external_id_one_wins(start, new_database):
    site = start(remote_study(), new_database())
    names, centre = ["A", "B", "C", "D"], site.create("CENTRE", site.root)
    patients = [site.patient(centre) for name in names if substudy(site, name, f"own-{name}")]

    def race(attempt):
        def run(index):
            with site.folder.open() as study:
                try:
                    return bool(attempt(Caller(study, Operator("racer"), "test"), index))
                except Refused:
                    return False

        with ThreadPoolExecutor(4) as pool:
            return sum(pool.map(run, range(4)))

    assert race(lambda caller, n: create_external_ids(caller, names[n], NewExternalIds(items=["wanted"]))) == 1
    assert race(lambda caller, n: add_member(caller, "A", NewMember(user_id=patients[n], external_id="own-A"))) == 1


def test_a_partner_enrols_its_own_participants_and_sees_only_them(site):
    centre = site.create("CENTRE", site.root)
    stranger = site.patient(centre)
    partner = site.user("STAFF", substudy(site, "A", "a-1", centreId=centre, externalIdAssigned=True))
    partner.refused(400, "POST", "/v5/studies/A/participants")
    partner.refused(404, "POST", "/v5/studies/A/participants", externalId="a-1", parentId=centre)
    new = partner.post("/v5/studies/A/participants", 201, externalId="a-1", password=PASSWORD)
    assert (new["code"], new["externalIds"]) == ("C1-02", {"A": "a-1"})
    partner.save(partner.dataset(new["id"], "PERSON"), NAME="Entered by the partner")
    assert partner.codes(modelId="PATIENT") == ["C1-02"] and partner.get("/v1/me")["substudyIds"] == ["A"]
    join(partner, "A", stranger, 404)
    partner.refused(403, "POST", "/v3/substudies", id="B", label="Mine")
    assert sign_in_by(site, "A-1")["participantId"] == new["id"]
    partner.call("DELETE", f"/v3/substudies/A/members/{new['id']}")
    partner.get(f"/v1/scopes/{new['id']}", 404)
    sign_in_by(site, "a-1", 401)


def test_a_participant_signs_in_with_any_external_id_until_the_password_is_withdrawn(site):
    substudy(site, "A", "a-1"), substudy(site, "B", "b-1")
    site.create("CENTRE", site.root)
    new = site.post("/v5/studies/A/participants", externalIds={"A": "a-1", "B": "b-1"}, password=PASSWORD)
    for name in ("a-1", "b-1"):
        signed_in = sign_in_by(site, name)
        assert (signed_in["substudyIds"], signed_in["externalIds"]) == (["A", "B"], {"A": "a-1", "B": "b-1"})
    me = site.using(signed_in["token"])
    assert me.get("/v1/me")["externalIds"] == {"A": "a-1", "B": "b-1"}
    me.post("/v1/me/password", password=PASSWORD, newPassword="Another-password-2!")
    for _ in range(6):
        sign_in_by(site, "a-1", 401)
    site.post(f"/v1/scopes/{new['id']}/participant-password", password=PASSWORD)
    me = site.using(sign_in_by(site, "a-1")["token"])
    site.post(f"/v1/scopes/{new['id']}/transfer", parentId=site.create("CENTRE", site.root))
    me.get("/v1/me", 401)
    sign_in_by(site, "a-1", 401)


def test_signing_up_takes_a_free_id_of_an_open_substudy(site):
    site.create("CENTRE", site.root)
    substudy(site, "OPEN", "o-1", openSignUp=True), substudy(site, "SHUT", "s-1")
    stranger, body = site.using(""), {"password": PASSWORD}
    stranger.post("/v3/auth/signUp", 201, externalIds={"OPEN": "o-1"}, clientTimeZone="Asia/Tokyo", **body)
    me = site.using(sign_in_by(site, "o-1")["token"])
    assert me.get("/v5/studies/OPEN/participants/self")["clientTimeZone"] == "Asia/Tokyo"
    assert site.trail(kind="membership")[0]["actorName"] == "Participant C1-01"
    wrong = [{"OPEN": "o-1"}, {"OPEN": "none"}, {"SHUT": "s-1"}, {"OPEN": "s-1"}, {"NONE": "o-1"}]
    assert len({site.refused(400, "POST", "/v3/auth/signUp", externalIds=item, **body) for item in wrong}) == 1


def test_signing_a_consent_enrols_and_withdrawing_leaves_what_no_other_covers(site):
    substudy(site, "A", externalIdAssigned=True), substudy(site, "B")
    me = as_participant(site, site.patient())
    assert "no external ID left" in me.refused(409, "POST", "/v1/me/consents/BOTH/sign", name="Typed name")
    site.call("POST", POOL, json=["a-1"])
    assert me.post("/v1/me/consents/both/sign", name="Typed name")["signedOn"]
    me.post("/v1/me/consents/ONLY_B/sign", name="Typed name")
    assert (me.get("/v1/me")["substudyIds"], me.get("/v1/me")["externalIds"]) == (["A", "B"], {"A": "a-1"})
    assert site.trail(kind="consent")[0]["details"]["text"] == "I agree."
    site.amend(remote_study(consents=CONSENTS[1:]))
    me.post("/v1/me/consents/BOTH/withdraw")
    assert me.get("/v1/me")["substudyIds"] == ["B"] and ids(me.get("/v1/me/consents")) == ["ONLY_B"]
    site.refused(403, "POST", "/v1/me/consents/ONLY_B/sign", name="Staff")


def test_exports_carry_memberships(site):
    patient = site.patient()
    assert "SUBSTUDIES" not in table(site, "PERSON")[0]
    substudy(site, "A", "a|1", "a-2"), substudy(site, "B")
    join(site, "A", patient, externalId="a-2"), join(site, "B", patient), join(site, "A", patient, externalId="a|1")
    assert column(site, "PERSON", "SUBSTUDIES") == ["A=a%7C1|B=<none>"]
    assert column(site, "PERSON", "SUBSTUDIES", deidentified=True) == ["A=<none>|B=<none>"]
    before = site.mark()
    site.call("DELETE", f"/v3/substudies/B/members/{patient}")
    assert column(site, "PERSON", "SUBSTUDIES", asOf=before) == ["A=a%7C1|B=<none>"]

    def comments(**parameters):
        odm.validate(document := site.odm(**parameters))
        return [element.text for element in odm.parse(document).iter("{*}Comment")]

    assert comments() == ["Sub-study A=a%7C1"]
    assert comments(transactional=True) == ["Sub-study A=a-2", "Sub-study B=<none>", "Sub-study A=a%7C1"]
    assert comments(deidentified=True) == ["Sub-study A=<none>"]


def test_an_external_id_never_passes_to_someone_else_by_itself(site):
    substudy(site, "A", "a-1", "a-2", externalIdAssigned=True, openSignUp=True), substudy(site, "B")
    centre = site.create("CENTRE", site.root)
    first, second = (as_participant(site, site.patient(centre)) for _ in range(2))
    first.post("/v1/me/consents/BOTH/sign", name="First"), first.post("/v1/me/consents/BOTH/withdraw")
    site.refused(400, "POST", "/v3/auth/signUp", externalIds={"A": "a-1"}, password=PASSWORD)
    second.post("/v1/me/consents/BOTH/sign", name="Second"), first.post("/v1/me/consents/BOTH/sign", name="First")
    assert [me.get("/v1/me")["externalIds"] for me in (first, second)] == [{"A": "a-1"}, {"A": "a-2"}]
    assert "consent" in site.call("DELETE", "/v3/substudies/A", 409, params={"physical": True})["detail"]


def test_a_locked_subject_cannot_join_but_can_leave_which_ends_their_sessions(site):
    substudy(site, "A", "a-1"), substudy(site, "B"), site.create("CENTRE", site.root)
    patient = site.post("/v5/studies/A/participants", externalId="a-1", password=PASSWORD)["id"]
    me = site.using(sign_in_by(site, "a-1")["token"])
    site.post(f"/v1/scopes/{patient}/lock")
    join(site, "B", patient, 409), site.refused(409, "POST", f"{POOL}/a-1", userId=None)
    site.call("DELETE", f"/v3/substudies/A/members/{patient}")
    me.get("/v1/me", 401)


def test_credentials_from_before_a_change_of_the_participants_profile_can_be_replaced(site):
    replaced, revoked = site.patient(), site.patient()
    earlier = as_participant(site, replaced), as_participant(site, revoked)
    site.amend(remote_study() | {"eproProfileId": "READER"})
    assert as_participant(site, replaced).get("/v1/me")["roles"][0]["profileId"] == "READER"
    site.post(f"/v1/scopes/{revoked}/participant-key/revoke")
    assert [me.get("/v1/me", 401)["status"] for me in earlier] == [401, 401]

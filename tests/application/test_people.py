"""Accounts, passwords, sessions, roles, robots and participants."""

import pyotp
import pytest

from application.access.passwords import OperatorReset, reset_password_as_operator
from tests.support.designs import profile, small_study
from tests.support.shell import caseledger
from tests.support.site import EMAIL, PASSWORD

NEW_PASSWORD = "Another-password-2!"


def staffed_study(**keys):
    policy = {"id": "PRIVACY", "content": {"en": "We keep your name."}, "profileIds": ["NURSE"]}
    document = small_study(privacyPolicies=[policy], eproEnabled=True, eproProfileId="SELF", **keys)
    document["profiles"] = [
        profile(document, "NURSE"),
        profile(document, "CLERK"),
        profile(document, "SELF"),
        profile(document, "MONITOR", manages=["NURSE", "CLERK", "SELF"]),
    ]
    return document


@pytest.fixture
def site(start):
    site = start(staffed_study())
    site.centre, site.other = site.create("CENTRE", site.root), site.create("CENTRE", site.root)
    return site


def role_states(site, user_id):
    return [role["state"] for role in site.get(f"/v1/users/{user_id}")["roles"]]


def test_an_invited_user_activates_once_and_only_by_accepting_the_policies(site):
    invited = site.invite("NURSE", site.centre, email=" Nurse@Example.org")
    code = site.code_for("nurse@example.org")
    site.post("/v1/sessions", 401, email=invited["email"], password=PASSWORD)
    (role,) = site.post("/v1/activations/preview", code=code)["roles"]
    assert [policy["content"] for policy in role["awaitedPolicies"]] == ["We keep your name."]
    assert "PRIVACY" in site.refused(422, "POST", "/v1/activations", code=code, password=PASSWORD)
    site.post("/v1/activations", code=code, password=PASSWORD, acceptedPolicyIds=["PRIVACY"])
    site.refused(422, "POST", "/v1/activations", code=code, password=NEW_PASSWORD, acceptedPolicyIds=["PRIVACY"])
    assert site.sign_in("NURSE@example.org").codes() == ["C1"]
    site.invite("NURSE", site.other, 409, email="nurse@example.org")


def test_an_invitation_ends_after_two_weeks_or_when_it_is_sent_again(site):
    invited = site.invite("CLERK", site.centre)
    first = site.code_for(invited["email"])
    site.post(f"/v1/users/{invited['id']}/email", email="right@example.org")
    second = site.code_for("right@example.org")
    site.post("/v1/activations/preview", 422, code=first), site.post("/v1/activations/preview", code=second)
    site.clock.advance(days=14)
    site.post("/v1/activations/preview", 422, code=second)
    site.post(f"/v1/users/{invited['id']}/invite")
    assert site.post("/v1/activations/preview", code=site.code_for("right@example.org"))["id"] == invited["id"]


def test_someone_who_declined_every_role_can_still_accept_one_that_is_offered_again(site):
    invited = site.invite("NURSE", site.centre)
    email, role_id = invited["email"], invited["roles"][0]["id"]
    site.post("/v1/activations", code=site.code_for(email), password=PASSWORD, declinedRoleIds=[role_id])
    site.post("/v1/sessions", 401, email=email, password=PASSWORD)
    assert site.post(f"/v1/roles/{role_id}/enable")["state"] == "PENDING"
    site.refused(409, "POST", f"/v1/roles/{role_id}/enable")
    nurse = site.sign_in(email)
    assert nurse.codes() == []
    nurse.post(f"/v1/me/roles/{role_id}/accept", acceptedPolicyIds=["PRIVACY"])
    assert nurse.codes() == ["C1"]


def test_an_external_user_has_no_password_and_accepts_roles_by_mailed_codes(site):
    invited = site.invite("CLERK", site.centre, external=True)
    email, code = invited["email"], site.code_for(invited["email"])
    site.post("/v1/activations", 422, code=code, password=PASSWORD), site.post("/v1/activations", code=code)
    site.post("/v1/password-recoveries", email=email)
    assert len(site.mail_to(email)) == 1
    site.post("/v1/roles", userId=invited["id"], scopeId=site.centre, profileId="NURSE")
    site.post("/v1/activations", code=site.code_for(email), acceptedPolicyIds=["PRIVACY"])
    assert role_states(site, invited["id"]) == ["ENABLED", "ENABLED"]


def test_changing_a_password_needs_the_present_one_and_ends_other_sessions(site):
    other = site.sign_in(EMAIL)
    site.post("/v1/me/password", 403, password="wrong", newPassword=NEW_PASSWORD)
    site.post("/v1/me/password", password=PASSWORD, newPassword=NEW_PASSWORD)
    other.get("/v1/me", 401), site.post("/v1/sessions", 401, email=EMAIL, password=PASSWORD)
    assert site.get("/v1/me")["id"] == site.sign_in(EMAIL, NEW_PASSWORD).id


@pytest.mark.parametrize(("days", "status", "email"), [(6, 204, "new@example.org"), (8, 422, EMAIL)])
def test_a_new_address_takes_effect_only_when_it_is_verified_within_a_week(site, days, status, email):
    assert site.post("/v1/me/email", email="new@example.org", password=PASSWORD)["pendingEmail"] == "new@example.org"
    code = site.code_for("new@example.org")
    assert "new@example.org" in site.mail_to(EMAIL)[-1].get_content()
    site.clock.advance(days=days)
    site.post("/v1/email-verifications", status, code=code)
    assert site.get("/v1/me")["email"] == email


def test_a_manager_cannot_take_an_account_over_by_changing_its_address(site):
    clerk = site.user("CLERK", site.centre)
    assert "Only the user" in site.refused(403, "POST", f"/v1/users/{clerk.id}/email", email="mine@example.org")


def test_recovery_answers_alike_for_any_address_and_its_code_works_once_for_a_quarter_of_an_hour(site):
    clerk = site.user("CLERK", site.centre)
    answers = [site.post("/v1/password-recoveries", 202, email=email) for email in (clerk.email, "no@example.org")]
    assert answers[0] == answers[1]
    code = site.code_for(clerk.email)
    site.clock.advance(minutes=15)
    site.post("/v1/password-resets", 422, code=code, newPassword=NEW_PASSWORD)
    site.post("/v1/password-recoveries", email=clerk.email)
    code = site.code_for(clerk.email)
    site.post("/v1/activations/preview", 422, code=code)
    site.post("/v1/password-resets", code=code, newPassword=NEW_PASSWORD)
    site.post("/v1/password-resets", 422, code=code, newPassword=PASSWORD), clerk.get("/v1/me", 401)
    assert site.sign_in(clerk.email, NEW_PASSWORD).id == clerk.id
    assert [site.client.post("/v1/password-recoveries", json={"email": "a@b"}).status_code for _ in range(4)][2:] == [
        202,
        429,
    ]


@pytest.mark.parametrize("rescuer", ["manager", "mail", "operator"])
def test_a_lock_out_can_be_ended(site, rescuer):
    clerk = site.user("CLERK", site.centre)
    for password in (*["wrong"] * 5, PASSWORD):
        site.post("/v1/sessions", 401, email=clerk.email, password=password)
    if rescuer == "manager":
        site.post(f"/v1/users/{clerk.id}/unblock")
    elif rescuer == "mail":
        site.post("/v1/password-resets", code=site.code_for(clerk.email), newPassword=PASSWORD)
    else:
        reset_password_as_operator(
            site.operator, OperatorReset(email=clerk.email, new_password=PASSWORD, reason="Call")
        )
    assert site.sign_in(clerk.email).id == clerk.id


def test_an_operators_reset_is_on_the_record_and_simulated_mail_can_be_read(site):
    path = site.folder.path
    site.invite("CLERK", site.centre, email="clerk@example.org")
    caseledger("jobs", path)
    assert site.code_for("clerk@example.org") in caseledger("mail", path, "--to", "clerk@example.org")
    caseledger("reset-password", path, EMAIL, "--reason", "Locked out", CASELEDGER_NEW_PASSWORD=NEW_PASSWORD)
    entries = site.sign_in(EMAIL, NEW_PASSWORD).trail(kind="user")
    assert (entries[-1]["command"], entries[-1]["reason"]) == ("resetPassword", "Locked out")


def test_one_time_codes_are_needed_once_enabled_and_work_once(site):
    generator = pyotp.TOTP(site.post("/v1/me/totp", password=PASSWORD)["secret"])
    site.sign_in(EMAIL)
    site.post("/v1/me/totp/enable", password=PASSWORD, totpCode=generator.at(site.clock()))
    assert "totpCode" in site.post("/v1/sessions", 401, email=EMAIL, password=PASSWORD)["detail"]
    site.clock.advance(minutes=1)
    site.sign_in(EMAIL, totpCode=generator.at(site.clock()))
    site.post("/v1/sessions", 401, email=EMAIL, password=PASSWORD, totpCode=generator.at(site.clock()))
    assert generator.secret not in site.get("/v1/audit.jsonl")
    site.clock.advance(minutes=1)
    site.post("/v1/me/totp/disable", password=PASSWORD, totpCode=generator.at(site.clock()))
    assert not site.sign_in(EMAIL).get("/v1/me")["totp"]


def test_a_session_ends_when_it_is_idle_and_lasts_while_it_is_used(start):
    site = start(session_idle_minutes=10)
    for minutes, status in ((9, 200), (9, 200), (10, 401)):
        site.clock.advance(minutes=minutes)
        site.get("/v1/me", status)


def test_sessions_are_revoked_by_their_user_or_a_manager_and_by_removal(site):
    first = site.user("CLERK", site.centre)
    second, path = site.sign_in(first.email), f"/v1/users/{first.id}"
    other = next(item for item in first.get("/v1/me/sessions")["items"] if not item["current"])
    first.call("DELETE", f"/v1/me/sessions/{other['id']}"), second.get("/v1/me", 401)
    site.post(f"{path}/revoke-sessions"), first.get("/v1/me", 401)
    third = site.sign_in(first.email)
    site.post(f"{path}/remove"), site.post("/v1/sessions", 401, email=first.email, password=PASSWORD)
    site.post(f"{path}/restore"), third.get("/v1/me", 401)
    assert site.sign_in(first.email).codes() == ["C1"]


def test_a_bcrypt_hash_verifies_and_is_upgraded_at_sign_in(start):
    site = start(password_hash="bcrypt")
    assert site.sql("SELECT hash FROM passwords")[0][0].startswith("$2b$")
    site.study.passwords.__dict__.update(start().study.passwords.__dict__)
    site.sign_in(EMAIL), site.sign_in(EMAIL)
    assert [row[0].split("$")[1] for row in site.sql("SELECT hash FROM passwords")] == ["argon2id"]


def test_a_user_chooses_language_and_time_zone_but_not_their_name(site):
    patient = site.patient(site.centre)
    site.patch("/v1/me", language="fr", timeZone="Europe/Zurich")
    assert site.add_event(patient, "CALL")["label"] == "Appel"
    site.refused(422, "PATCH", "/v1/me", timeZone="Mars/Olympus"), site.refused(403, "PATCH", "/v1/me", name="Other")


def test_nobody_grants_what_their_profile_may_not_or_beyond_their_scope(site):
    monitor = site.user("MONITOR", site.centre)
    monitor.invite("MONITOR", site.centre, 403), monitor.invite("$ADMINISTRATOR", site.centre, 403)
    monitor.invite("NURSE", site.other, 404), monitor.invite("NURSE", site.root, 404)
    nurse = monitor.invite("NURSE", site.centre)
    assert [user["id"] for user in monitor.get("/v1/users")["items"]] == [nurse["id"]]
    site.post("/v1/roles", userId=nurse["id"], scopeId=site.root, profileId="MONITOR")
    monitor.refused(403, "POST", f"/v1/users/{nurse['id']}/email", email="mine@example.org")


def test_a_role_gives_rights_only_while_enabled_and_neither_the_last_nor_ones_own_can_be_disabled(site):
    clerk = site.user("CLERK", site.centre)
    first = clerk.get("/v1/me")["roles"][0]["id"]
    second = site.post("/v1/roles", email=clerk.email, scopeId=site.other, profileId="CLERK")["id"]
    assert "last enabled role" in site.refused(409, "POST", f"/v1/roles/{first}/disable")
    assert clerk.codes() == ["C1"]
    clerk.post(f"/v1/me/roles/{second}/accept"), site.post(f"/v1/roles/{first}/disable")
    assert clerk.codes() == ["C2"]
    me = site.get("/v1/me")
    extra = site.post("/v1/roles", userId=me["id"], scopeId=site.centre, profileId="CLERK")["id"]
    site.post(f"/v1/me/roles/{extra}/accept"), site.refused(409, "POST", f"/v1/roles/{me['roles'][0]['id']}/disable")


@pytest.mark.parametrize("declines", [False, True])
def test_another_centres_offer_does_not_stop_a_centre_from_removing_its_user(site, declines):
    own, foreign, clerk = (
        site.user("MONITOR", site.centre),
        site.user("MONITOR", site.other),
        site.user("CLERK", site.centre),
    )
    role = foreign.post("/v1/roles", email=clerk.email, scopeId=site.other, profileId="CLERK")
    if declines:
        clerk.post(f"/v1/me/roles/{role['id']}/decline")
    foreign.refused(403, "POST", f"/v1/users/{clerk.id}/remove")
    assert own.post(f"/v1/users/{clerk.id}/remove")["removed"]


def test_removed_users_and_those_of_removed_scopes_need_the_feature(site):
    monitor, clerk, patient = (
        site.user("MONITOR", site.centre),
        site.user("CLERK", site.centre),
        site.patient(site.centre),
    )
    participant = monitor.post(f"/v1/scopes/{patient}/participant-key")["user"]["id"]
    site.post(f"/v1/scopes/{patient}/remove"), site.post(f"/v1/users/{clerk.id}/remove")
    assert monitor.get("/v1/users")["items"] == []
    monitor.post(f"/v1/users/{participant}/keys", 404), monitor.post(f"/v1/users/{clerk.id}/revoke-sessions", 404)


def test_a_robots_key_is_shown_once_and_works_until_it_is_revoked(site):
    body = {"name": "Laboratory", "roles": [{"scopeId": site.centre, "profileId": "NURSE"}]}
    issued = site.call("POST", "/v1/robots", json=body, headers={"Idempotency-Key": "k"})
    site.call("POST", "/v1/robots", 409, json=body, headers={"Idempotency-Key": "k"})
    robot, path = site.using(issued["key"]), f"/v1/users/{issued['user']['id']}/keys"
    second = site.using(site.post(path)["key"])
    site.clock.advance(days=300)
    assert site.trail(f"/v1/scopes/{robot.patient(site.centre)}/history")[0]["actorName"] == "Laboratory"
    site.post(f"{path}/{issued['keyId']}/revoke"), robot.get("/v1/me", 401), second.get("/v1/me")
    assert issued["key"] not in site.get("/v1/audit.jsonl")


def test_a_participant_enters_data_in_their_own_scope_only(site):
    own, other = site.patient(site.centre), site.patient(site.centre)
    first, participant = (site.using(site.post(f"/v1/scopes/{own}/participant-key")["key"]) for _ in range(2))
    first.get("/v1/me", 401)
    participant.save(site.dataset(own, "PERSON"), NAME="Me"), participant.save(site.dataset(other, "PERSON"), 404)
    participant.refused(403, "POST", f"/v1/scopes/{own}/remove")
    assert (participant.codes(), participant.get("/v1/users")["total"]) == (["C1-01"], 0)
    site.post(f"/v1/scopes/{own}/participant-key/revoke"), participant.get("/v1/me", 401)


def test_the_trail_keeps_back_accounts_and_resources_that_the_reader_may_not_see(start):
    document = staffed_study(resourceCategories=[{"id": "OPEN"}, {"id": "CLOSED"}])
    document["profiles"].append(profile(document, "AUDITOR", ["VIEW_AUDIT_TRAIL"], ["CLOSED"], ["NURSE"]))
    site = start(document)
    users = [site.invite(name, site.root, email=f"{name}-mark@example.org")["id"] for name in ("NURSE", "CLERK")]
    notes = [
        site.post("/v1/resources", title=f"{name.lower()}-mark", categoryId=name)["id"] for name in ("OPEN", "CLOSED")
    ]
    auditor = site.user("AUDITOR", site.root)
    trail = auditor.get("/v1/audit.jsonl")
    assert [f"{name}-mark" in trail for name in ("nurse", "clerk", "open", "closed")] == [True, False, True, False]
    for kind, (seen, unseen) in (("users", users), ("resources", notes)):
        assert auditor.trail(f"/v1/{kind}/{seen}/history")
        auditor.get(f"/v1/{kind}/{unseen}/history", 404), site.get(f"/v1/{kind}/{site.root}/history", 404)

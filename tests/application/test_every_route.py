"""Every route, tried by those who have no business there. A new one must refuse them, or be listed here."""

import re

import pytest

from interfaces.http.routes import ROUTES
from tests.support.remote import Course, daily, join, schedule, substudy
from tests.support.world import UPLOADS, World, text_of

ALL_ROUTES = [route for routes in ROUTES.values() for route in routes]
# They take a password or a mailed code in place of a session, or give what was published.
PUBLIC = {
    *("signIn", "previewActivation", "activate", "requestRecovery", "resetPassword", "verifyEmail", "getHealth"),
    *("getPublicResource", "downloadPublicAttachment", "signUp"),
}
LIBRARY = {
    *("listTags", "listSharedAssessments", "getSharedAssessment", "getLatestSharedAssessment"),
    *("getSharedAssessmentRevision", "getSharedAssessmentRevisionUnprefixed", "listSharedAssessmentRevisions"),
    *("listSharedAssessmentRevisionsByGuid", "getSharedAssessmentConfig", "listSharedAssessmentResources"),
    "getSharedAssessmentResource",
}
OWN_ACCOUNT = {"signOut", "updateMe", "changePassword", "changeMyEmail", "startTotp", "enableTotp", "disableTotp"}
# They answer anyone who is signed in, from within that caller's reach.
WITHIN_REACH = {
    *("getMe", "listMySessions", "getStudy", "getStudyFile", "listSuggestions", "listFailures", "searchScopes"),
    *("getScopeTree", "listDisparities", "listUsers", "listResources", "listTrail", "exportOdm"),
    *("downloadTrailCsv", "downloadTrailJsonl", "exportExtractCsv", "exportExtractZip", "exportExtractXlsx"),
    *("exportCodebook", "getBlankCrf", "getWorkflowSummary", "exportWorkflowStatuses", "exportWorkflowHistory"),
    *("getWorkflowList", "listOverdueEvents", "listTransfers", "getChart", "listDashboards", "getWelcomeText"),
    *("getGeneralInformation", "listSubstudies", "listMessages", "listSubscriptions", "previewSchedule"),
    *("listMyConsents", "listStatuses", "listAssessments", "getAssessment", "getLatestAssessment"),
    *("getAssessmentRevision", "listAssessmentRevisions", "listAssessmentRevisionsByGuid", "getAssessmentConfig"),
    *("listAssessmentResources", "getAssessmentResource"),
}
RECORDED = {
    *("exportOdm", "downloadTrailCsv", "downloadTrailJsonl", "exportExtractCsv", "exportExtractZip", "exportCasebook"),
    *("exportExtractXlsx", "exportWorkflowStatuses", "exportWorkflowHistory"),
}


def test_the_public_routes_are_the_intended_ones():
    assert {route.operation_id for route in ALL_ROUTES if route.public} == PUBLIC | LIBRARY


@pytest.mark.parametrize(
    "kind", ["stranger", "another centre", "former centre", "disabled role", "another partner", "participant"]
)
def test_no_route_gives_an_outsider_data_or_lets_them_change_any(start, new_database, kind):
    world, faults = World(start, new_database()), []
    outsider, site = world.outsider(kind), world.site
    secrets = ["later-"] if kind == "former centre" else ["later-", "earlier-", world.values["scopeId"]]
    for route in ALL_ROUTES:
        name = route.operation_id
        if (kind, name) == ("another partner", "importAssessment"):
            # The library is for everyone to import from.
            continue
        if (name in OWN_ACCOUNT and kind != "stranger") or (route.public and route.method != "GET"):
            continue
        position, response = site.position, world.request(route, outsider.headers)
        allowed = {401} if kind == "stranger" and not route.public else {403, 422} if name in UPLOADS else {403, 404}
        may_read = name in WITHIN_REACH or (kind == "former centre" and route.method == "GET")
        if name in ("getHealth", *LIBRARY) or (may_read and kind != "stranger"):
            # Some reads do not apply to a subject, such as the next code under it.
            allowed |= {200, 409}
        # A partner may own assessments of its own, and the bodies here are too bare to make one.
        allowed |= {400} if kind == "another partner" and name == "createAssessment" else set()
        if response.status_code not in allowed or any(secret in text_of(response) for secret in secrets):
            faults.append((name, response.status_code, response.text[:200]))
        recorded = {entry["kind"] for entry in site.trail(afterPosition=position)}
        if recorded - ({"export"} if name in RECORDED else set()):
            faults.append((name, "changed", recorded))
    assert faults == []


def test_the_same_requests_reach_the_data_for_someone_entitled(start):
    """Else the outsiders might be refused only for asking wrongly."""
    world = World(start, None)
    reads = {route.operation_id: world.request(route, {}) for route in ALL_ROUTES if route.method == "GET"}
    unfit = {
        "getPublicResource",
        "downloadPublicAttachment",
        "getEnrolmentModel",
        "listCandidates",
        "getNextCode",
        "listMyConsents",
    }
    assert {name for name, response in reads.items() if not response.is_success} <= unfit
    assert sum("later-" in text_of(response) for response in reads.values()) >= 25
    writes = [route for route in ALL_ROUTES if route.method != "GET" and not route.public]
    others = [route for route in writes if route.operation_id not in OWN_ACCOUNT | {"revokeMySession"}]
    # What depends on something comes before the route that takes it away.
    others.reverse()
    others.sort(key=lambda route: route.method == "DELETE" or "emove" in route.operation_id)
    refused = {route.operation_id for route in others if world.request(route, {}).status_code in (401, 403, 404)}
    assert refused <= {"acceptMyRole", "declineMyRole", "revokeKey", "signConsent", "withdrawConsent"}


def test_no_route_of_the_study_itself_shows_an_outsider_a_participant(start):
    world = World(start, None)
    world.values["studyId"] = world.site.get("/v1/study")["id"]
    routes = [route for route in ALL_ROUTES if "{studyId}" in route.path and "ubscription" not in route.path]
    for kind in ("another centre", "former centre", "another partner", "participant"):
        outsider, position = world.outsider(kind), world.site.position
        answers = {route.operation_id: world.request(route, outsider.headers) for route in routes}
        assert [name for name, answer in answers.items() if re.search("later-|C1-01", answer.text)] == []
        assert world.site.position == position


def test_a_partner_gets_the_same_answers_whether_or_not_a_participant_is_in_another_substudy(start):
    world = World(start, None)
    site, patient, study_id = world.site, world.values["scopeId"], world.values["appId"]
    partner = site.user("STAFF", site.get("/v3/substudies/later-sub")["scopeId"])
    substudy(site, "RIVAL", "rival-id")
    only, never = {"atLeastOneOfStudyIds": ["RIVAL"]}, {"noneOfStudyIds": ["RIVAL"]}
    sessions = daily("all"), daily("only", criteria=only), daily("never", criteria=never)
    schedule(site, study_id, *sessions, daily("after", "session:only:finished"), version=1)
    schedule(site, "RIVAL", daily("own"))
    reads = [r for r in ALL_ROUTES if r.method == "GET" or r.operation_id.startswith("search")]
    reads = [route for route in reads if route.operation_id not in ("listMySessions", "getHealth")]

    def answers():
        found = {}
        for world.values["studyId"] in (study_id, "later-sub"):
            for route in reads if world.values["studyId"] == study_id else (r for r in reads if "Id}/" in r.path):
                text = text_of(world.request(route, partner.headers))
                assert "RIVAL" not in text and "rival-id" not in text, route.operation_id
                # Without what only says when, and where in the ledger, the answer was given.
                text = re.sub(r"\d{4}-\d\d-\d\d[T ][\d:.]+|[Pp]osition\W+\d+|(?<=[0-9a-f]{12})\.\d+", "", text)
                found[route.operation_id, world.values["studyId"]] = text
        return found

    before = answers()
    join(site, "RIVAL", patient, externalId="rival-id")
    Course(site, study_id, patient).finish("only", 0), Course(site, "RIVAL", patient).finish("own", 0)
    after = answers()
    assert "later-value" in before["getCasebook", study_id] and "later-id" in before["exportOdm", study_id]
    assert {key: (before[key], after[key]) for key in before if before[key] != after[key]} == {}
    unknown = partner.get(f"/v5/studies/{study_id}/participants/externalId:none", 404)
    assert partner.get(f"/v5/studies/{study_id}/participants/externalId:rival-id", 404) == unknown
    assert partner.get("/v3/substudies/RIVAL", 404) == partner.get("/v3/substudies/NONE", 404)
    assert partner.post(f"/v5/studies/{study_id}/participants/search", idFilter="rival-id")["total"] == 0

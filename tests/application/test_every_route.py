"""Every route, tried by those who have no business there. A new one must refuse them, or be listed here."""

from io import BytesIO
from zipfile import ZipFile

import msgspec
import pytest
from pypdf import PdfReader

from interfaces.http.routes import ROUTES
from tests.support.designs import profile, reviewed_study
from tests.support.extracts import exportable
from tests.support.imports import odm_file
from tests.support.site import PASSWORD

ALL_ROUTES = [route for routes in ROUTES.values() for route in routes]
FEATURES = ["VIEW_AUDIT_TRAIL", "MANAGE_DELETED_DATA", "EXPORT", "LOCK", "MANAGE_CONFIGURATION", "MANAGE_MAILS"]
FEATURES += ["MANAGE_RESOURCE", "ADMIN"]
# They take a password or a mailed code in place of a session, or give what was published.
PUBLIC = {
    *("signIn", "previewActivation", "activate", "requestRecovery", "resetPassword", "verifyEmail", "getHealth"),
    *("getPublicResource", "downloadPublicAttachment"),
}
OWN_ACCOUNT = {"signOut", "updateMe", "changePassword", "changeMyEmail", "startTotp", "enableTotp", "disableTotp"}
# They answer anyone who is signed in, from within that caller's reach.
WITHIN_REACH = {
    *("getMe", "listMySessions", "getStudy", "getStudyFile", "listSuggestions", "listFailures", "searchScopes"),
    *("getScopeTree", "listDisparities", "listUsers", "listResources", "listTrail", "exportOdm"),
    *("downloadTrailCsv", "downloadTrailJsonl", "exportExtractCsv", "exportExtractZip", "exportExtractXlsx"),
    *("exportCodebook", "getBlankCrf", "getWorkflowSummary", "exportWorkflowStatuses", "exportWorkflowHistory"),
    *("getWorkflowList", "listOverdueEvents", "listTransfers", "getChart", "listDashboards", "getWelcomeText"),
    "getGeneralInformation",
}
RECORDED = {
    *("exportOdm", "downloadTrailCsv", "downloadTrailJsonl", "exportExtractCsv", "exportExtractZip", "exportCasebook"),
    *("exportExtractXlsx", "exportWorkflowStatuses", "exportWorkflowHistory"),
}
# They list the records that the caller may not write among a file's faults.
UPLOADS = {
    "importOdm": odm_file('<SubjectData SubjectKey="C1-01" TransactionType="Remove"/>'),
    "importTables": b"PATIENT,NAME\nC1-01,Mine",
}


REPORTS = {
    "workflowSummaries": [{"id": "R", "workflowEntity": "SCOPE", "workflowIds": ["QUERY"]}],
    "workflowWidgets": [
        {
            "id": "R",
            "workflowEntity": "SCOPE",
            "workflowStatesSelectors": [{"workflowId": "QUERY", "stateIds": ["OPEN"]}],
        }
    ],
    "charts": [{"id": "R", "type": "ENROLLMENT"}],
    "timelineGraphs": [{"id": "R"}],
}


def text_of(response):
    if response.content.startswith(b"PK"):
        archive = ZipFile(BytesIO(response.content))
        return "".join(archive.read(name).decode() for name in archive.namelist())
    if response.content.startswith(b"%PDF"):
        return "".join(page.extract_text() for page in PdfReader(BytesIO(response.content)).pages)
    return response.text


class World:
    """A subject that was entered at one centre ("earlier"), and then moved to a second ("later")."""

    def __init__(self, start, database):
        document = exportable(reviewed_study(eproEnabled=True, eproProfileId="STAFF", **REPORTS))
        document["profiles"] = [
            profile(document, "STAFF", FEATURES[:-1], manages=["STAFF"]) | {"grantedTimelineGraphIds": ["R"]}
        ]
        self.site = site = start(document, database)
        self.first, self.second, self.third = (site.create("CENTRE", site.root) for _ in range(3))
        patient = site.patient(self.first, shortname="earlier-name")
        site.clock.advance(days=1)
        person, visit = site.dataset(patient, "PERSON"), site.event(patient, "FIRST")
        site.save(person, NAME="earlier-value", SCAN=site.upload(patient, b"earlier-file")["value"])
        row = site.post(f"/v1/scopes/{patient}/datasets", modelId="DRUG", values={"SUBSTANCE": "earlier-drug"})
        status = site.statuses(patient, "APPROVAL")[0]
        site.sign(status)
        site.post(f"/v1/scopes/{patient}/transfer", parentId=self.second)
        site.clock.advance(days=1)
        site.save(person, NAME="later-value", SCAN=site.upload(patient, b"later-file")["value"])
        site.save(row["id"], SUBSTANCE="later-drug")
        site.patch(f"/v1/scopes/{patient}", shortname="later-name")
        site.save(site.dataset(patient, "SCORE_A"), POINTS="1"), site.save(site.dataset(patient, "SCORE_B"), POINTS="2")
        site.post(f"/v1/scopes/{patient}/workflow-actions", workflowId="QUERY", reason="later-query")
        action_id = site.trail(f"/v1/scopes/{patient}/history")[-1]["actionId"]
        roles = [{"scopeId": self.second, "profileId": "STAFF"}]
        robot = site.post("/v1/robots", name="later-robot", roles=roles)
        site.invite("STAFF", self.second, email="later-user@example.org")
        resource = site.post("/v1/resources", title="later-title", categoryId="MANUALS", scopeId=self.second)["id"]
        site.call("PUT", f"/v1/resources/{resource}/attachment", params={"name": "a.pdf"}, content=b"later-manual")
        self.values = {
            "scopeId": patient,
            "parentId": self.second,
            "relationId": site.book(patient)["relations"][0]["id"],
            "eventId": visit,
            "formId": site.form(patient, "PROFILE"),
            "datasetId": person,
            "datasetModelId": "PERSON",
            "fieldModelId": "SCAN",
            "statusId": status["id"],
            "signatureId": site.get(f"/v1/scopes/{patient}/signatures")["items"][0]["id"],
            "userId": robot["user"]["id"],
            "roleId": robot["user"]["roles"][0]["id"],
            "keyId": robot["keyId"],
            "sessionId": site.get("/v1/me/sessions")["items"][0]["id"],
            "mailId": site.get("/v1/mails")["items"][0]["id"],
            "resourceId": resource,
            "actionId": action_id,
            "roles": roles,
            "design": {**document, "shortname": {"en": "Taken over"}},
            "email": "new@example.org",
            "modelId": "PATIENT",
            "profileId": "STAFF",
            "categoryId": "NEWS",
            "workflowId": "QUERY",
            "model": None,
            **dict.fromkeys(("summaryId", "listId", "chartId", "timelineId"), "R"),
            "from": "2025-01-31T12:00:00Z",
            **dict.fromkeys(("password", "newPassword"), PASSWORD),
            **dict.fromkeys(("name", "title", "text", "value", "code", "totpCode", "reason"), "text"),
        }

    def required(self, kind):
        fields = msgspec.structs.fields(kind) if kind else ()
        return {f.encode_name: self.values[f.encode_name] for f in fields if f.required or f.name == "reason"}

    def request(self, route, headers):
        body = self.required(route.body_type)
        body |= {"actionId": "SIGN"} if "actionId" in body else {}
        content = (
            {"content": UPLOADS.get(route.operation_id, b"text")}
            if route.upload
            else {"json": body}
            if route.body_type
            else {}
        )
        self.site.clock.advance(milliseconds=1)
        path, parameters = route.path.format(**self.values), self.required(route.query_type)
        parameters |= {"datasetModelId": "PERSON"} if route.operation_id == "importTables" else {}
        return self.site.client.request(route.method, path, params=parameters, headers=headers, **content)

    def outsider(self, kind):
        site = self.site
        if kind == "stranger":
            return site.using("no-such-token")
        user = site.user("STAFF", self.first if kind == "former centre" else self.third)
        if kind == "disabled role":
            role = site.post("/v1/roles", userId=user.id, scopeId=site.root, profileId="STAFF")
            user.post(f"/v1/me/roles/{role['id']}/accept")
            assert "later-value" in str(user.book(self.values["scopeId"]))
            site.post(f"/v1/roles/{role['id']}/disable")
        return user


def test_the_public_routes_are_the_intended_ones():
    assert {route.operation_id for route in ALL_ROUTES if route.public} == PUBLIC


@pytest.mark.parametrize("kind", ["stranger", "another centre", "former centre", "disabled role"])
def test_no_route_gives_an_outsider_data_or_lets_them_change_any(start, new_database, kind):
    world, faults = World(start, new_database()), []
    outsider, site = world.outsider(kind), world.site
    secrets = ["later-"] if kind == "former centre" else ["later-", "earlier-", world.values["scopeId"]]
    for route in ALL_ROUTES:
        name = route.operation_id
        if (name in OWN_ACCOUNT and kind != "stranger") or (route.public and route.method != "GET"):
            continue
        position, response = site.position, world.request(route, outsider.headers)
        allowed = {401} if kind == "stranger" and not route.public else {422} if name in UPLOADS else {403, 404}
        may_read = name in WITHIN_REACH or (kind == "former centre" and route.method == "GET")
        if name == "getHealth" or (may_read and kind != "stranger"):
            # Some reads do not apply to a subject, such as the next code under it.
            allowed |= {200, 409}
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
    unfit = {"getPublicResource", "downloadPublicAttachment", "getEnrolmentModel", "listCandidates", "getNextCode"}
    assert {name for name, response in reads.items() if not response.is_success} <= unfit
    assert sum("later-" in text_of(response) for response in reads.values()) >= 25
    writes = [route for route in ALL_ROUTES if route.method != "GET" and not route.public]
    others = (route for route in writes if route.operation_id not in OWN_ACCOUNT | {"revokeMySession"})
    refused = {route.operation_id for route in others if world.request(route, {}).status_code in (401, 403, 404)}
    assert refused <= {"acceptMyRole", "declineMyRole", "revokeKey"}

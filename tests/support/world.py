"""A study with one of everything, and a way to ask each route about it."""

from io import BytesIO
from zipfile import ZipFile

import msgspec
from pypdf import PdfReader

from application.messages import ListBody
from tests.support.assessments import LOCAL, SHARED, cite, column, configured, publish, shelf
from tests.support.designs import profile, reviewed_study
from tests.support.extracts import exportable
from tests.support.imports import odm_file
from tests.support.remote import Course, as_participant, daily, join, schedule, substudy
from tests.support.site import PASSWORD

FEATURES = ["VIEW_AUDIT_TRAIL", "MANAGE_DELETED_DATA", "EXPORT", "LOCK", "MANAGE_CONFIGURATION", "MANAGE_MAILS"]
FEATURES += ["MANAGE_RESOURCE", "ADMIN"]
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


def _required(kind, values):
    fields = msgspec.structs.fields(kind) if kind else ()
    return {f.encode_name: values[f.encode_name] for f in fields if f.required or f.name == "reason"}


class World:
    """A subject that was entered at one centre ("earlier"), and then moved to a second ("later")."""

    def __init__(self, start, database, **keys):
        document = exportable(reviewed_study(eproEnabled=True, eproProfileId="STAFF", **REPORTS, **keys))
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
        study_id = site.get("/v1/study")["id"]
        substudy(site, "later-sub", "later-id", "later-free", centreId=self.second)
        join(site, "later-sub", patient, externalId="later-id")
        for part in (study_id, "later-sub"):
            schedule(site, part, daily("s"))
            (course := Course(site, part, patient)).finish("s", 0)
            course.get("/adherence/weekly")
        site.post("/v1/messages/subscriptions/later-sub/announcement")
        site.post("/v1/messages", studyId="later-sub", messageType="announcement", text="later-message")
        record = course.records()[0]
        walk = configured(site, ownerId=study_id)
        guide = cite(site)
        shared_guid = publish(site, walk)["originGuid"]
        (shared_guide,) = column(site, shelf(SHARED), "guid")
        site.post("/v1/tags", value="spare")
        # Where a name means something else than it does in most routes.
        self.values_under = {
            "/v3/": {"id": "later-sub", "userId": patient},
            "/v3/substudies/{subStudyId}": {"id": "later-free"},
            "/v5/": {"userId": patient, "eventId": "enrollment"},
            "/v1/apps/": {"userId": patient},
            LOCAL: {"guid": walk["guid"], "items": [{"intro": {"title": "Mine"}}]},
            SHARED: {"guid": shared_guid},
            shelf(LOCAL, "{identifier}"): {"guid": guide["guid"], "items": [guide["guid"]]},
            shelf(SHARED, "{identifier}"): {"guid": shared_guide, "items": [shared_guide]},
            "/v1/messages": {"guid": site.get("/v1/messages")["items"][0]["guid"]},
        }
        self.values = {
            **dict.fromkeys(("studyId", "subStudyId"), "later-sub"),
            **dict.fromkeys(("type", "messageType"), "announcement"),
            **{key: record[key] for key in ("instanceGuid", "eventTimestamp", "startedOn")},
            "appId": study_id,
            "items": ["new"],
            "records": [record],
            "schedule": {"name": "Tried", "duration": "P1W"},
            "duration": "P1W",
            "timestamp": record["startedOn"],
            "clientTimeZone": "Asia/Tokyo",
            "consentId": "C",
            "identifier": "walk",
            "revision": 1,
            "tagValue": "spare",
            "config": {},
            "label": "text",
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

    def values_for(self, path):
        under = (own for prefix, own in self.values_under.items() if path.startswith(prefix))
        return self.values | {name: value for own in under for name, value in own.items()}

    def request(self, route, headers):
        values = self.values_for(route.path)
        body = _required(route.body_type, values)
        body |= {"actionId": "SIGN"} if "actionId" in body else {}
        body = body["items"] if route.body_type and issubclass(route.body_type, ListBody) else body
        content = (
            {"content": UPLOADS.get(route.operation_id, b"text")}
            if route.upload
            else {"json": body}
            if route.body_type
            else {}
        )
        self.site.clock.advance(milliseconds=1)
        path, parameters = route.path.format(**values), _required(route.query_type, values)
        parameters |= {"datasetModelId": "PERSON"} if route.operation_id == "importTables" else {}
        return self.site.client.request(route.method, path, params=parameters, headers=headers, **content)

    def outsider(self, kind):
        site = self.site
        if kind == "stranger":
            return site.using("no-such-token")
        if kind == "participant":
            return as_participant(site, site.patient(self.second))
        if kind == "another partner":
            return site.user("STAFF", substudy(site, "OTHER"))
        user = site.user("STAFF", self.first if kind == "former centre" else self.third)
        if kind == "disabled role":
            role = site.post("/v1/roles", userId=user.id, scopeId=site.root, profileId="STAFF")
            user.post(f"/v1/me/roles/{role['id']}/accept")
            assert "later-value" in str(user.book(self.values["scopeId"]))
            site.post(f"/v1/roles/{role['id']}/disable")
        return user

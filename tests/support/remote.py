"""Sub-studies, participants and schedules for tests."""

from tests.support.designs import profile, reviewed_study
from tests.support.extracts import exportable
from tests.support.site import PASSWORD

PARTNER_FEATURES = ["VIEW_AUDIT_TRAIL", "EXPORT", "MANAGE_CONFIGURATION", "MANAGE_DELETED_DATA", "LOCK"]


def remote_study(**keys):
    document = exportable(reviewed_study(eproEnabled=True, eproProfileId="SELF", **keys))
    document["profiles"] = [
        profile(document, "STAFF", PARTNER_FEATURES, manages=["STAFF", "SELF"]),
        profile(document, "READER", ["VIEW_AUDIT_TRAIL"], without=["FIRST"]),
        profile(document, "SELF"),
    ]
    document["profiles"][1]["grantedScopeModelIdRights"] = {"PATIENT": ["READ"]}
    return document


def substudy(site, substudy_id, *external_ids, **keys):
    """Gives its scope's id."""
    site.post("/v3/substudies", 201, id=substudy_id, label=f"Label of {substudy_id}", **keys)
    if external_ids:
        site.call("POST", f"/v3/substudies/{substudy_id}/externalids", 201, json=list(external_ids))
    return site.get(f"/v3/substudies/{substudy_id}")["scopeId"]


def join(site, substudy_id, subject_id, expect=None, **keys):
    return site.post(f"/v3/substudies/{substudy_id}/members", expect, userId=subject_id, **keys)


def as_participant(site, subject_id):
    return site.using(site.post(f"/v1/scopes/{subject_id}/participant-key")["key"])


def sign_in_by(site, external_id, expect=None, password=PASSWORD):
    return site.post("/v1/sessions", expect, externalId=external_id, password=password)


def session(guid, *start_event_ids, **keys):
    """Open all day, with one assessment."""
    return {
        "guid": guid,
        "name": f"Session {guid}",
        "startEventIds": list(start_event_ids or ["enrollment"]),
        "performanceOrder": "sequential",
        "timeWindows": [{"guid": "w", "startTime": "00:00", "expiration": "P1D"}],
        "assessments": [{"guid": f"of-{guid}", "appId": "test", "identifier": f"of-{guid}"}],
        **keys,
    }


def daily(guid, *start_event_ids, **keys):
    return session(guid, *start_event_ids, interval="P1D", **keys)


def schedule(site, study_id, *sessions, expect=None, **keys):
    body = {"name": "Plan", "duration": "P4W", "sessions": list(sessions), **keys}
    return site.post(f"/v5/studies/{study_id}/schedule", expect, **body)


class Course:
    """One participant's routes, as one caller uses them."""

    def __init__(self, site, study_id, user_id):
        self.site, self.path = site, f"/v5/studies/{study_id}/participants/{user_id}"

    def get(self, tail="", expect=None, **parameters):
        return self.site.get(self.path + tail, expect, **parameters)

    def events(self, **parameters):
        return {item["eventId"]: item["timestamp"] for item in self.get("/activityevents", **parameters)["items"]}

    def set(self, event_id, timestamp, expect=None, **parameters):
        body = {"eventId": event_id, "timestamp": timestamp}
        return self.site.call("POST", f"{self.path}/activityevents", expect, json=body, params=parameters)

    def instances(self, session_guid):
        return [item for item in self.get("/timeline")["schedule"] if item["refGuid"] == session_guid]

    def write(self, *records, expect=None):
        return self.site.post(f"{self.path}/adherence", expect, records=list(records))

    def finish(self, session_guid, *days):
        instances, events = self.instances(session_guid), self.events()
        for instance in (instances[day] for day in days):
            start = events[instance["startEventId"]]
            times = dict.fromkeys(("eventTimestamp", "startedOn", "finishedOn"), start)
            self.write({"instanceGuid": instance["instanceGuid"], **times})

    def records(self, **search):
        return self.site.post(f"{self.path}/adherence/search", **search)["items"]

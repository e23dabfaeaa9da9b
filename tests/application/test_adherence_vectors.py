"""The shared vectors, compared as their README says."""

import json
import re
from datetime import datetime

import pytest

from domain.adherence.timeline import instance_guid
from tests.support.needs import shared
from tests.support.remote import Course, remote_study, substudy


@pytest.fixture
def vectors():
    paths = sorted(shared("cases/adherence/README.md").parent.glob("*.json"))
    assert len(paths) >= 10
    return {path.stem: json.loads(path.read_bytes()) for path in paths}


def differences(expected, actual, path=""):
    if isinstance(expected, dict):
        actual = actual or {}
        keys = {*expected, *actual} if path.endswith((".byDayEntries", ".events")) else expected
        return [fault for key in keys for fault in differences(expected.get(key), actual.get(key), f"{path}.{key}")]
    if isinstance(expected, list) and len(expected) == len(actual or []):
        pairs = enumerate(zip(expected, actual or [], strict=True))
        return [fault for index, pair in pairs for fault in differences(*pair, f"{path}[{index}]")]
    if isinstance(expected, str) and isinstance(actual, str) and re.match(r"\d{4}-\d\d-\d\dT", expected):
        expected, actual = map(datetime.fromisoformat, (expected, actual))
    return [] if expected == actual else [(path, expected, actual)]


def compare(vector, actual):
    def in_order(result):
        lists = (key for key in ("timeline", "sessionRecords") if key in result)
        return result | {key: sorted(result[key], key=lambda item: item["instanceGuid"]) for key in lists}

    return differences(in_order(vector["expected"]), in_order(actual))


def test_instance_guids_follow_bridges_recipe():
    parts = "A" * 24, "B" * 24
    assert instance_guid(*parts, "event1", 3, "F" * 24) == "ciAzJI2y3i2RpN0EF9WOZQ"
    assert instance_guid(*parts, "oneEventId", 3, "F" * 24, "1" * 24, 5) == "3eK3LXt_5NAc7qhVjhN-ag"


def test_the_preview_gives_what_each_vector_expects_and_stores_nothing(site, vectors):
    position, keys = site.position, ("schedule", "events", "records", "now", "clientTimeZone", "studyTimeZone")
    results = {name: site.post("/v1/schedules/preview", **{k: v[k] for k in keys}) for name, v in vectors.items()}
    assert {name: compare(vectors[name], results[name]) for name in vectors} == {name: [] for name in vectors}
    note = results["01-note-examples"]
    assert (note["eventStream"]["adherencePercent"], note["weekly"]["weeklyAdherencePercent"]) == (25, 33)
    assert site.position == position


def test_the_stored_routes_give_what_each_vector_expects(start, new_database, vectors):
    site = start(remote_study(), new_database(), start=datetime.fromisoformat("2021-10-01T00:00Z"))
    centre, faults = site.create("CENTRE", site.root), {}
    for name, vector in sorted(vectors.items(), key=lambda item: item[1]["now"]):
        substudy(site, study_id := name[:2])
        declared = dict.fromkeys(re.findall(r'"(custom:[^"]+)"', json.dumps(vector["schedule"])), "mutable")
        declared |= {e["eventId"]: e["updateType"] for e in vector["events"] if e["eventId"].startswith("custom:")}
        custom = [{"eventId": key, "updateType": kind} for key, kind in declared.items()]
        site.post(f"/v5/studies/{study_id}", studyTimeZone=vector["studyTimeZone"], customEvents=custom)
        site.post(f"/v5/studies/{study_id}/schedule", 201, **vector["schedule"])
        new = {"parentId": centre, "clientTimeZone": vector["clientTimeZone"]}
        course = Course(site, study_id, site.post(f"/v5/studies/{study_id}/participants", 201, **new)["id"])
        automatic = course.events()
        for event in vector["events"]:
            site.post(f"{course.path}/activityevents", 201, **event)
        for record in vector["records"]:
            course.write({key: value for key, value in record.items() if key != "ref"})
        site.clock.now = max(site.clock.now, datetime.fromisoformat(vector["now"]))
        timeline = course.get("/timeline")["schedule"]
        repeatable = {item["instanceGuid"] for item in timeline if item.get("persistent")}
        actual = {
            "timeline": timeline,
            "events": {
                key: time
                for key, time in course.events().items()
                if automatic.get(key) != time and not key.endswith(":finished")
            },
            "sessionRecords": [
                record
                for record in course.records(adherenceRecordType="session")
                if record["instanceGuid"] not in repeatable
            ],
            "eventStream": course.get("/adherence/eventstream", datetime=vector["now"]),
            "weekly": course.get("/adherence/weekly"),
        }
        faults[name] = compare(vector, actual)
        assert site.post(f"/v5/studies/{study_id}/adherence/weekly")["items"] == [actual["weekly"]]
    assert faults == {name: [] for name in vectors}
    assert site.differing_tables() == []

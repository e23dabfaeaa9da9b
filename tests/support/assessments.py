"""Assessments for tests."""

from tests.support.remote import substudy

LOCAL, SHARED = "/v1/assessments", "/v1/sharedassessments"
TREE = {
    "type": "task",
    "children": [
        {"guid": "intro", "title": "Hello", "forChild": False, "metadata": {"next": "Next", "back": "Back"}},
        {"identifier": "question", "prompt": "How are you?"},
    ],
}
LISTED = {"intro": ["title", "forChild", "metadata:next"]}


def create(site, identifier="walk", expect=201, **keys):
    return site.post(LOCAL, expect, **{"identifier": identifier, "title": "Walk", "osName": "Android", **keys})


def configured(site, identifier="walk", **keys):
    return create(site, identifier, config=TREE, customizationFields=LISTED, **keys)


def publish(site, assessment, expect=201, headers=None, **parameters):
    return site.call("POST", f"{LOCAL}/{assessment['guid']}/publish", expect, params=parameters, headers=headers or {})


def adopt(site, shared_guid, expect=201, **parameters):
    return site.call("POST", f"{SHARED}/{shared_guid}/import", expect, params=parameters)


def shelf(base=LOCAL, identifier="walk"):
    return f"{base}/identifier:{identifier}/resources"


def cite(site, title="Guide", expect=201, path=None, **keys):
    body = {"title": title, "url": "https://example.org/a?b=1&c=2", "category": "website", **keys}
    return site.post(path or shelf(), expect, **body)


def column(site, path, name, **parameters):
    return [item[name] for item in site.get(path, **parameters)["items"]]


def nodes(site, guid, base=LOCAL):
    root = site.get(f"{base}/{guid}/config")["config"]
    return [root, *root["children"]]


def partners(site, *substudy_ids):
    return [site.user("STAFF", substudy(site, substudy_id)) for substudy_id in substudy_ids]


def stranger(site):
    other = site.using("")
    other.headers = {"Authorization": ""}
    return other

"""What a restored study shows and exports."""

import json
from io import BytesIO
from pathlib import Path
from zipfile import ZipFile

from lxml import etree

from tests.support.site import reopen_site

BACKUPS = Path(__file__).with_name("backups")
LISTS = (
    "/v1/study/design",
    "/v1/users",
    "/v1/resources",
    "/v1/mails",
    "/v1/messages",
    "/v1/assessments",
    "/v1/sharedassessments",
    "/v1/tags",
    "/v3/substudies",
    "/v3/substudies/later-sub/members",
    "/v3/substudies/later-sub/externalids",
    "/v5/studies/later-sub",
    "/v5/studies/later-sub/timeline",
)


def expectations_of(backup):
    return backup.with_name(backup.name.replace(".tar.", ".expected.json."))


def as_far_as(expected, found):
    """A later release may add keys."""
    if isinstance(expected, dict) and isinstance(found, dict):
        return {key: as_far_as(expected[key], found[key]) for key in expected if key in found}
    if isinstance(expected, list) and isinstance(found, list):
        return [*map(as_far_as, expected, found), *found[len(expected) :]]
    return found


def read(folder):
    with reopen_site(folder, days=400) as site:
        # Without the sign-in that has just been made.
        trail = site.get("/v1/audit.jsonl").splitlines()[:-1]
        paths = [*LISTS]
        for scope in site.get("/v1/scopes", includeRemoved=True)["items"]:
            paths += [f"/v1/scopes/{scope['id']}/{part}" for part in ("casebook", "signatures")]
        for member in site.get("/v3/substudies/later-sub/members")["items"]:
            course = f"/v5/studies/later-sub/participants/{member['id']}"
            paths += [f"{course}/activityevents", f"{course}/adherence/eventstream"]
        found = {path: site.get(path) for path in paths} | {"trail": [*map(json.loads, trail)]}
        for name, transactional in (("snapshot", False), ("history", True)):
            data = etree.fromstring(site.odm(transactional=transactional)).find("{*}ClinicalData")
            found[name] = etree.tostring(data, method="c14n").decode().splitlines()
        with ZipFile(BytesIO(site.client.get("/v1/exports/extract.zip").content)) as archive:
            return found | {name: archive.read(name).decode() for name in archive.namelist()}

"""The short cuts that keep a large study quick give the same answers as the long way."""

import pytest
from lxml import etree

from application.audit import export
from projections.audit import trail
from projections.casebook import scopes
from tests.support.designs import profile, reviewed_study


@pytest.fixture
def site(start, new_database):
    document = reviewed_study()
    document["profiles"] = [profile(document, "STAFF", ["VIEW_AUDIT_TRAIL"], without=["DRUG"])]
    return start(document, new_database())


def pages(reader, **filters):
    entries, after = [], 0
    while after is not None:
        page = reader.get("/v1/audit", pageSize=7, afterPosition=after, **filters)
        entries, after = entries + page["items"], page["nextAfterPosition"]
    return entries


def test_a_centre_is_read_alike_whether_its_scopes_are_few_or_many(site, monkeypatch):
    centres = [site.create("CENTRE", site.root) for _ in range(2)]
    staff, subjects = site.user("STAFF", centres[0]), [site.patient(centres[n % 2]) for n in range(4)]
    for turn in range(2):
        for subject in subjects:
            site.save(site.dataset(subject, "PERSON"), NAME=f"Name {turn} of {subject}")
    site.post(f"/v1/scopes/{subjects[2]}/transfer", parentId=centres[1])

    def answers():
        trails = pages(staff), pages(staff, kind="field"), pages(site, scopeId=centres[0])
        searches = [
            reader.get("/v1/scopes", field=f"PERSON.NAME:{text}", pageSize=3, offsetBy=offset)
            for reader in (site, staff)
            for text, offset in (("name 1", 0), ("name 1", 3), ("name 1", 9), ("name 0", 0))
        ]
        return trails, searches

    trails, searches = answers()
    assert (len(trails[1]), [page["total"] for page in searches]) == (4, [4, 4, 4, 0, 2, 2, 2, 0])
    for module in (scopes, trail):
        monkeypatch.setattr(module, "FEW", 0)
    assert answers() == (trails, searches)


def test_an_export_holds_what_was_done_while_it_looked_through_the_study(site, monkeypatch):
    subject, look_ahead = site.patient(), export._look_ahead
    site.save(person := site.dataset(subject, "PERSON"), NAME="First")
    assert etree.fromstring(site.odm(transactional=True)).get("Archival") == "Yes"

    def look_then_work(*arguments):
        order = look_ahead(*arguments)
        site.save(person, NAME="Corrected without a reason")
        site.post(f"/v1/events/{site.event(subject, 'SECOND')}/remove")
        site.add_event(subject, "SECOND")
        return order

    monkeypatch.setattr(export, "_look_ahead", look_then_work)
    root = etree.fromstring(site.odm(transactional=True))
    assert root.get("Archival") is None
    assert root.find(".//{*}ItemData[@Value='Corrected without a reason']") is not None
    assert root.find(".//{*}StudyEventDef[@OID='SE.PATIENT.SECOND']").get("Repeating") == "Yes"

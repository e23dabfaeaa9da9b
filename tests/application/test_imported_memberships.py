"""Our exports carry sub-study memberships, which must not come back in where a centre's staff could read them."""

import re

import pytest

from tests.support import odm
from tests.support.designs import find
from tests.support.extracts import column, exportable
from tests.support.imports import design_of, send, take_over
from tests.support.remote import join, remote_study, substudy


def with_member(site):
    site.subject = site.patient()
    substudy(site, "A", "secret-1"), substudy(site, "B")
    join(site, "A", site.subject, externalId="secret-1"), join(site, "B", site.subject)
    return site


def leave(site):
    site.call("DELETE", f"/v3/substudies/B/members/{site.subject}", params={"reason": "secret reason"})


def unflagged(document):
    return re.sub(
        rb'<CodeList OID="CL.\$MEMBERSHIP".*?</CodeList>|<Flag><FlagValue[^>]*MEMBERSHIP.*?</Flag>', b"", document
    )


@pytest.mark.parametrize("saved", [bytes, unflagged])
@pytest.mark.parametrize("question", [{}, {"transactional": True}, {"transactional": True, "odmVersion": "1.1"}])
def test_a_migration_drops_memberships_with_a_warning(start, question, saved):
    leave(site := with_member(start(remote_study())))
    odm.validate(document := saved(site.odm(**question)))
    assert b"secret-1" in document
    second = start(design_of(document))
    assert any("memberships are not imported" in warning for warning in take_over(second, document).warnings)
    assert not re.search("secret|Sub-study|deleted", second.get("/v1/audit.jsonl"))
    assert any("memberships" in warning for warning in send(site, "odm", site.odm())["warnings"])


def test_the_end_of_a_membership_is_known_in_a_later_file(start):
    site = with_member(start(remote_study()))
    first = site.odm(transactional=True)
    leave(site)
    second = start(design_of(first))
    take_over(second, first)
    assert take_over(second, site.odm(priorFileOid=odm.parse(first).get("FileOID"))).counts == {}


def test_a_note_that_only_reads_like_a_membership_is_kept(start):
    document = with_member(start(remote_study())).odm()
    note = b'<Annotation SeqNum="9"><Comment>Sub-study X=mine</Comment></Annotation>'
    second = start(design_of(document))
    take_over(second, document.replace(b"<Annotation ", note + b"<Annotation ", 1))
    assert [entry["newValue"] for entry in second.trail(kind="note")] == ["Sub-study X=mine"]


@pytest.mark.parametrize("namesake", [None, {}, {"exportLabel": "OTHER"}])
def test_an_extract_with_memberships_reads_back(start, namesake):
    document = remote_study()
    if namesake is not None:
        find(document, "datasetModels", "PERSON")["fieldModels"].append(
            {"id": "SUBSTUDIES", "type": "STRING", **namesake}
        )
    exportable(document)
    site = with_member(start(document))
    site.save(site.dataset(site.subject, "PERSON"), NAME="Ann")
    extract = site.get("/v1/exports/extract.csv", datasetModelId="PERSON")
    assert "A=secret-1" in extract
    report = send(site, "tables", extract.replace("Ann", "Bo"), datasetModelId="PERSON")
    assert [change["newValue"] for change in report["changes"]] == ["Bo"]
    if namesake:
        send(site, "tables", "PATIENT,SUBSTUDIES\nC1-01,typed", datasetModelId="PERSON")
        assert column(site, "PERSON", "OTHER") == ["typed"]

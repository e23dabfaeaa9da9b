"""An import that is too large for memory has the same outcome as one that is not."""

import re

import pytest

from application import draft
from application.audit.maintenance import verify_ledger
from application.imports.imports import get_setting
from domain.errors import Invalid
from infrastructure.ledger import transaction
from interfaces.formats.odm.reading import spool
from interfaces.formats.odm.reading.elements import read_odm
from interfaces.formats.odm.reading.planning import plan_odm
from tests.application.test_migration import METADATA, case, group
from tests.support.imports import design_of, literal_values, odm_file, take_over


def subject(key, *groups, event="V"):
    form = f'<FormData FormOID="F">{"".join(groups)}</FormData>'
    return (
        f'<SubjectData SubjectKey="{key}"><StudyEventData StudyEventOID="{event}">{form}</StudyEventData></SubjectData>'
    )


# The file comes back to each subject twice, to correct a value, add a row and change one.
RETURNING = odm_file(
    "".join(
        subject(key, group(N=turn, C="ab"[turn % 2]), group("ROWS", f"r{turn}", T=key), group("ROWS", "r0", t=turn))
        for turn in range(3)
        for key in "ABC"
    ),
    METADATA,
)


@pytest.fixture
def little_memory(monkeypatch):
    def shrink():
        monkeypatch.setattr(draft, "MAX_HELD", 3)
        monkeypatch.setattr(transaction, "BATCH_SIZE", 7)
        monkeypatch.setattr(spool, "MAX_HELD_BYTES", 1)

    return shrink


def without_ids(site):
    return re.sub("[0-9a-f-]{36}", "", str([{**entry, "time": None} for entry in site.trail()]))


def test_a_shelved_import_records_and_reports_the_same(start, new_database, frequent_snapshots, little_memory):
    roomy, cramped = (start(design_of(RETURNING), new_database()) for _ in range(2))
    report = take_over(roomy, RETURNING)
    little_memory()
    assert take_over(cramped, RETURNING) == report
    assert without_ids(cramped) == without_ids(roomy)
    assert literal_values(cramped.odm()) == literal_values(RETURNING)
    assert (verify_ledger(cramped.operator).fault, cramped.differing_tables()) == (None, [])
    assert cramped.sql("SELECT COUNT(*) FROM snapshots") == roomy.sql("SELECT COUNT(*) FROM snapshots") != [(0,)]


def test_a_fault_after_much_was_shelved_stores_nothing(start, little_memory):
    site = start(design_of(RETURNING))
    take_over(site, odm_file(subject("Z", group(N=1)), METADATA))
    site.post(f"/v1/scopes/{site.get('/v1/scopes', code='Z')['items'][0]['id']}/lock")
    before = site.position
    little_memory()
    with pytest.raises(Invalid, match="Z is locked"):
        take_over(site, RETURNING.replace(b"\n</ClinicalData>", subject("Z", group(N=2)).encode() + b"</ClinicalData>"))
    assert (site.position, site.codes(code="A")) == (before, [])


@pytest.mark.parametrize(
    ("name", "digest"), [("cdisc-1.1-example", "a34a06eb65acc454"), ("cdisc-connectathon-audit", "53225bf2fb888014")]
)
def test_a_file_has_the_digest_by_which_earlier_releases_know_it(start, name, digest):
    setting = get_setting(start(design_of(case(name))).operator)
    assert plan_odm(read_odm([case(name)]), setting, migrating=True).batch.digest[:16] == digest

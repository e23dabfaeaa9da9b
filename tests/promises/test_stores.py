"""Each file in `stores` is the SQLite dump of a study that a release wrote, with what that release showed of it."""

import gzip
import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from application.audit.maintenance import verify_ledger
from infrastructure.settings import write_settings
from tests.promises.readings import as_far_as
from tests.support.remote import join, substudy
from tests.support.site import reopen_site


@pytest.mark.parametrize("path", sorted(Path(__file__).with_name("stores").glob("*.json.gz")), ids=lambda p: p.name)
def test_a_store_of_an_earlier_format_opens_whole_and_takes_new_events(path, tmp_path):
    released = json.loads(gzip.decompress(path.read_bytes()))
    write_settings(tmp_path, None)
    with closing(sqlite3.connect(tmp_path / "study.db")) as connection:
        connection.executescript(released["sql"])
    with reopen_site(tmp_path) as site:
        patient = released["casebook"]["id"]
        assert as_far_as(released["casebook"], site.book(patient)) == released["casebook"]
        assert site.trail()[: len(released["trail"])] == released["trail"]
        substudy(site, "A"), join(site, "A", patient)
        assert verify_ledger(site.operator).fault is None and site.differing_tables() == []

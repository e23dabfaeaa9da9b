"""What a release has stored opens whole in this one."""

import gzip
import json
import subprocess
import sys

import pytest

from domain.registry import AGGREGATES
from interfaces.cli.main import run
from tests.promises import verifier
from tests.promises.readings import BACKUPS, as_far_as, expectations_of, read

RELEASED = sorted(BACKUPS.glob("*.tar.gz"))
each_backup = pytest.mark.parametrize("backup", RELEASED, ids=lambda path: path.name)


def test_every_event_type_has_a_sample():
    tables = ("study/ledger", "library/ledger")
    held = {row["topic"] for backup in RELEASED for table in tables for row in verifier.rows(backup, table)}
    lacking = {event.topic for aggregate in AGGREGATES for event in aggregate.event_types} - held
    assert not lacking, "Extend tests/promises/sample.py, and add its backup."


@each_backup
def test_a_released_backup_restores_verifies_replays_and_shows_what_it_did(backup, new_database, tmp_path, capsys):
    folder, database = str(tmp_path / "study"), new_database()
    assert run(["restore", str(backup), folder, *(["--database", database] if database else [])]) == 0
    capsys.readouterr()
    assert (run(["verify", folder]), run(["replay", folder, "--check"])) == (0, 0)
    # Without site-packages or the project on its path, so with the standard library alone.
    own = subprocess.run([sys.executable, "-I", "-S", verifier.__file__, backup], capture_output=True, check=True)
    assert len(last := own.stdout.decode().strip()) == 64 and last in capsys.readouterr().out
    expected, found = json.loads(gzip.decompress(expectations_of(backup).read_bytes())), read(tmp_path / "study")
    for name, content in expected.items():
        assert as_far_as(content, found[name]) == content, name


@pytest.mark.parametrize(("table", "column"), [("actions", "reason"), ("actions", "time"), ("ledger", "state")])
def test_the_independent_verifier_finds_an_altered_row(table, column):
    tables = {name: list(verifier.rows(RELEASED[0], f"study/{name}")) for name in ("actions", "ledger")}
    tables[table][20][column] = "altered"
    with pytest.raises(ValueError, match="breaks at position"):
        verifier.last_hash(tables["actions"], tables["ledger"])

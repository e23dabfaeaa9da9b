"""Backups, taken and restored as an operator does."""

import gzip
import io
import json
import sqlite3
import tarfile
import tomllib
import tracemalloc
from contextlib import closing
from hashlib import sha256
from pathlib import Path
from random import Random

import pytest
from starlette.testclient import TestClient

from application.ports import no_progress
from infrastructure.backup import rows
from infrastructure.backup.claims import claimed_folder
from interfaces.bootstrap import StudyFolder
from interfaces.server.app import create_app
from tests.support.designs import find, small_study
from tests.support.site import EMAIL, PASSWORD, open_site, values_of

SCAN = b"%PDF scan"
NAME = 'Zoë "研究" 🙂 \\ \''
SETTINGS = """smtp_host = "mail.invalid"
host = "0.0.0.0"
session_hours = 5
[code.attributes]
"SCOPE.ONE" = {function = "code/hooks.py:one", type = "number"}
[code.dictionaries]
"drugs" = "Médicaments.txt"
"""
FIRST_FORMAT = Path(__file__).with_name("backup-format-1.tar.gz")


def with_a_file_field():
    find(document := small_study(), "PERSON")["fieldModels"].append({"id": "SCAN", "type": "FILE"})
    return document


def fill(site):
    person = site.dataset(patient := site.patient(), "PERSON")
    site.save(person, NAME=NAME, SCAN=site.upload(patient, SCAN)["value"], reason="Größe")
    site.upload(patient, b"not yet attached")
    return person


def stored_file(folder):
    digest = sha256(SCAN).hexdigest()
    return folder / "files" / digest[:2] / digest


@pytest.fixture(scope="module")
def taken(tmp_path_factory):
    """A backup of a study that has one of everything in its folder."""
    folder = tmp_path_factory.mktemp("taken") / "study"
    with open_site(folder, with_a_file_field()) as site:
        fill(site)
    with (folder / "caseledger.toml").open("a", encoding="utf-8") as file:
        file.write(SETTINGS)
    own = {"code/hooks.py": "raise SystemExit", "helper.py": "", "Médicaments.txt": "Aspirin", "export.xml": ""}
    for name, content in (own | {f"fonts/{'long' * 40}.ttf": "font"}).items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(content)
    with StudyFolder(folder).backup() as backup:
        assert backup.left_out == ["export.xml"]
        return b"".join(backup.pieces(no_progress))


def members_of(backup):
    with tarfile.open(fileobj=io.BytesIO(backup)) as archive:
        return {member.name: archive.extractfile(member).read() for member in archive}


def packed(members, *, reseal=True):
    """By the recipe in the manual, and with none of the product's code."""
    members, seal = {name: content for name, content in members.items() if name != "SEAL"}, members.get("SEAL")
    plain = {name: content for name, content in members.items() if isinstance(content, bytes)}
    listing = "".join(f"{sha256(content).hexdigest()}  {name}\n" for name, content in plain.items())
    members["SEAL"] = f"{sha256(listing.encode()).hexdigest()}\n".encode() if reseal else seal
    with tarfile.open(fileobj=(output := io.BytesIO()), mode="w:gz", compresslevel=1) as archive:
        for name, content in members.items():
            header = tarfile.TarInfo(name)
            if isinstance(content, bytes):
                header.size = len(content)
            else:
                header.type, header.linkname = tarfile.SYMTYPE, content
            archive.addfile(header, io.BytesIO(content) if header.size else None)
    return output.getvalue()


def test_a_study_moves_to_mariadb_and_back_with_its_history_secrets_and_files(
    cli, start, mariadb, tmp_path, monkeypatch
):
    monkeypatch.setattr(rows, "PART_BYTES", 3000)
    site = start(with_a_file_field())
    person, folder = fill(site), site.folder.path
    trail, verdict = site.trail(), cli("verify", folder)
    for name, options in (("production", ["--database", mariadb.new_url()]), ("laptop", [])):
        assert "and 2 files" in cli("backup", folder, "-o", tmp_path / "backup.tar.gz")
        cli("restore", tmp_path / "backup.tar.gz", folder := tmp_path / name, *options)
        assert (folder / "study.db").exists() != bool(options)
        assert cli("verify", folder) == verdict
    cli("replay", tmp_path / "production", "--check")
    for name in ("production", "laptop"):
        restored = StudyFolder(tmp_path / name, environment={}, clock=site.clock, passwords=site.study.passwords)
        with restored.open() as study, TestClient(create_app(study), headers=site.client.headers) as client:
            assert client.get("/v1/audit?pageSize=1000").json()["items"] == trail
            assert values_of(client.get(f"/v1/datasets/{person}").json())["NAME"] == NAME
            assert client.get(f"/v1/datasets/{person}/fields/SCAN/file").content == SCAN
            assert client.post("/v1/sessions", json={"email": EMAIL, "password": PASSWORD}).status_code == 201


def test_what_is_written_during_a_backup_neither_waits_nor_gets_in(cli, start, new_database, tmp_path):
    site = start(with_a_file_field(), new_database(), lock_timeout_seconds=1)
    person, verdict = fill(site), cli("verify", site.folder.path)
    with site.folder.backup() as backup, closing(backup.pieces(no_progress)) as pieces:
        begun = next(pieces)
        site.save(person, NAME="Later")
        site.sign_in(EMAIL)
        (tmp_path / "backup").write_bytes(begun + b"".join(pieces))
    assert members_of((tmp_path / "backup").read_bytes())["study/sessions/00000001.jsonl"].count(b"\n") == 1
    cli("restore", tmp_path / "backup", tmp_path / "copy")
    assert cli("verify", tmp_path / "copy") == verdict


def test_a_restored_study_has_its_code_and_fonts_and_reaches_nobody(cli, taken, tmp_path):
    members = members_of(taken)
    members["settings.toml"] = (
        b'library = "mariadb://shared.invalid/x"\nfrom_the_future = 1\n' + members["settings.toml"]
    )
    members["settings.toml"] = b'database = "mariadb://old.invalid/study"\n' + members["settings.toml"]
    (tmp_path / "backup").write_bytes(packed(members))
    printed = cli("restore", tmp_path / "backup", copy := tmp_path / "copy")
    assert all(word in printed for word in ("Mail is simulated", "Crons are off", "shared library", "from_the_future"))
    settings = tomllib.loads((copy / "caseledger.toml").read_text(encoding="utf-8"))
    assert settings == {"session_hours": 5, "crons": False, "code": tomllib.loads(SETTINGS)["code"]}
    assert (copy / "caseledger.toml.original").read_bytes() == members["settings.toml"]
    assert {"code/hooks.py", "helper.py", "Médicaments.txt", f"fonts/{'long' * 40}.ttf"} < {
        path.relative_to(copy).as_posix() for path in copy.rglob("*")
    }
    assert [path for path in (copy, *copy.rglob("*")) if path.stat().st_mode & 0o077] == []


def test_the_library_in_the_folder_is_backed_up_verified_and_replayed(cli, site, tmp_path):
    with site.study.library.visit():
        pass
    assert "With the library" in cli("backup", site.folder.path, "-o", tmp_path / "backup")
    cli("restore", tmp_path / "backup", copy := tmp_path / "copy")
    assert "The library's ledger is intact: 1 event" in cli("verify", copy)
    with closing(sqlite3.connect(copy / "library.db", isolation_level=None)) as library:
        library.execute("DROP TABLE trail")
        assert "library trail: table trail, 1 rows, 1 differ" in cli("replay", copy, "trail", "--check", expect=1)
        cli("replay", copy, "trail")
        cli("replay", copy, "trail", "--check")
        library.executescript("DROP TRIGGER ledger_no_update; UPDATE ledger SET version = 7")
    for command in (["verify", copy], ["replay", copy, "trail"], ["backup", copy, "-o", tmp_path / "other"]):
        assert "library's ledger does not verify. Position 1 was altered" in cli(*command, expect=1)


def test_a_library_at_a_url_is_said_to_be_left_out(cli, site, tmp_path, monkeypatch):
    monkeypatch.setenv("CASELEDGER_LIBRARY", f"sqlite:///{tmp_path}/shared.db")
    assert "The shared library is not the study's" in cli("backup", site.folder.path, "-o", tmp_path / "backup")


def test_a_restore_overwrites_nothing(cli, taken, start, mariadb, tmp_path, monkeypatch):
    (backup := tmp_path / "backup").write_bytes(taken)
    site, new, foreign = start(database=mariadb.new_url()), tmp_path / "new", mariadb.new_url()
    verdict, name = cli("verify", site.folder.path), foreign.rpartition("/")[2]
    mariadb.sql(f"CREATE DATABASE {name}", f"CREATE TABLE {name}.payroll (id INT)")
    for target in (site.folder.path, tmp_path, backup):
        assert "not an empty folder" in cli("restore", backup, target, expect=1)
    assert "already holds a study" in cli("restore", backup, new, "--database", site.folder.settings.database, expect=1)
    assert "has the table payroll" in cli("restore", backup, new, "--database", foreign, expect=1)
    with pytest.raises(KeyboardInterrupt), claimed_folder(new):
        assert "Another restore" in cli("restore", backup, new, expect=1)
        raise KeyboardInterrupt
    monkeypatch.setenv("CASELEDGER_DATABASE", site.folder.settings.database)
    assert "already holds a study" in cli("restore", backup, new, expect=1)
    assert "would override it" in cli("restore", backup, new, "--database", mariadb.new_url(), expect=1)
    assert cli("verify", site.folder.path) == verdict
    assert mariadb.sql(f"SHOW TABLES FROM {name}") == [("payroll",)]
    assert not new.exists()


def changing(name, old, new, *, reseal=True):
    def change(backup):
        members = members_of(backup)
        assert old in members[name]
        return packed(members | {name: members[name].replace(old, new, 1)}, reseal=reseal)

    return change


def adding(name, content=b"x"):
    return lambda backup: packed(members_of(backup) | {name: content})


def dropping(prefix, *, reseal=True):
    return lambda backup: packed(
        {k: v for k, v in members_of(backup).items() if not k.startswith(prefix)}, reseal=reseal
    )


def claiming(size):
    (header := tarfile.TarInfo("caseledger-backup.json")).size = size
    return lambda _: gzip.compress(header.tobuf())


LEDGER, FILE = "study/ledger/00000001.jsonl", f"files/{sha256(SCAN).hexdigest()}"
DAMAGE = [
    (lambda _: b"", "not a caseledger backup"),
    (lambda _: b"SQLite format 3\0" * 100, "not a caseledger backup"),
    (lambda _: packed({"notes.txt": b"x"}), "not a caseledger backup"),
    (lambda backup: backup[: len(backup) // 2], "cut short, in or after study/"),
    (lambda backup: backup[:-4], "cut short, in or after SEAL"),
    (lambda backup: backup[:-6] + bytes([backup[-6] ^ 1]) + backup[-5:], "damaged"),
    (lambda backup: backup + backup, "something follows its seal"),
    (claiming(2**40), "may have at most"),
    (changing("caseledger-backup.json", b'"backupFormat": 1', b'"backupFormat": 2'), "Upgrade caseledger"),
    (changing("caseledger-backup.json", b'"storeFormat": ', b'"storeFormat": 9'), "newer release"),
    (changing("caseledger-backup.json", b'"position": ', b'"position": 9'), "was removed"),
    (changing("settings.toml", b"session_hours = 5", b"session_hours = []"), "settings.toml: Expected `int`"),
    (changing("study/passwords/00000001.jsonl", b"argon2id", b"argon2ie", reseal=False), "does not match its seal"),
    (dropping("study/passwords", reseal=False), "does not match its seal"),
    (changing(LEDGER, "Zoë".encode(), b"Eve"), "does not verify. Position"),
    (changing(LEDGER, b'"position":2,', b'"position":"2",'), f"{LEDGER}, line 2: Expected `int`"),
    (changing(LEDGER, b'"position":2,', b'"position":1,'), "repeats a row"),
    (changing(FILE, b"scan", b"scam"), "was altered"),
    (dropping(FILE), "lacks the file"),
    (adding("folder/link", "elsewhere"), "not a plain file"),
    (adding("folder/helper.py/x"), "beneath a file"),
    *(
        (adding(name), "has no place in a backup")
        for name in (
            *("../outside", "folder/../outside", "folder//outside", "folder/a\\b", "files/../outside"),
            *("folder/caseledger.toml", "folder/Study.db", "folder/files/x", "study/trail/1.jsonl", "library/ledger/1"),
        )
    ),
]


@pytest.mark.parametrize(("damage", "message"), DAMAGE, ids=[message for _, message in DAMAGE])
def test_a_bad_backup_is_refused_and_leaves_nothing(cli, taken, tmp_path, damage, message):
    (backup := tmp_path / "backup").write_bytes(damage(taken))
    assert message in cli("restore", backup, tmp_path / "new" / "study", expect=1)
    assert list(tmp_path.iterdir()) == [backup]


def test_a_failed_restore_leaves_mariadb_and_an_empty_folder_as_they_were(cli, taken, mariadb, tmp_path):
    (backup := tmp_path / "backup").write_bytes(taken[:-4])
    (folder := tmp_path / "empty").mkdir()
    missing, empty = (mariadb.new_url() for _ in range(2))
    mariadb.sql(f"CREATE DATABASE {(name := empty.rpartition('/')[2])}")
    before = mariadb.sql("SHOW DATABASES")
    for url in (missing, empty):
        assert "Nothing was restored" in cli("restore", backup, folder, "--database", url, expect=1)
    assert (mariadb.sql("SHOW DATABASES"), mariadb.sql(f"SHOW TABLES FROM {name}")) == (before, [])
    assert list(folder.iterdir()) == []


def test_a_lost_file_fails_the_backup_but_the_rest_is_saved(cli, start, tmp_path):
    fill(site := start(with_a_file_field()))
    stored_file(site.folder.path).write_bytes(b"rotten")
    assert "was written without 1 file" in cli("backup", site.folder.path, "-o", tmp_path / "backup", expect=1)
    assert "already lost or altered" in cli("restore", tmp_path / "backup", tmp_path / "copy")
    assert "cannot be read" in cli("verify", tmp_path / "copy", expect=1)


def test_no_backup_is_taken_of_a_broken_chain_or_over_the_study_itself(cli, site, tmp_path):
    folder = site.folder.path
    (folder / "hooks.py").touch()
    for name in ("study.db", "hooks.py", "checkpoint.key"):
        assert "part of the study itself" in cli("backup", folder, "-o", folder / name, expect=1)
    site.tamper("UPDATE ledger SET topic = 'x' WHERE position = 3")
    assert "Position 3 was altered" in cli("backup", folder, "-o", tmp_path / "backup", expect=1)
    assert list(tmp_path.iterdir()) == [folder]


def test_a_large_file_passes_through_in_little_memory(cli, start, tmp_path):
    site = start(with_a_file_field())
    site.upload(site.patient(), Random(1).randbytes(2**10) * 24 * 2**10)
    tracemalloc.start()
    try:
        cli("backup", site.folder.path, "-o", tmp_path / "backup")
        assert "1 file verify" in cli("restore", tmp_path / "backup", tmp_path / "copy")
        assert tracemalloc.get_traced_memory()[1] < 12 * 2**20
    finally:
        tracemalloc.stop()


def test_a_backup_of_the_first_format_still_restores(cli, tmp_path):
    """The file is never made again: it stands for those in sponsors' archives."""
    end = json.loads(members_of(FIRST_FORMAT.read_bytes())["caseledger-backup.json"])["study"]
    cli("restore", FIRST_FORMAT, tmp_path / "copy")
    assert end["hash"] in cli("verify", tmp_path / "copy")
    assert "Zoë" in cli("show", tmp_path / "copy", "C1-01")
    assert stored_file(tmp_path / "copy").read_bytes() == SCAN

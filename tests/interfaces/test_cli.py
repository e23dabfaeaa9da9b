import json
import socket

import pytest

from interfaces.cli import exporting
from interfaces.cli.main import run
from interfaces.formats.study_file import read_study_file
from tests.support.designs import find, small_study
from tests.support.mariadb import free_port
from tests.support.site import EMAIL, PASSWORD


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CASELEDGER_ADMIN_PASSWORD", PASSWORD)
    monkeypatch.setenv("CASELEDGER_DEBUG", "1")
    (tmp_path / "study.json").write_text(json.dumps(small_study()))

    def call(*arguments, expect=0):
        status, printed = run(list(map(str, arguments))), "".join(capsys.readouterr())
        assert status == expect, printed
        return printed

    return call


def init(cli, folder="new", *more, expect=0):
    return cli("init", folder, "--config", "study.json", "--admin-email", EMAIL, *more, expect=expect)


def test_check_lists_each_finding_and_fails_only_on_errors(cli, tmp_path):
    document = small_study(colour="red")
    (tmp_path / "study.json").write_text(json.dumps(document))
    assert "warning: colour: Unknown key, ignored. Did you mean color?" in cli("check", "study.json")
    find(document, "PATIENT")["formModelIds"] = ["PROFIL"]
    (tmp_path / "study.json").write_text(json.dumps(document))
    error = "error: scopeModels[3].formModelIds[0]: PROFIL is not a form model. Did you mean PROFILE?"
    assert error in cli("check", "study.json", expect=1)
    assert error in init(cli, expect=1)
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_study_file_reads_the_same_however_it_was_saved(cli, tmp_path, encoding, line_end):
    text = json.dumps(small_study(shortname={"en": "Étude 研究"}), indent=1, ensure_ascii=False)
    (tmp_path / "study.json").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert read_study_file(tmp_path / "study.json") == json.loads(text)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{\n"id": "Étude"}'.encode("cp1252"), "Line 2 is not UTF-8"),
        (b'{\n"id": "A",\n}', "line "),
        (b'{"a": {"id": 1, "id": 2}}', "a.id: This key is given twice"),
        (b'{"a": NaN}', "finite"),
        (b"[]", "Must be an object"),
        (b"", "empty"),
        (b"<ODM/>", "no metadata"),
    ],
)
def test_a_file_that_cannot_be_read_gets_the_cause_and_the_place(cli, tmp_path, content, message):
    (tmp_path / "study.json").write_bytes(content)
    assert message in cli("check", "study.json", expect=1)


def test_init_never_overwrites_a_folder_or_a_database(cli, tmp_path, mariadb):
    url = mariadb.new_url()
    init(cli, "first", "--database", url)
    assert "not an empty folder" in init(cli, "first", expect=1)
    assert "already holds a study" in init(cli, "second", "--database", url, expect=1)
    assert "not empty" in init(cli, "second", "--database", url.rpartition("/")[0] + "/mysql", expect=1)
    assert not (tmp_path / "second").exists()
    assert (tmp_path / "first/caseledger.toml").stat().st_mode & 0o077 == 0
    assert "intact" in cli("verify", "first")


def test_a_failed_init_leaves_nothing_and_does_not_print_the_databases_password(cli, tmp_path, monkeypatch):
    printed = init(cli, "new", "--database", f"mariadb://u:Hidden@127.0.0.1:{free_port()}/x", expect=1)
    assert "cannot be reached" in printed and "Hidden" not in printed
    assert "Must name a MariaDB database" in init(cli, "new", "--database", "postgresql://x/y", expect=1)
    monkeypatch.setenv("CASELEDGER_ADMIN_PASSWORD", "short")
    assert "password: Must have from 6" in init(cli, expect=1)
    monkeypatch.delenv("CASELEDGER_ADMIN_PASSWORD")
    assert "CASELEDGER_ADMIN_PASSWORD" in init(cli, expect=1)
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("verify nowhere", "is not a study"),
        ("check nothing.json", "No such file"),
        ("show new NOBODY", "No scope has the code"),
        ("show new TRIAL --at 01/02/2024", "--at"),
        ("show new TRIAL --at 2001-01-01", "did not exist yet"),
        ("audit new --kind visit", "is not one of"),
        ("export new -o new/study.db", "part of the study"),
        ("export new -o no/such.xml", "no folder"),
        ("export new --format docx -o x", "docx"),
        ("simulate new --subjects 1", "--training"),
        ("demo new --no-serve", "something other than the demo"),
        ("frobnicate", "No such command"),
    ],
)
def test_a_failure_is_exit_1_with_a_plain_message(cli, arguments, message):
    init(cli)
    assert message in cli(*arguments.split(), expect=1)


def test_settings_are_checked_and_the_environment_overrides_them(cli, tmp_path, monkeypatch):
    init(cli)
    settings = tmp_path / "new/caseledger.toml"
    settings.write_text("databse = 'x'")
    assert "Did you mean database?" in cli("verify", "new", expect=1)
    settings.write_text("\ufeffport = 1\r\n")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        monkeypatch.setenv("CASELEDGER_PORT", str(taken.getsockname()[1]))
        assert f"port {taken.getsockname()[1]}: Address already in use" in cli("serve", "new", expect=1)
    (tmp_path / "new/study.db").unlink()
    assert "is missing" in cli("verify", "new", expect=1)


def test_show_prints_the_past_and_keeps_a_value_on_its_line(cli, site):
    person = site.dataset(site.patient(), "PERSON")
    site.save(person, NOTES="one\ntwo\x9b")
    instant = site.mark()
    site.save(person, NOTES="")
    assert "NOTES  one\\ntwo\\x9b" in cli("show", site.folder.path, "C1-01", "--at", instant)
    assert "NOTES  (left blank)" in cli("show", site.folder.path, "C1-01")


def test_audit_takes_its_filters_and_its_format_from_the_file_name(cli, site, tmp_path):
    patient, _ = site.patient(), site.patient()
    instant = site.mark()
    site.save(site.dataset(patient, "PERSON"), NAME="Zoë")
    cli(
        "audit",
        site.folder.path,
        "--from",
        instant,
        "--scope",
        "C1",
        "--actor",
        EMAIL,
        "--kind",
        "field",
        "-o",
        "t.jsonl",
    )
    assert json.loads((tmp_path / "t.jsonl").read_bytes())["newValue"] == "Zoë"
    assert len(cli("audit", site.folder.path, "--to", instant).splitlines()) == site.position


def test_a_failed_export_leaves_the_earlier_file_as_it_was(cli, site, tmp_path, monkeypatch):
    def fail(*_):
        yield "<ODM>"
        raise OSError(28, "No space left on device")

    (tmp_path / "out.xml").write_text("earlier")
    monkeypatch.setattr(exporting, "write_odm", fail)
    assert "No space left" in cli("export", site.folder.path, "-o", "out.xml", expect=1)
    assert [path.read_text() for path in tmp_path.glob("*out.xml*")] == ["earlier"]


def test_replay_check_and_verify_exit_1_naming_what_is_wrong(cli, stored):
    folder = stored.folder.path
    stored.sql("UPDATE scopes SET shortname = 'Forged'")
    assert f"row id={stored.root}, since=3: shortname is 'Forged'" in cli("replay", folder, "--check", expect=1)
    assert "1 repaired" in cli("replay", folder, "scopes")
    cli("replay", folder, "--check")
    stored.tamper("DELETE FROM ledger WHERE position = 2")
    assert "Position 2 was removed" in cli("verify", folder, expect=1)

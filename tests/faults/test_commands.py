"""A command of the operator's is killed part of the way through."""

import signal
from contextlib import closing
from itertools import count, pairwise

import pytest

from infrastructure.database import Database, sqlite_url
from infrastructure.ledger.migrations import STEPS
from projections.registry import READ_MODELS
from tests.faults.checker import traces, violations
from tests.faults.load import ACKNOWLEDGED, UNKNOWN, Sent, new_tag
from tests.faults.scale import FULL, times
from tests.support.imports import odm_file

NEVER = -1
KILLS = times(1, 10)


def kills(study, attempt):
    """Runs `attempt(die_at)` once to its end, and then yields after each of several kills.

    The first comes just before the commit or rename that ends the most work, and the second just before the last.
    """
    whole = attempt(NEVER)
    whole.succeed()
    steps = whole.steps
    writes = [number for number, step in enumerate(steps) if step not in ("SELECT", "PRAGMA", "BEGIN", "SHOW")]
    ends = [0, *(number for number, step in enumerate(steps) if step in ("COMMIT", "os.rename"))]
    largest = max(pairwise(ends), key=lambda span: sum(span[0] < number <= span[1] for number in writes))[1]
    anywhere = [study.chance.choice(writes if n % 3 < 2 else range(len(steps))) for n in range(KILLS)]
    for die_at in [largest, ends[-1], *anywhere][:KILLS]:
        # Under load the number of steps varies, so a command may get through.
        while (status := (command := attempt(die_at)).wait()) == 0:
            die_at = min(die_at, len(command.steps)) - 1
        assert status == -signal.SIGKILL, command.output
        yield command


@pytest.mark.parametrize(
    "options", [[], ["--migrate"]] if FULL else [[]], ids=lambda options: "migrate" if options else "feed"
)
def test_an_import_is_killed(rig, any_database, report, options):
    study, file = rig(any_database()), None

    def attempt(die_at):
        nonlocal file
        study.load.sent.append(sent := Sent(new_tag(), "import", UNKNOWN, attempts=1))
        item = f'<ItemData ItemOID="I.PERSON.NAME" Value="{sent.tag}"/>'
        form = f'<FormData FormOID="F.PROFILE"><ItemGroupData ItemGroupOID="IG.PROFILE.PERSON">{item}</ItemGroupData>'
        data = (
            f'<SiteRef LocationOID="C1"/><StudyEventData StudyEventOID="SE.PATIENT">{form}</FormData></StudyEventData>'
        )
        subjects = "".join(f'<SubjectData SubjectKey="{sent.tag}-{n}">{data}</SubjectData>' for n in range(5))
        (file := study.scratch / f"{sent.tag}.xml").write_bytes(odm_file(subjects, "", "Snapshot", FileOID=sent.tag))
        command = study.run("import", study.folder, file, *options, die_at=die_at)
        if command.wait() == 0:
            sent.outcome = ACKNOWLEDGED
            if "import" not in study.whole:
                study.learn(sent)
        return command

    with study.load as load:
        for _ in kills(study, attempt):
            load.advance(2)
        # What was killed can be run again.
        study.run("import", study.folder, file, *options).succeed()
        next(sent for sent in load.sent if sent.tag == file.stem).outcome = ACKNOWLEDGED
    assert study.whole["import"]["value.changed.v1"] == 5
    report(f"{KILLS} kills: {study.check()}")


def test_a_replay_is_killed(rig, any_database, report):
    study = rig(any_database())

    def early_rows():
        return study.sql("SELECT COUNT(*) FROM trail WHERE position <= 20")[0][0]

    def attempt(die_at):
        study.sql("DELETE FROM trail WHERE position <= 5")
        return study.run("replay", study.folder, die_at=die_at)

    assert early_rows() == 20
    for _ in kills(study, attempt):
        assert early_rows() in (15, 20)
        with study.load as load:
            load.advance(2)
    with study.load:
        study.run("replay", study.folder).succeed()
    report(f"{KILLS} kills: {study.check()}")


def test_the_migration_of_a_store_is_killed(rig, any_database, report):
    study = rig(any_database())
    with study.load as load:
        load.advance(10)
    study.server.stop()

    def attempt(die_at):
        """From the first format, as a release with fewer read models left it."""
        labels = " ".join(f"{model.name}:{model.version}" for model in READ_MODELS[:-4])
        study.sql(
            *(f"DROP TABLE IF EXISTS {table.name}" for model in READ_MODELS[-4:] for table in model.tables),
            f"UPDATE ledger_head SET format = 1, read_models = '{labels}'",
        )
        return study.run("show", study.folder, "C1", die_at=die_at)

    for _ in kills(study, attempt):
        study.run("show", study.folder, "C1").succeed()
        assert study.sql("SELECT format FROM ledger_head") == [(len(STEPS),)]
        if FULL:
            study.run("replay", study.folder, "--check").succeed()
    study.server.start()
    report(f"{KILLS} kills: {study.check()}")


def test_a_backup_is_killed_and_the_one_before_it_still_restores(rig, any_database, report):
    study = rig(any_database())
    backup, copy, safe = study.scratch / "backups" / "study.tar.gz", study.scratch / "copy", []
    backup.parent.mkdir()

    def attempt(die_at):
        acknowledged = {sent.tag for sent in study.load.sent if sent.outcome == ACKNOWLEDGED}
        command = study.run("backup", study.folder, "-o", backup, die_at=die_at)
        command.wait()
        if "os.rename" in command.steps:
            safe[:] = acknowledged, backup.read_bytes()
        return command

    with study.load as load:
        load.advance(5)
        for _ in kills(study, attempt):
            assert backup.read_bytes() == safe[1]
            assert [path for path in backup.parent.iterdir() if path.suffix != ".part"] == [backup]
    study.run("restore", backup, copy).succeed()
    # It was taken under load: it has all that was acknowledged before, and nothing in part.
    with closing(Database(sqlite_url(copy / "study.db"), 5)) as database:
        owed = [Sent(sent.tag, sent.kind, ACKNOWLEDGED if sent.tag in safe[0] else UNKNOWN) for sent in load.sent]
        assert list(violations(owed, traces(database), study.whole, copy / "files")) == []
    report(f"{KILLS} kills: {study.check()}")


def test_a_restore_is_killed_and_run_again(rig, any_database, report):
    study, numbers, target = rig(), count(), []
    study.run("backup", study.folder, "-o", backup := study.scratch / "study.tar.gz").succeed()
    original = study.run("verify", study.folder).succeed()

    def attempt(die_at):
        target[:] = study.scratch / f"copy-{next(numbers)}", *(["--database", url] if (url := any_database()) else [])
        return study.run("restore", backup, *target, die_at=die_at)

    for killed in kills(study, attempt):
        assert study.run("verify", target[0]).wait() == 1
        again = study.run("restore", backup, *target)
        if again.wait() and target[1:]:
            # Between its last commit and its last rename, the database is a whole study, which is never overwritten.
            assert "already holds a study" in again.output and "DROP" in killed.steps
        else:
            again.succeed()
            assert study.run("verify", target[0]).succeed() == original
    report(f"{KILLS} kills")

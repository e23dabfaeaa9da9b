import zlib
from dataclasses import replace

import pymysql
import pytest
from sqlalchemy.exc import OperationalError

from application.audit.maintenance import check_read_models, rebuild_read_models
from domain.errors import Invalid, StoreError
from infrastructure.ledger import comparison, replay
from projections.registry import READ_MODELS

TABLES = [table.name for model in READ_MODELS for table in model.tables]


@pytest.fixture
def site(frequent_snapshots, stored, monkeypatch):
    monkeypatch.setattr(replay, "BATCH_SIZE", 5)
    stored.patient_id = stored.patient()
    stored.person = stored.dataset(stored.patient_id, "PERSON")
    stored.save(stored.person, NAME="True")
    stored.post(f"/v1/events/{stored.event(stored.patient_id, 'SECOND')}/remove")
    return stored


def differences(site, *names):
    return {result.table: result.examples for result in check_read_models(site.operator, names) if result.differing}


def dump(site):
    return {table: sorted(site.sql(f"SELECT * FROM {table}"), key=str) for table in TABLES}


def test_check_names_the_rows_that_differ_and_changes_nothing(site):
    assert differences(site) == {}
    site.sql(
        "UPDATE trail SET new_value = 'Forged' WHERE new_value = 'True'",
        "DELETE FROM trail WHERE position = 3",
        "INSERT INTO search_fields VALUES ('A', 'B')",
    )
    before = dump(site)
    assert differences(site) == {
        "search_fields": ["row dataset_model_id=A, field_model_id=B: not in the rebuild"],
        "trail": [
            "row position=3: missing from the live table",
            f"row position={site.position - 1}: new_value is 'Forged', the ledger gives 'True'",
        ],
    }
    assert dump(site) == before


@pytest.mark.parametrize("damage", ["DELETE FROM {}", "DROP TABLE {}", "ALTER TABLE {} ADD COLUMN extra INTEGER"])
def test_every_read_table_is_rebuilt_from_the_ledger_alone(site, damage):
    before = dump(site)
    site.sql(*(damage.format(table) for table in TABLES))
    assert differences(site).keys() >= {table for table in TABLES if before[table]}
    rebuild_read_models(site.operator)
    assert dump(site) == before
    assert site.codes(field="PERSON.NAME:tru") == ["C1-01"]


def test_a_named_read_model_is_rebuilt_alone(site):
    site.sql("DELETE FROM trail", "DELETE FROM relations")
    rebuild_read_models(site.operator, ["trail"])
    assert list(differences(site)) == ["relations"]
    with pytest.raises(Invalid, match=r"There are: .*trail"):
        rebuild_read_models(site.operator, ["trial"])


@pytest.mark.parametrize("step", ["compare", "_mark"])
def test_an_interrupted_replay_leaves_the_old_tables_serving(site, monkeypatch, step):
    site.sql("UPDATE scopes SET shortname = 'Old'")
    before, original = dump(site), getattr(replay, step)

    def interrupt(*arguments, complete=True):
        if complete:
            raise KeyboardInterrupt
        original(*arguments, complete=complete)

    monkeypatch.setattr(replay, step, interrupt)
    with pytest.raises(KeyboardInterrupt):
        rebuild_read_models(site.operator)
    assert dump(site) == before
    assert site.get("/v1/scopes")["items"][0]["shortname"] == "Old"


def test_what_is_saved_during_a_replay_is_in_the_rebuilt_tables(site):
    site.sql("DELETE FROM trail WHERE position = 3")
    names = iter(range(1000))
    site.study.store.replay([], repair=True, progress=lambda *_: site.save(site.person, NAME=f"During {next(names)}"))
    assert differences(site) == {}
    assert site.trail()[-1]["newValue"].startswith("During")


def test_a_forged_snapshot_is_found_and_discarded(site):
    (blob,) = site.sql(f"SELECT state FROM snapshots WHERE aggregate_id = 'scope:{site.patient_id}'")[0]
    forged = zlib.compress(zlib.decompress(blob).replace(b"C1-01", b"C1-99"))
    site.sql(f"UPDATE snapshots SET state = X'{forged.hex()}' WHERE aggregate_id = 'scope:{site.patient_id}'")
    assert site.patient_id in differences(site)["snapshots"][0]
    rebuild_read_models(site.operator, ["snapshots"])
    assert differences(site) == {}


def test_a_read_model_that_a_release_has_changed_is_rebuilt_on_opening(site, monkeypatch):
    site.sql("DELETE FROM trail")
    newer = [replace(model, version=model.version + (model.name == "trail")) for model in READ_MODELS]
    monkeypatch.setattr(replay, "READ_MODELS", newer)
    site.get("/v1/audit", 503)
    with site.folder.open():
        assert len(site.trail()) == site.position


def test_a_tampered_ledger_is_not_replayed_over_the_live_tables(site):
    site.tamper("UPDATE ledger SET state = REPLACE(state, 'True', 'Fake') WHERE topic = 'value.changed.v1'")
    with pytest.raises(StoreError, match="does not verify"):
        rebuild_read_models(site.operator)
    assert site.trail(kind="field")[0]["newValue"] == "True"


@pytest.fixture
def swaps(monkeypatch):
    """Of stretches of four rows, one at a time. What is put in the list is called before each."""
    before_each, swap = [], replay._Rebuild.swap

    def swap_later(self, stretches, completed):
        for call in before_each:
            call(stretches)
        swap(self, stretches, completed)

    monkeypatch.setattr(comparison, "BATCH_SIZE", 4)
    monkeypatch.setattr(replay, "STRETCHES_PER_SWAP", 1)
    monkeypatch.setattr(replay, "PAUSE_SECONDS", 0)
    monkeypatch.setattr(replay._Rebuild, "swap", swap_later)
    return before_each


def test_only_the_stretches_that_differ_are_swapped(site, swaps):
    before, swapped = dump(site), []
    site.sql(
        "DELETE FROM trail WHERE position IN (8, 9)",
        "INSERT INTO trail (position, action_id, kind, object_id, change_type) VALUES (-1, 1, 'scope', 'x', 'x')",
    )
    swaps.append(swapped.extend)
    rebuild_read_models(site.operator)
    assert [(table.name, *bounds) for table, *bounds in swapped] == [
        ("trail", None, 4),
        ("trail", 4, 8),
        ("trail", 8, 12),
    ]
    assert dump(site) == before


def test_a_swap_that_loses_to_another_node_is_made_again(site, monkeypatch):
    before, losses = (
        dump(site),
        [OperationalError("COMMIT", None, pymysql.OperationalError(1213, "Deadlock found"))] * 2,
    )
    site.sql("DELETE FROM trail WHERE position = 3")

    def claim(_):
        if losses:
            raise losses.pop()

    monkeypatch.setattr(replay, "is_clustered", lambda _: True)
    monkeypatch.setattr(replay, "claim_head", claim)
    rebuild_read_models(site.operator)
    assert (losses, dump(site)) == ([], before)


@pytest.mark.parametrize("rounds", [replay.MAX_ROUNDS, 1])
def test_damage_that_saves_carry_further_during_a_replay_is_repaired_too(site, swaps, monkeypatch, rounds):
    site.sql("INSERT INTO search_fields VALUES ('PERSON', 'JOB')")
    monkeypatch.setattr(replay, "MAX_ROUNDS", rounds)
    jobs = iter(range(1000))
    swaps.append(lambda _: site.save(site.person, JOB=f"Job {next(jobs)}"))
    rebuild_read_models(site.operator)
    assert differences(site) == {}

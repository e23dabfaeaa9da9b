import sqlite3
from contextlib import closing

import pytest

from application.audit.maintenance import verify_ledger
from infrastructure.ledger import verification
from tests.promises.verifier import last_hash

COPY = "INSERT INTO ledger SELECT {}, 'x', 1, topic, action_id, state, hash FROM ledger WHERE position = 9"
MAKE_ROOM = [
    "UPDATE ledger SET position = -position - 1 WHERE position >= 12",
    "UPDATE ledger SET position = -position WHERE position < 0",
]


@pytest.fixture
def site(stored, monkeypatch):
    monkeypatch.setattr(verification, "BATCH_SIZE", 4)
    stored.save(stored.dataset(stored.patient(), "PERSON"), NAME="Ä", reason="Why")
    return stored


def test_an_untouched_ledger_verifies(site):
    verdict = verify_ledger(site.operator)
    assert (verdict.fault, verdict.warnings, verdict.position, verdict.actions) == (None, [], site.position, 5)


@pytest.mark.parametrize(
    ("statements", "fault"),
    [
        (["UPDATE ledger SET state = '{}' WHERE position IN (12, 20)"], "Position 12 was altered"),
        (["UPDATE ledger SET topic = 'x' WHERE position = 12"], "Position 12 was altered"),
        (["UPDATE ledger SET version = 900 WHERE position = 12"], "Position 12 was altered"),
        (["UPDATE ledger SET aggregate_id = 'x' WHERE position = 12"], "Position 12 was altered"),
        (["UPDATE ledger SET action_id = 1 WHERE position = 12"], "Position 12 was altered"),
        (["UPDATE ledger SET hash = 'x' WHERE position = 1"], "Position 1 was altered"),
        (["UPDATE actions SET reason = 'Other' WHERE id = 5"], "Position {last} was altered"),
        (["UPDATE actions SET reason = '' WHERE id = 1"], "Position 1 was altered"),
        (["UPDATE actions SET actor_name = 'Other' WHERE id = 5"], "Position {last} was altered"),
        (["UPDATE actions SET context = 'Other' WHERE id = 5"], "Position {last} was altered"),
        (["UPDATE actions SET time = 'never' WHERE id = 5"], "Position {last} was altered"),
        (["DELETE FROM actions WHERE id = 5"], "Position {last} was altered: its action is missing"),
        (["DELETE FROM ledger WHERE position IN (12, 13)"], "Position 12 was removed"),
        (["DELETE FROM ledger WHERE position = 1"], "Position 1 was removed"),
        (["DELETE FROM ledger WHERE position = {last}"], "Position {last} was removed"),
        ([COPY.format("{next}")], "Position {next} was inserted"),
        ([COPY.format(0)], "Position 0 was inserted"),
        ([*MAKE_ROOM, COPY.format(12)], "Position 12 was inserted"),
        (["UPDATE ledger_head SET time = '2099-01-01T00:00:00.000000Z'"], "The head was altered"),
        (["UPDATE ledger_head SET action_id = 2"], "The head was altered"),
        (["UPDATE ledger_head SET hash = 'x'"], "Position {last} was altered"),
        (["INSERT INTO actions VALUES (77, '2025', 'a', 'a', 'a', 'a', NULL, 3, 3)"], "Action 77 was inserted"),
    ],
)
def test_verify_names_the_first_break(site, statements, fault):
    numbers = {"last": site.position, "next": site.position + 1}
    site.tamper(*(statement.replace("{}", "{{}}").format(**numbers) for statement in statements))
    assert verify_ledger(site.operator).fault.startswith(fault.format(**numbers))


def test_a_dropped_trigger_is_a_warning(site):
    site.sql("DROP TRIGGER ledger_no_update")
    verdict = verify_ledger(site.operator)
    assert verdict.fault is None
    assert ["UPDATE on ledger" in warning for warning in verdict.warnings] == [True]


def test_the_documented_recipe_gives_the_same_chain(start):
    site = start()
    site.patient(reason="Größe")
    with closing(sqlite3.connect(site.folder.path / "study.db")) as database:
        database.row_factory = sqlite3.Row
        last = last_hash(
            *(database.execute(f"SELECT * FROM {table}") for table in ("actions", "ledger ORDER BY position"))
        )
    assert last == verify_ledger(site.operator).hash

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import ClassVar

import pymysql
import pytest
from sqlalchemy.exc import OperationalError

from application.audit.maintenance import check_read_models, verify_ledger
from application.casebook import datasets, scopes
from application.messages import Moment
from domain.errors import StoreError, Unavailable
from domain.events import Event
from infrastructure.ledger import migrations, store
from infrastructure.ledger.head import read_head
from infrastructure.ledger.mapper import EventMapper
from infrastructure.ledger.recorder import LedgerRecorder, LedgerRow
from infrastructure.ledger.transaction import LedgerTransaction
from tests.support.site import START


def test_a_follower_sees_every_event_of_eight_writers_and_no_code_is_given_twice(stored):
    centre = stored.create("CENTRE", stored.root)

    def write():
        # A store each, as separate processes have: only the database can keep them in order.
        with stored.folder.open() as study:
            caller, new = (replace(stored.operator, study=study), scopes.NewScope(model_id="PATIENT", parent_id=centre))
            return [scopes.create_scope(caller, new).code for _ in range(12)]

    seen = [0]
    with ThreadPoolExecutor(8) as pool, stored.database() as database:
        writers = [pool.submit(write) for _ in range(8)]
        while True:
            finished = all(writer.done() for writer in writers)
            with database.transaction() as connection:
                rows = LedgerRecorder(connection, read_head(connection)).select_notifications(seen[-1] + 1, 500)
            seen += [row.id for row in rows]
            if finished and not rows:
                break
    assert sorted(code for writer in writers for code in writer.result()) == [f"C1-{n:02}" for n in range(1, 97)]
    assert seen == list(range(stored.position + 1))
    assert verify_ledger(stored.operator).fault is None
    assert not any(result.differing for result in check_read_models(stored.operator))


@pytest.mark.parametrize(
    "statement",
    ["UPDATE ledger SET topic = 'x'", "DELETE FROM ledger", "UPDATE actions SET reason = 'x'", "DELETE FROM actions"],
)
def test_the_database_refuses_to_change_the_ledger(stored, statement):
    with pytest.raises(StoreError, match="append-only"):
        stored.sql(statement)


@pytest.fixture
def deadlocks(monkeypatch):
    """Fails as many attempts as are put in the list, after all their writes, as Galera does at commit."""
    remaining, append = [], LedgerTransaction.append

    def append_then_fail(self, *arguments):
        append(self, *arguments)
        if remaining and remaining.pop():
            raise OperationalError("COMMIT", None, pymysql.OperationalError(1213, "Deadlock found"))

    monkeypatch.setattr(LedgerTransaction, "append", append_then_fail)
    monkeypatch.setattr(store.time, "sleep", lambda _: None)
    return remaining


def test_a_deadlocked_command_is_run_again_and_recorded_once(stored, deadlocks):
    person = stored.dataset(stored.patient(), "PERSON")
    deadlocks += [True] * 3
    stored.save(person, NAME="Once")
    assert (deadlocks, [entry["newValue"] for entry in stored.trail(kind="field")]) == ([], ["Once"])


def test_retries_are_bounded_and_a_failed_attempt_leaves_nothing_in_the_cache(stored, deadlocks):
    person = stored.dataset(stored.patient(), "PERSON")
    deadlocks += [True] * store.MAX_ATTEMPTS
    stored.save(person, 503, NAME="Never")
    # Another process now takes the very version that the failed attempts had.
    with stored.folder.open() as other:
        datasets.save_dataset(
            replace(stored.operator, study=other), person, datasets.DatasetSave(values={"JOB": "Real"})
        )
    assert stored.values(person).items() >= {"NAME": None, "JOB": "Real"}.items()


def test_a_writer_that_cannot_get_the_ledger_is_told_to_retry_while_readers_go_on(start, new_database):
    site = start(database=new_database(), lock_timeout_seconds=1)
    with site.database() as database, database.transaction(write=True) as connection:
        read_head(connection, lock=True)
        with pytest.raises(Unavailable, match="busy"):
            scopes.create_scope(site.operator, scopes.NewScope(model_id="CENTRE", parent_id=site.root))
        assert site.codes() == ["TRIAL"]


def test_a_cold_read_starts_from_the_last_snapshot_before_its_instant(stored, frequent_snapshots, monkeypatch):
    person = stored.dataset(stored.patient(), "PERSON")
    instants = []
    for number in range(30):
        stored.save(person, NAME=str(number))
        instants.append(stored.clock())
    read, select = [], LedgerRecorder.select_events
    monkeypatch.setattr(LedgerRecorder, "select_events", lambda *a, **k: read.append(select(*a, **k)) or read[-1])
    with stored.folder.open() as study:
        field = datasets.get_field(replace(stored.operator, study=study), person, "NAME", Moment(at=instants[20]))
    assert field.value == "20"
    assert max(map(len, read)) < 7


def test_a_store_from_a_newer_release_is_refused_even_by_a_running_server(stored):
    stored.sql("UPDATE ledger_head SET format = format + 1")
    with pytest.raises(StoreError, match="newer release"), stored.folder.open():
        pass
    stored.get("/v1/scopes", 500)


def test_an_older_store_is_migrated_once_when_it_is_opened(stored, monkeypatch):
    runs = []
    monkeypatch.setattr(migrations, "STEPS", [*migrations.STEPS, runs.append])
    for _ in range(2):
        with stored.folder.open():
            assert len(runs) == 1
    assert stored.sql("SELECT format FROM ledger_head") == [(len(migrations.STEPS),)]


def test_an_event_under_a_retired_topic_is_upcast_on_reading():
    class Weighed(Event, frozen=True):
        topic: ClassVar[str] = "weighed.v3"
        grams: int

    upcasts = {
        "weighed.v1": ("weighed.v2", lambda old: {"kilograms": old["kg"]}),
        "weighed.v2": ("weighed.v3", lambda old: {"grams": old["kilograms"] * 1000}),
    }
    mapper = EventMapper([Weighed], upcasts)
    assert mapper.to_recorded(LedgerRow("scope:1", 1, "weighed.v1", b'{"kg":2}', 5, 1, START)).event == Weighed(2000)
    with pytest.raises(StoreError, match="position 5 cannot be read"):
        mapper.to_recorded(LedgerRow("scope:1", 1, "weighed.v4", b"{}", 5, 1, START))

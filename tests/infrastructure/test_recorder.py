"""The eventsourcing library's own cases for recorders, on both databases."""

from datetime import timedelta
from uuid import uuid4

import pytest
from eventsourcing.tests import persistence as cases

from application.ports import Action
from infrastructure.database import Database, sqlite_url
from infrastructure.ledger.head import read_head
from infrastructure.ledger.migrations import migrate
from infrastructure.ledger.recorder import LedgerRecorder
from infrastructure.ledger.snapshots import SnapshotRecorder


class OneTransactionPerCall:
    """The cases expect a recorder that commits by itself; ours works in its owner's transaction."""

    def __init__(self, database, make):
        self._database, self._make = database, make

    def __getattr__(self, name):
        def call(*args, **keys):
            write = name == "insert_events"
            with self._database.transaction(write=write) as connection:
                head = read_head(connection, lock=write)
                if write:
                    keys["action"] = Action(head.time + timedelta(seconds=1), "tester", "Tester", "test", "test", None)
                return getattr(self._make(connection, head), name)(*args, **keys)

        return call


@pytest.fixture
def database(tmp_path, new_database):
    database = Database(new_database() or sqlite_url(tmp_path / "ledger.db"), 60)
    database.create_if_missing()
    migrate(database, create=True)
    yield database
    database.close()


def run_case(base, name, recorder):
    class Case(base):
        def create_recorder(self):
            return recorder

        def new_originator_id(self):
            return str(uuid4())

    Case(name).debug()


@pytest.mark.parametrize(
    ("base", "name"),
    [
        (cases.ApplicationRecorderTestCase, "test_insert_select"),
        (cases.ApplicationRecorderTestCase, "test_concurrent_no_conflicts"),
        (cases.NonInterleavingNotificationIDsBaseCase, "test"),
    ],
)
def test_the_ledger_is_an_application_recorder(database, base, name):
    run_case(base, name, OneTransactionPerCall(database, LedgerRecorder))


def test_the_snapshot_table_is_an_aggregate_recorder(database):
    topics = ["topic1", "topic2", "topic3", "topic4"]
    recorder = OneTransactionPerCall(database, lambda connection, _: SnapshotRecorder(connection, topics))
    run_case(cases.AggregateRecorderTestCase, "test_insert_and_select", recorder)

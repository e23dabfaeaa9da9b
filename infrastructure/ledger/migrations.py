"""Brings a store to this release's format.

Add a step with any change to these tables and with any new event type, so that older releases
refuse the store. MariaDB commits each DDL statement, so a step must be safe to run again.
Read tables need no step: see `ReadModel.version`. A step that changes a table which backups hold
must also teach `infrastructure/backup/rows.py` to read the rows of earlier formats.
"""

from collections.abc import Callable, Iterable
from datetime import UTC, datetime

from sqlalchemy import Connection, Table, inspect, select

from domain.errors import StoreError
from infrastructure.access.secrets import SECRET_TABLES
from infrastructure.database import Database
from infrastructure.ledger.chain import GENESIS
from infrastructure.ledger.tables import head, ledger, snapshots
from projections.audit.actions import actions

GUARDS = {
    f"{table}_no_{statement.lower()}": (table, statement)
    for table in ("ledger", "actions")
    for statement in ("UPDATE", "DELETE")
}

# A table whose name starts so marks a database that a restore is filling, or was when it was killed.
RESTORING = "restoring_"


def create_table(connection: Connection, table: Table) -> None:
    table.create(connection, checkfirst=True)
    for index in table.indexes:
        index.create(connection, checkfirst=True)


def _create_store(connection: Connection) -> None:
    for table in (ledger, actions, snapshots, *SECRET_TABLES):
        create_table(connection, table)
    for name, (guarded, statement) in GUARDS.items():
        message = f"'The table {guarded} is append-only'"
        refusal = (
            f"BEGIN SELECT RAISE(ABORT, {message}); END"
            if connection.dialect.name == "sqlite"
            else f"SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = {message}"
        )
        connection.exec_driver_sql(
            f"CREATE TRIGGER IF NOT EXISTS {name} BEFORE {statement} ON {guarded} FOR EACH ROW {refusal}"
        )


def _only_new_topics(connection: Connection) -> None:
    """Nothing stored changes. The new number is what keeps older releases away."""


# The step at index n turns format n into format n + 1.
STEPS: list[Callable[[Connection], None]] = [_create_store, _only_new_topics]


def require_known(store_format: int) -> None:
    if store_format > len(STEPS):
        raise StoreError(
            f"This store was written by a newer release of caseledger (format {store_format}; "
            f"this release reads up to {len(STEPS)}). Upgrade caseledger."
        )


def require_restored(tables: Iterable[str]) -> None:
    if any(name.startswith(RESTORING) for name in tables):
        raise StoreError(
            "A restore into this database has not finished. If it was stopped, run the same command again."
        )


def migrate(database: Database, *, create: bool = False) -> None:
    with database.transaction() as connection:
        tables = inspect(connection).get_table_names()
        require_restored(tables)
        current = connection.scalar(select(head.c.format)) if head.name in tables else None
    if current is None:
        if not create:
            raise StoreError("The database holds no caseledger study.")
        require_empty(name for name in tables if name != head.name)
        begin(database)
    upgrade(database, current or 0)


def require_empty(tables: Iterable[str]) -> None:
    # Replay replaces tables by name, which must never be someone else's.
    for name in tables:
        raise StoreError(f"The database is not empty: it has the table {name}. Give the study its own.")


def begin(database: Database) -> None:
    start = {"position": 0, "action_id": 0, "time": datetime(1970, 1, 1, tzinfo=UTC), "hash": GENESIS}
    with database.transaction(write=True) as connection:
        create_table(connection, head)
        connection.execute(head.insert().values(id=1, format=0, read_models="", **start))


def upgrade(database: Database, current: int) -> None:
    require_known(current)
    for number, step in list(enumerate(STEPS, start=1))[current:]:
        with database.transaction(write=True) as connection:
            step(connection)
            connection.execute(head.update().where(head.c.format < number).values(format=number))

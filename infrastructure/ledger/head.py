"""The single row that says where the ledger ends. Locking it makes writers serial."""

from sqlalchemy import Connection, select
from sqlalchemy.exc import NoResultFound

from domain.errors import StoreError
from infrastructure.ledger.migrations import require_known
from infrastructure.ledger.tables import Head, head

_READ = select(*head.c[Head._fields]).where(head.c.id == 1)
# SQLite renders no FOR UPDATE; there, BEGIN IMMEDIATE has taken the lock.
_LOCK = _READ.with_for_update()


def read_head(connection: Connection, *, lock: bool = False) -> Head:
    """Must be a transaction's first read: MariaDB fixes its snapshot at the first one that does not lock."""
    try:
        found = Head(*connection.execute(_LOCK if lock else _READ).one())
    except (ValueError, TypeError, NoResultFound):
        raise StoreError("The row in ledger_head is missing or damaged. Restore the database from a backup.") from None
    require_known(found.format)
    return found


def claim_head(connection: Connection) -> None:
    """Galera's locks hold on one node only: writers on two nodes collide only if both change this row.

    A writer that appends moves the head anyway. This is for one that does not, and it leaves the row as it was.
    """
    for step in (1, -1):
        connection.execute(head.update().where(head.c.id == 1).values(position=head.c.position + step))

"""Checks snapshots against the ledger. The chain does not cover them, and readers are served from them."""

from collections.abc import Iterator
from typing import Any

from sqlalchemy import Connection, select

from application.ports import Comparison
from domain.errors import StoreError
from domain.registry import AGGREGATES
from infrastructure.database import Database
from infrastructure.ledger.comparison import Tally, has_shape
from infrastructure.ledger.head import read_head
from infrastructure.ledger.migrations import create_table
from infrastructure.ledger.scanning import history_between
from infrastructure.ledger.snapshots import SnapshotRecorder, snapshot_mapper
from infrastructure.ledger.tables import snapshots

NAME = "snapshots"

_SNAPSHOTTED = [aggregate for aggregate in AGGREGATES if aggregate.snapshot_interval]


def audit(database: Database, *, repair: bool) -> Comparison:
    """Repairing deletes the wrong ones, and those of earlier releases; commands take new ones."""
    tally, wrong = Tally(), set[str]()
    with database.transaction() as connection:
        intact = has_shape(connection, snapshots)
        for key, version, right in _check(connection) if intact else ():
            tally.rows += right
            if not right:
                wrong.add(key)
                tally.differs("row aggregate_id={}, version={}: not what the ledger gives".format, key, version)
        topics = [snapshot_mapper(aggregate).topic for aggregate in _SNAPSHOTTED]
        outdated = snapshots.c.topic.not_in(topics)
        is_sound = intact and not wrong and not connection.scalar(select(snapshots.c.topic).where(outdated).limit(1))
    if repair and not is_sound:
        with database.transaction(write=True) as connection:
            if not intact:
                snapshots.drop(connection, checkfirst=True)
                create_table(connection, snapshots)
            connection.execute(snapshots.delete().where(outdated))
            for key in wrong:
                connection.execute(snapshots.delete().where(snapshots.c.aggregate_id == key))
    if not intact:
        return Comparison(NAME, snapshots.name, 0, 1, ["the table is missing or has other columns"])
    return tally.comparison(NAME, snapshots.name)


def _check(connection: Connection) -> Iterator[tuple[str, int, bool]]:
    read_head(connection)
    for aggregate in _SNAPSHOTTED:
        mapper = snapshot_mapper(aggregate)
        keys = select(snapshots.c.aggregate_id).where(snapshots.c.topic == mapper.topic).distinct()
        for key in connection.scalars(keys).all():
            state: Any = None
            reached, owner_id = 0, key.partition(":")[2]
            for stored in SnapshotRecorder(connection, [mapper.topic]).select_events(key):
                version = stored.originator_version
                for event, time in history_between(connection, key, reached, version):
                    state, reached = aggregate.evolve(state, owner_id, event, time), reached + 1
                try:
                    right = reached == version and mapper.to_domain_event(stored).state == state
                except StoreError:
                    right = False
                yield key, version, right

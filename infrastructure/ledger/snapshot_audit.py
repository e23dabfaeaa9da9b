"""Checks snapshots against the ledger. The chain does not cover them, and readers are served from them."""

from collections.abc import Iterator
from typing import Any

from eventsourcing.persistence import EventStore
from sqlalchemy import Connection, select

from application.ports import Comparison
from domain.errors import StoreError
from domain.registry import AGGREGATES
from infrastructure.database import Database
from infrastructure.ledger.comparison import has_shape, tally
from infrastructure.ledger.head import read_head
from infrastructure.ledger.mapper import MAPPER
from infrastructure.ledger.migrations import create_table
from infrastructure.ledger.recorder import LedgerRecorder
from infrastructure.ledger.snapshots import SnapshotRecorder, snapshot_mapper
from infrastructure.ledger.tables import snapshots
from infrastructure.ledger.transaction import fold

NAME = "snapshots"

_SNAPSHOTTED = [aggregate for aggregate in AGGREGATES if aggregate.snapshot_interval]


def audit(database: Database, *, repair: bool) -> Comparison:
    """Repairing deletes the wrong ones, and those of earlier releases; commands take new ones."""
    with database.transaction() as connection:
        intact = has_shape(connection, snapshots)
        checked = list(_check(connection)) if intact else []
    if repair:
        with database.transaction(write=True) as connection:
            if not intact:
                snapshots.drop(connection, checkfirst=True)
                create_table(connection, snapshots)
            topics = [snapshot_mapper(aggregate).topic for aggregate in _SNAPSHOTTED]
            connection.execute(snapshots.delete().where(snapshots.c.topic.not_in(topics)))
            for key in {key for key, _, right in checked if not right}:
                connection.execute(snapshots.delete().where(snapshots.c.aggregate_id == key))
    if not intact:
        return Comparison(NAME, snapshots.name, 0, 1, ["the table is missing or has other columns"])
    outcomes = (
        (right, None if right else f"row aggregate_id={key}, version={version}: not what the ledger gives")
        for key, version, right in checked
    )
    return tally(NAME, snapshots.name, outcomes)


def _check(connection: Connection) -> Iterator[tuple[str, int, bool]]:
    events = EventStore(MAPPER, LedgerRecorder(connection, read_head(connection)))
    for aggregate in _SNAPSHOTTED:
        mapper = snapshot_mapper(aggregate)
        keys = select(snapshots.c.aggregate_id).where(snapshots.c.topic == mapper.topic).distinct()
        for key in connection.scalars(keys).all():
            true: Any = None
            for stored in SnapshotRecorder(connection, [mapper.topic]).select_events(key):
                version = stored.originator_version
                since = events.get(key, gt=true.version if true else None, lte=version)
                true = fold(aggregate, key.partition(":")[2], true, since)
                try:
                    right = true.version == version and mapper.to_domain_event(stored).state == true.state
                except StoreError:
                    right = False
                yield key, version, right

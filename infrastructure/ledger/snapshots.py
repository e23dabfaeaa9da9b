"""Snapshots of aggregates. They only save time: the ledger can always stand in for them."""

import zlib
from collections.abc import Sequence
from functools import cache
from hashlib import sha256
from typing import Any
from uuid import UUID

import msgspec
from eventsourcing.persistence import AggregateRecorder, IntegrityError, Mapper, StoredEvent
from msgspec import Struct
from sqlalchemy import Connection, exc

from domain.errors import StoreError
from domain.events import Aggregate
from infrastructure.ledger.mapper import JsonTranscoder
from infrastructure.ledger.recorder import within_versions
from infrastructure.ledger.tables import snapshots

# A larger one might not fit in a MariaDB packet, and must not fail the command that it rides with.
MAX_SNAPSHOT_BYTES = 4_000_000


class Snapshot(Struct, frozen=True):
    originator_id: str
    originator_version: int
    state: Any


class SnapshotMapper(Mapper[str]):
    def __init__(self, aggregate: Aggregate[Any]) -> None:
        super().__init__(JsonTranscoder())
        self.decoder = msgspec.json.Decoder(aggregate.state_type)
        # Named after the state's shape, so that a release with another shape passes over these.
        shape = sha256(msgspec.json.encode(msgspec.json.schema(aggregate.state_type), order="sorted"))
        self.topic = f"{aggregate.name}.snapshot.{shape.hexdigest()[:16]}"

    def to_stored_event(self, domain_event: Any) -> StoredEvent:
        state = zlib.compress(self.transcoder.encode(domain_event.state), 1)
        return StoredEvent(domain_event.originator_id, domain_event.originator_version, self.topic, state)

    def to_domain_event(self, stored_event: StoredEvent) -> Snapshot:
        try:
            state = self.decoder.decode(zlib.decompress(stored_event.state))
        except (zlib.error, ValueError, TypeError, msgspec.DecodeError):
            raise StoreError("A snapshot is damaged; caseledger replay rebuilds it.") from None
        return Snapshot(str(stored_event.originator_id), stored_event.originator_version, state)


snapshot_mapper = cache(SnapshotMapper)


class SnapshotRecorder(AggregateRecorder):
    def __init__(self, connection: Connection, topics: Sequence[str]) -> None:
        self._connection, self._topics = connection, topics

    def insert_events(self, stored_events: Sequence[StoredEvent], **kwargs: Any) -> None:
        rows = [
            {
                "aggregate_id": item.originator_id,
                "version": item.originator_version,
                "topic": item.topic,
                "state": item.state,
            }
            for item in stored_events
            if len(item.state) <= MAX_SNAPSHOT_BYTES
        ]
        try:
            if rows:
                self._connection.execute(snapshots.insert(), rows)
        except exc.IntegrityError as error:
            raise IntegrityError("There is a snapshot ahead of the ledger; run caseledger verify.") from error

    def select_events(
        self,
        originator_id: UUID | str,
        *,
        gt: int | None = None,
        lte: int | None = None,
        desc: bool = False,
        limit: int | None = None,
    ) -> list[StoredEvent]:
        query = snapshots.select().where(snapshots.c.aggregate_id == originator_id, snapshots.c.topic.in_(self._topics))
        return [StoredEvent(*row) for row in self._connection.execute(within_versions(query, gt, lte, desc, limit))]

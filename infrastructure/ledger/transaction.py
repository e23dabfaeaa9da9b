"""One transaction on the store: loading aggregates, and appending an action with its projections."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import partial
from typing import Any, TypeVar

from eventsourcing.application import LRUCache, Repository
from eventsourcing.persistence import EventStore
from sqlalchemy import Connection

from application.ports import Action, Pending, Versioned
from domain.events import Aggregate, Recorded
from infrastructure.access.secrets import SqlSecrets
from infrastructure.ledger.mapper import MAPPER, Envelope, stream_id
from infrastructure.ledger.recorder import LedgerRecorder
from infrastructure.ledger.snapshots import Snapshot, SnapshotRecorder, snapshot_mapper
from infrastructure.ledger.tables import Head
from projections.registry import READ_MODELS

S = TypeVar("S")
AggregateCache = LRUCache[str, Versioned[Any]]


def fold(aggregate: Aggregate[S], aggregate_id: str, start: Any, items: Iterable[Any]) -> Versioned[S]:
    """Applies envelopes, perhaps after a snapshot, to a `Versioned` or to nothing."""
    state: Any = start.state if start else None
    version = start.version if start else 0
    for item in items:
        is_snapshot = isinstance(item, Snapshot)
        state = item.state if is_snapshot else aggregate.evolve(state, aggregate_id, item.event, item.time)
        version = item.originator_version
    return Versioned(aggregate, aggregate_id, version, state)


class LedgerTransaction:
    def __init__(self, connection: Connection, head: Head, cache: AggregateCache) -> None:
        self.connection = connection
        self.position: int = head.position
        self.time: datetime = head.time
        self.secrets = SqlSecrets(connection)
        self._cache = cache
        self._recorder = LedgerRecorder(connection, head)
        self._events = EventStore(MAPPER, self._recorder)
        self._outcomes: dict[str, Versioned[Any]] = {}

    def load(self, aggregate: Aggregate[S], aggregate_id: str, position: int) -> Versioned[S] | None:
        """The ledger always says which version is wanted, so another process cannot make the cache stale."""
        key = stream_id(aggregate, aggregate_id)
        if (version := self._recorder.version_at(key, position)) is None:
            return None
        cached = self._cached(key)
        if cached and cached.version == version:
            return cached
        loaded: Versioned[S]
        if cached and cached.version < version:
            loaded = fold(aggregate, aggregate_id, cached, self._events.get(key, gt=cached.version, lte=version))
        else:
            repository = Repository(self._events, snapshot_store=self._snapshots(aggregate))
            projector: Any = partial(fold, aggregate, aggregate_id)
            loaded = repository.get(key, version=version, projector_func=projector)
        self._keep(key, loaded)
        return loaded

    def append(self, action: Action, pending: Sequence[Pending]) -> None:
        envelopes = []
        for item in pending:
            key = stream_id(item.outcome.aggregate, item.outcome.id)
            envelopes.append(Envelope(key, item.outcome.version, item.event, action.time))
            self._outcomes[key] = item.outcome
        self._events.put(envelopes, action=action)
        action_id = self._recorder.head.action_id
        batch = [
            Recorded(position, action_id, action.time, item.outcome.id, item.event)
            for position, item in enumerate(pending, start=self.position + 1)
        ]
        for model in READ_MODELS:
            model.project(self.connection, batch)
        self._take_snapshots(envelopes)

    def committed(self) -> None:
        """Only now may the cache see what was appended."""
        for key, outcome in self._outcomes.items():
            self._keep(key, outcome)

    def _take_snapshots(self, envelopes: Sequence[Envelope]) -> None:
        due = {
            envelope.originator_id
            for envelope in envelopes
            if (interval := self._outcomes[envelope.originator_id].aggregate.snapshot_interval)
            and envelope.originator_version % interval == 0
        }
        for key in due:
            outcome = self._outcomes[key]
            if store := self._snapshots(outcome.aggregate):
                store.put([Snapshot(key, outcome.version, outcome.state)])

    def _snapshots(self, aggregate: Aggregate[Any]) -> EventStore[str] | None:
        if not aggregate.snapshot_interval:
            return None
        mapper = snapshot_mapper(aggregate)
        return EventStore(mapper, SnapshotRecorder(self.connection, [mapper.topic]))

    def _cached(self, key: str) -> Versioned[Any] | None:
        try:
            return self._cache.get(key)
        except KeyError:
            return None

    def _keep(self, key: str, loaded: Versioned[Any]) -> None:
        cached = self._cached(key)
        if not cached or cached.version < loaded.version:
            self._cache.put(key, loaded)

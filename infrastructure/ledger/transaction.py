"""One transaction on the store: loading aggregates, and appending an action with its projections."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from eventsourcing.application import Repository
from eventsourcing.persistence import EventStore
from sqlalchemy import Connection

from application.ports import Action, Changes, Pending, Versioned
from domain.events import Aggregate, Recorded
from infrastructure.access.secrets import SqlSecrets
from infrastructure.ledger.cache import MAX_FOLLOWED, AggregateCache
from infrastructure.ledger.mapper import MAPPER, Envelope, stream_id
from infrastructure.ledger.recorder import LedgerRecorder
from infrastructure.ledger.shelf import FileShelf
from infrastructure.ledger.snapshots import Snapshot, SnapshotRecorder, snapshot_mapper
from infrastructure.ledger.tables import Head
from projections.read_model import project_all
from projections.registry import READ_MODELS

S = TypeVar("S")

BATCH_SIZE = 2000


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
        self._shelves: list[FileShelf] = []

    def load(self, aggregate: Aggregate[S], aggregate_id: str, position: int) -> Versioned[S] | None:
        """The ledger always says what has changed, so another process cannot make the cache stale."""
        self._catch_up()
        key = stream_id(aggregate, aggregate_id)
        cached = self._cache.get(key)
        if cached and self._cache.holds_at(key, cached, position):
            return cached.versioned
        if (version := self._recorder.version_at(key, position)) is None:
            return None
        loaded: Versioned[S]
        if cached and (start := cached.versioned).version <= version:
            since = self._events.get(key, gt=start.version, lte=version) if start.version < version else ()
            loaded = fold(aggregate, aggregate_id, start, since)
        else:
            repository = Repository(self._events, snapshot_store=self._snapshots(aggregate))
            projector: Any = partial(fold, aggregate, aggregate_id)
            loaded = repository.get(key, version=version, projector_func=projector)
        self._cache.put(key, loaded, position)
        return loaded

    def new_shelf(self) -> FileShelf:
        self._shelves.append(shelf := FileShelf())
        return shelf

    def append(self, action: Action, changes: Changes) -> None:
        size, events = len(changes), iter(changes)
        changed: dict[str, Pending] = {}
        due: set[str] = set()
        while batch := list(islice(events, BATCH_SIZE)):
            keys = [stream_id(item.aggregate, item.owner_id) for item in batch]
            self._append_part(action, size, keys, batch)
            changed.update(zip(keys, batch, strict=True))
            due.update(key for key, item in zip(keys, batch, strict=True) if _is_snapshot_due(item))
        if self._recorder.head.position != self.position + size:
            raise ValueError("An action has fewer events than it declared.")
        # The states of a large action would fill memory, and push what is in use out of the cache.
        for key, last in changed.items():
            if key in due or size <= BATCH_SIZE:
                outcome = changes.outcome(last.aggregate, last.owner_id)
                assert outcome and outcome.version == last.version
                if key in due and (store := self._snapshots(outcome.aggregate)):
                    store.put([Snapshot(key, outcome.version, outcome.state)])
                if size <= BATCH_SIZE:
                    self._outcomes[key] = outcome

    def committed(self) -> None:
        """Only now may the cache see what was appended."""
        if self._outcomes:
            end = self._recorder.head.position
            for key, outcome in self._outcomes.items():
                self._cache.put(key, outcome, end)
            self._cache.follow(self.position, end, self._outcomes)

    def close(self) -> None:
        for shelf in self._shelves:
            shelf.close()

    def _append_part(self, action: Action, size: int, keys: Sequence[str], batch: Sequence[Pending]) -> None:
        first, time = self._recorder.head.position + 1, action.time
        envelopes = [Envelope(key, item.version, item.event, time) for key, item in zip(keys, batch, strict=True)]
        self._recorder.insert_events(list(map(MAPPER.to_stored_event, envelopes)), action=action, size=size)
        action_id = self._recorder.head.action_id
        recorded = [
            Recorded(position, action_id, time, item.owner_id, item.event) for position, item in enumerate(batch, first)
        ]
        project_all(self.connection, READ_MODELS, recorded)

    def _catch_up(self) -> None:
        if (known := self._cache.end) < self.position:
            if known and self.position - known <= MAX_FOLLOWED:
                self._cache.follow(known, self.position, self._recorder.changed_between(known, self.position))
            else:
                self._cache.follow(self.position, self.position, ())

    def _snapshots(self, aggregate: Aggregate[Any]) -> EventStore[str] | None:
        if not aggregate.snapshot_interval:
            return None
        mapper = snapshot_mapper(aggregate)
        return EventStore(mapper, SnapshotRecorder(self.connection, [mapper.topic]))


def _is_snapshot_due(item: Pending) -> bool:
    return bool((interval := item.aggregate.snapshot_interval) and item.version % interval == 0)

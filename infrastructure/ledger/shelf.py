"""Where a large action keeps its events and states until it is appended."""

import sqlite3
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any, TypeVar

import msgspec

from application.ports import Pending, Versioned
from domain.errors import Unavailable
from domain.events import Aggregate
from domain.registry import AGGREGATES
from infrastructure.ledger.mapper import MAPPER, stream_id
from infrastructure.ledger.snapshots import snapshot_mapper

S = TypeVar("S")

_AGGREGATES = {aggregate.name: aggregate for aggregate in AGGREGATES}
_EVENTS = msgspec.msgpack.Decoder(list[tuple[str, bytes]])
# A run is some events of one aggregate that follow each other.
_TABLES = """
    PRAGMA journal_mode = OFF;
    CREATE TABLE runs (number INTEGER PRIMARY KEY, stream TEXT, first_version INTEGER, events BLOB);
    CREATE INDEX runs_by_stream ON runs (stream);
    CREATE TABLE states (stream TEXT PRIMARY KEY, version INTEGER, state BLOB);
"""


class FileShelf:
    """An unnamed SQLite file, which the system deletes even if the process is killed."""

    def __init__(self) -> None:
        self._file = sqlite3.connect("", isolation_level=None)
        self._file.executescript(_TABLES)

    def put(self, events: Iterable[Pending], outcomes: Iterable[Versioned[Any]]) -> None:
        try:
            self._put(events, outcomes)
        except sqlite3.OperationalError as error:
            raise Unavailable(f"A temporary file cannot be written ({error}), and nothing was changed.") from error

    def _put(self, events: Iterable[Pending], outcomes: Iterable[Versioned[Any]]) -> None:
        for _, items in groupby(events, lambda item: (item.aggregate.name, item.owner_id)):
            run = list(items)
            encoded = msgspec.msgpack.encode([(item.event.topic, MAPPER.transcoder.encode(item.event)) for item in run])
            row = stream_id(run[0].aggregate, run[0].owner_id), run[0].version, encoded
            self._file.execute("INSERT INTO runs VALUES (NULL, ?, ?, ?)", row)
        for outcome in outcomes:
            row = stream_id(outcome.aggregate, outcome.id), outcome.version, MAPPER.transcoder.encode(outcome.state)
            self._file.execute("REPLACE INTO states VALUES (?, ?, ?)", row)

    def events(self) -> Iterator[Pending]:
        return _unpacked(self._file.execute("SELECT stream, first_version, events FROM runs ORDER BY number"))

    def events_of(self, aggregate: Aggregate[Any], aggregate_id: str) -> Iterator[Pending]:
        query = "SELECT stream, first_version, events FROM runs WHERE stream = ? ORDER BY number"
        return _unpacked(self._file.execute(query, [stream_id(aggregate, aggregate_id)]))

    def outcome(self, aggregate: Aggregate[S], aggregate_id: str) -> Versioned[S] | None:
        query = "SELECT version, state FROM states WHERE stream = ?"
        for version, state in self._file.execute(query, [stream_id(aggregate, aggregate_id)]):
            return Versioned(aggregate, aggregate_id, version, snapshot_mapper(aggregate).decoder.decode(state))
        return None

    def close(self) -> None:
        self._file.close()


def _unpacked(runs: Iterable[tuple[str, int, bytes]]) -> Iterator[Pending]:
    for stream, first_version, events in runs:
        name, _, owner_id = stream.partition(":")
        for version, (topic, state) in enumerate(_EVENTS.decode(events), start=first_version):
            yield Pending(MAPPER.decoders[topic].decode(state), _AGGREGATES[name], owner_id, version)

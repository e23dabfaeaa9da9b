"""Events to and from their stored form: a stable topic and a JSON payload."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any

import msgspec
from eventsourcing.persistence import Mapper, StoredEvent, Transcoder
from msgspec import Struct

from domain.errors import StoreError
from domain.events import Aggregate, Event, Recorded
from domain.registry import AGGREGATES, UPCASTS, Upcasts
from infrastructure.ledger.recorder import LedgerRow


class Envelope(Struct, frozen=True):
    """An event with what the eventsourcing library needs to know about it."""

    originator_id: str
    originator_version: int
    event: Event
    time: datetime


def stream_id(aggregate: Aggregate[Any], aggregate_id: str) -> str:
    """With the kind in front, a user's id can never be loaded as a scope."""
    return f"{aggregate.name}:{aggregate_id}"


class JsonTranscoder(Transcoder):
    def encode(self, obj: Any) -> bytes:
        return msgspec.json.encode(obj)

    def decode(self, data: bytes) -> Any:
        return msgspec.json.decode(data)


class EventMapper(Mapper[str]):
    def __init__(self, event_types: Iterable[type[Event]], upcasts: Upcasts) -> None:
        super().__init__(JsonTranscoder())
        self.decoders = {kind.topic: msgspec.json.Decoder(kind) for kind in event_types}
        self._upcasts = upcasts

    def to_stored_event(self, domain_event: Any) -> StoredEvent:
        event: Event = domain_event.event
        state = self.transcoder.encode(event)
        return StoredEvent(domain_event.originator_id, domain_event.originator_version, event.topic, state)

    def to_domain_event(self, stored_event: StoredEvent) -> Envelope:
        assert isinstance(stored_event, LedgerRow)
        row = stored_event
        return Envelope(
            str(row.originator_id), row.originator_version, self.event(row.id, row.topic, row.state), row.time
        )

    def to_recorded(self, row: LedgerRow) -> Recorded:
        return Recorded(
            row.id,
            row.action_id,
            row.time,
            str(row.originator_id).partition(":")[2],
            self.event(row.id, row.topic, row.state),
        )

    def event(self, position: int, topic: str, state: bytes) -> Event:
        try:
            while topic in self._upcasts:
                topic, upcast = self._upcasts[topic]
                state = self.transcoder.encode(upcast(self.transcoder.decode(state)))
            return self.decoders[topic].decode(state)
        except (KeyError, ValueError, msgspec.DecodeError):
            raise StoreError(f"The event at position {position} cannot be read. Run caseledger verify.") from None


MAPPER = EventMapper((kind for aggregate in AGGREGATES for kind in aggregate.event_types), UPCASTS)

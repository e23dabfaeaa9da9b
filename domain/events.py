"""What all events share. A topic and its payload are kept for ever: see docs/ledger.md."""

from collections.abc import Callable
from datetime import datetime
from typing import Any, ClassVar, Generic, Literal, TypeVar

from msgspec import Struct

S = TypeVar("S")


class Cause(Struct, frozen=True, omit_defaults=True):
    """The part of the study's logic that made a change, where the actor did not ask for it themselves."""

    kind: Literal["rule", "validator", "computation", "visibility", "doubleEntry", "enrolment", "amendment"]
    name: str
    description: str = ""
    note: str = ""


class Origin(Struct, frozen=True, kw_only=True, rename="camel", omit_defaults=True):
    """Who did something in the system that a study was taken over from, and when."""

    user_oid: str = ""
    user_name: str = ""
    location_oid: str = ""
    location_name: str = ""
    # ISO 8601, with a zone only if the source gave one. `written_time` is the source's text, where that differs.
    time: str = ""
    written_time: str = ""
    reason: str = ""
    source_id: str = ""


class Event(Struct, frozen=True, kw_only=True, rename="camel", omit_defaults=True):
    topic: ClassVar[str]
    cause: Cause | None = None
    origin: Origin | None = None


class Recorded(Struct, frozen=True):
    """An event at its place in the ledger."""

    position: int
    action_id: int
    time: datetime
    owner_id: str
    event: Event


class Aggregate(Struct, Generic[S], frozen=True):
    """A kind of aggregate. States are immutable, so a cached one can be shared between transactions."""

    name: str
    state_type: type[S]
    event_types: tuple[type[Event], ...]
    # (state or None, id, event, time of its action) gives the next state.
    evolve: Callable[[Any, str, Any, datetime], S]
    snapshot_interval: int | None = None


def event_types_of(namespace: dict[str, Any]) -> tuple[type[Event], ...]:
    return tuple(
        item
        for item in namespace.values()
        if isinstance(item, type) and issubclass(item, Event) and "topic" in vars(item)
    )

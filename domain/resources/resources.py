"""A resource: news or a document, with at most one attachment, shown on a scope."""

from datetime import datetime
from typing import ClassVar, Literal

from msgspec import Struct
from msgspec.structs import replace

from domain.events import Aggregate, Event

Audience = Literal["scope", "branch", "public"]


class ResourceDetails(Struct, frozen=True, rename="camel"):
    title: str
    text: str
    category_id: str
    scope_id: str
    audience: Audience


class Attachment(Struct, frozen=True):
    name: str
    size: int
    sha256: str


class ResourceCreated(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "resource.created.v1"
    details: ResourceDetails


class ResourceChanged(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "resource.changed.v1"
    value: ResourceDetails
    previous: ResourceDetails


class ResourceAttached(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "resource.attached.v1"
    name: str
    size: int
    sha256: str


class ResourceRemoved(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "resource.removed.v1"


class ResourceRestored(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "resource.restored.v1"


class Resource(Struct, frozen=True):
    id: str
    details: ResourceDetails
    created_at: datetime
    attachment: Attachment | None = None
    removed: bool = False


def _evolve(resource: Resource, resource_id: str, event: Event, time: datetime) -> Resource:
    match event:
        case ResourceCreated():
            return Resource(resource_id, event.details, time)
        case ResourceChanged():
            return replace(resource, details=event.value)
        case ResourceAttached():
            return replace(resource, attachment=Attachment(event.name, event.size, event.sha256))
    return replace(resource, removed=isinstance(event, ResourceRemoved))


RESOURCE_EVENTS = ResourceCreated, ResourceChanged, ResourceAttached, ResourceRemoved, ResourceRestored
RESOURCE = Aggregate("resource", Resource, RESOURCE_EVENTS, _evolve)

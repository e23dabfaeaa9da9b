"""The pool of external IDs. Each is an aggregate named after its text, so that it can exist only once."""

from datetime import datetime
from hashlib import sha256
from typing import ClassVar
from unicodedata import normalize

from msgspec import Struct
from msgspec.structs import replace

from domain.casebook.workspace import Workspace
from domain.events import Aggregate, Event, event_types_of

MAX_EXTERNAL_ID_LENGTH = 255


class ExternalIdEvent(Event, frozen=True, kw_only=True):
    identifier: str
    substudy_scope_id: str


class ExternalIdCreated(ExternalIdEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "external-id.created.v1"


class ExternalIdAssigned(ExternalIdEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "external-id.assigned.v1"
    subject_id: str


class ExternalIdReleased(ExternalIdEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "external-id.released.v1"


class ExternalIdDeleted(ExternalIdEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "external-id.deleted.v1"


class ExternalIdRestored(ExternalIdEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "external-id.restored.v1"


class ExternalIdPurged(ExternalIdEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "external-id.purged.v1"


class ExternalId(Struct, frozen=True):
    identifier: str
    substudy_scope_id: str
    subject_id: str | None = None
    deleted: bool = False
    # Data that was exported under it is theirs, so only staff may give it to someone else.
    last_subject_id: str | None = None
    purged: bool = False


def _evolve(entry: ExternalId, _: str, event: ExternalIdEvent, time: datetime) -> ExternalId:
    match event:
        case ExternalIdCreated():
            return ExternalId(event.identifier, event.substudy_scope_id)
        case ExternalIdAssigned():
            return replace(entry, subject_id=event.subject_id, last_subject_id=event.subject_id)
        case ExternalIdReleased():
            return replace(entry, subject_id=None)
    return replace(entry, deleted=not isinstance(event, ExternalIdRestored), purged=isinstance(event, ExternalIdPurged))


EXTERNAL_ID = Aggregate("external-id", ExternalId, event_types_of(globals()), _evolve)


def folded(identifier: str) -> str:
    return normalize("NFKC", identifier.strip()).casefold()


def key_of(identifier: str) -> str:
    return sha256(folded(identifier).encode(errors="replace")).hexdigest()


def find_external_id(space: Workspace, identifier: str) -> ExternalId | None:
    entry = space.find(EXTERNAL_ID, key_of(identifier))
    return entry if entry and not entry.purged else None


def record_on(space: Workspace, entry: ExternalId, kind: type[ExternalIdEvent], **more: str) -> None:
    keys = {"identifier": entry.identifier, "substudy_scope_id": entry.substudy_scope_id, **more}
    space.record(EXTERNAL_ID, key_of(entry.identifier), kind(cause=None, origin=None, **keys))

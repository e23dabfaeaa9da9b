"""Assessments. Each revision is an aggregate, in a study's ledger and in the shared library's alike."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, ClassVar, Literal

from msgspec import Struct
from msgspec.structs import replace

from domain.assessments.config import Node
from domain.events import Aggregate, Event, event_types_of

OsName = Literal["Android", "iPhone OS", "Universal"]


class Owner(Struct, frozen=True, kw_only=True, rename="camel"):
    """`id` is for showing. Two studies can share it, so rights go by the other two."""

    id: str
    ledger_id: str
    scope_id: str


class SharedRevision(Struct, frozen=True, kw_only=True):
    guid: str
    identifier: str
    revision: int


class Details(Struct, frozen=True, kw_only=True, rename="camel", omit_defaults=True):
    title: str
    os_name: OsName
    summary: str | None = None
    validation_status: str | None = None
    norming_status: str | None = None
    tags: tuple[str, ...] = ()
    # By a node's GUID or identifier.
    customization_fields: dict[str, tuple[str, ...]] = {}

    def following(self, guids: Mapping[str, str]) -> "Details":
        """For a tree whose nodes were copied."""
        listed = {guids.get(key, key): names for key, names in self.customization_fields.items()}
        return replace(self, customization_fields=listed)

    def may_customize(self, node: Node, field: str) -> bool:
        return any(field in self.customization_fields.get(key, ()) for key in node.keys)


class AssessmentCreated(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "assessment.created.v1"
    identifier: str
    revision: int
    owner: Owner
    details: Details
    config: Node
    locked: bool = False
    imported_from: SharedRevision | None = None


class AssessmentChanged(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "assessment.changed.v1"
    value: Details
    previous: Details


class AssessmentConfigured(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "assessment.configured.v1"
    value: Node
    previous: Node


class AssessmentCustomized(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "assessment.customized.v1"
    node_guid: str
    field: str
    value: Any
    previous: Any


class AssessmentPublished(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "assessment.published.v1"
    shared: SharedRevision


class AssessmentDetached(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "assessment.detached.v1"
    shared: SharedRevision


class AssessmentDeleted(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "assessment.deleted.v1"


class AssessmentRestored(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "assessment.restored.v1"


class AssessmentPurged(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "assessment.purged.v1"


ASSESSMENT_EVENTS = event_types_of(globals())


class Edition(Struct, frozen=True):
    time: datetime
    version: int = 1

    def touched(self, time: datetime) -> "Edition":
        """One action makes one version."""
        return Edition(time, self.version + (time != self.time))


class Assessment(Struct, frozen=True, kw_only=True):
    guid: str
    identifier: str
    revision: int
    owner: Owner
    details: Details
    config: Node
    locked: bool
    # The shared assessment of which this is an instance.
    shared: SharedRevision | None
    created_at: datetime
    edition: Edition
    config_edition: Edition
    deleted: bool = False
    purged: bool = False

    @property
    def as_shared(self) -> SharedRevision:
        return SharedRevision(guid=self.guid, identifier=self.identifier, revision=self.revision)


def _evolve(old: Assessment, guid: str, event: Event, time: datetime) -> Assessment:
    match event:
        case AssessmentCreated():
            return Assessment(
                guid=guid,
                identifier=event.identifier,
                revision=event.revision,
                owner=event.owner,
                details=event.details,
                config=event.config,
                locked=event.locked,
                shared=event.imported_from,
                created_at=time,
                edition=Edition(time),
                config_edition=Edition(time),
            )
        case AssessmentConfigured():
            return replace(old, config=event.value, config_edition=old.config_edition.touched(time))
        case AssessmentCustomized():
            config = old.config.with_value(event.node_guid, event.field, event.value)
            return replace(old, config=config, config_edition=old.config_edition.touched(time))
    new = replace(old, edition=old.edition.touched(time))
    match event:
        case AssessmentChanged():
            return replace(new, details=event.value)
        case AssessmentPublished():
            return replace(new, shared=event.shared, locked=True)
        case AssessmentDetached():
            return replace(new, shared=None, locked=False)
    return replace(new, deleted=not isinstance(event, AssessmentRestored), purged=isinstance(event, AssessmentPurged))


ASSESSMENT = Aggregate("assessment", Assessment, ASSESSMENT_EVENTS, _evolve)

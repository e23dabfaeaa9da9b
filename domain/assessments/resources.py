"""An assessment's documentation: annotated links, which belong to an identifier and so to all its revisions."""

from datetime import datetime
from typing import ClassVar, Literal

from msgspec import Struct
from msgspec.structs import replace

from domain.assessments.assessments import Edition, Owner
from domain.events import Aggregate, Event, event_types_of

Category = Literal[
    "customization_options",
    "data_repository",
    "science_documentation",
    "developer_documentation",
    "icon",
    "license",
    "publication",
    "release_note",
    "sample_app",
    "sample_data",
    "screenshot",
    "video_preview",
    "see_also",
    "used_in_study",
    "website",
    "other",
]


class Citation(Struct, frozen=True, kw_only=True, rename="camel", omit_defaults=True):
    title: str
    url: str
    category: Category
    description: str | None = None
    format: str | None = None
    date: str | None = None
    language: str | None = None
    creators: tuple[str, ...] = ()
    contributors: tuple[str, ...] = ()
    publishers: tuple[str, ...] = ()
    min_revision: int | None = None
    max_revision: int | None = None


class ResourceCreated(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "assessment-resource.created.v1"
    identifier: str
    owner: Owner
    # The GUID of the resource of which this is a copy, at any remove; or its own.
    lineage: str
    citation: Citation
    at_revision: int


class ResourceChanged(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "assessment-resource.changed.v1"
    value: Citation
    previous: Citation
    at_revision: int


class ResourceDeleted(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "assessment-resource.deleted.v1"


class ResourceRestored(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "assessment-resource.restored.v1"


class ResourcePurged(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "assessment-resource.purged.v1"


RESOURCE_EVENTS = event_types_of(globals())


class Resource(Struct, frozen=True):
    guid: str
    identifier: str
    owner: Owner
    lineage: str
    citation: Citation
    # The assessment's latest revision when this was last written.
    at_revision: int
    created_at: datetime
    edition: Edition
    deleted: bool = False
    purged: bool = False


def _evolve(old: Resource, guid: str, event: Event, time: datetime) -> Resource:
    if isinstance(event, ResourceCreated):
        return Resource(
            guid, event.identifier, event.owner, event.lineage, event.citation, event.at_revision, time, Edition(time)
        )
    new = replace(old, edition=old.edition.touched(time))
    if isinstance(event, ResourceChanged):
        return replace(new, citation=event.value, at_revision=event.at_revision)
    return replace(new, deleted=not isinstance(event, ResourceRestored), purged=isinstance(event, ResourcePurged))


ASSESSMENT_RESOURCE = Aggregate("assessment-resource", Resource, RESOURCE_EVENTS, _evolve)

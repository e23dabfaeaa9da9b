"""What the routes of assessments take and give, for a study's own and for shared ones."""

from datetime import datetime
from typing import Annotated, Any, Literal

from msgspec import UNSET, Meta, UnsetType

from application.bridge import Entity, Paging, Submitted, Version
from application.messages import given
from domain.assessments.assessments import Assessment, Details, OsName
from domain.assessments.config import MAX_CONFIG_LENGTH, METADATA_PREFIX, STRUCTURE
from domain.assessments.drafting import MAX_NODES
from domain.assessments.tags import clean_tag
from domain.assessments.wording import clean_line, optional_prose
from domain.errors import Invalid

MAX_TAGS = 50

RevisionNumber = Annotated[int, Meta(ge=1, le=1_000_000)]
OwnerId = Annotated[str | None, Meta(description="A sub-study, or the study. By default the caller's only one.")]
Text = str | UnsetType | None
Tree = Annotated[dict[str, Any], Meta(description="A node: `guid`, `locked`, `metadata`, `children` and any fields.")]
CustomizationFields = Annotated[
    dict[str, Annotated[list[str], Meta(max_length=100)]],
    Meta(max_length=MAX_NODES, description="By a node's GUID or identifier, the fields that may be customised."),
]

_OS_NAMES: dict[str, OsName] = {
    "Android": "Android",
    "iPhone OS": "iPhone OS",
    "iOS": "iPhone OS",
    "Universal": "Universal",
    "Both": "Universal",
}


class AssessmentBody(Submitted, frozen=True, kw_only=True):
    """In an update or a new revision, what is left out stays as it is."""

    identifier: str | None = None
    revision: RevisionNumber | None = None
    owner_id: OwnerId = None
    title: str | UnsetType = UNSET
    os_name: Literal["Android", "iPhone OS", "Universal", "iOS", "Both"] | UnsetType = UNSET
    summary: Text = UNSET
    validation_status: Text = UNSET
    norming_status: Text = UNSET
    tags: Annotated[list[str], Meta(max_length=MAX_TAGS)] | UnsetType = UNSET
    customization_fields: CustomizationFields | UnsetType = UNSET
    config: Tree | None = None
    deleted: bool | UnsetType = UNSET
    version: Version = None
    # The server's own, which an update may send back.
    guid: Any = None
    origin_guid: Any = None
    created_on: Any = None
    modified_on: Any = None


class AssessmentView(Entity, frozen=True, kw_only=True, tag="Assessment"):
    guid: str
    identifier: str
    revision: int
    owner_id: str
    title: str
    os_name: OsName
    summary: str | None = None
    validation_status: str | None = None
    norming_status: str | None = None
    origin_guid: Annotated[str | None, Meta(description="The shared assessment of which this is an instance.")] = None
    tags: tuple[str, ...]
    customization_fields: dict[str, tuple[str, ...]]
    config: Annotated[dict[str, Any] | None, Meta(description="The root node, when it has just been created.")] = None
    deleted: bool
    created_on: datetime
    modified_on: datetime
    version: int


class AssessmentConfigView(Entity, frozen=True, kw_only=True, tag="AssessmentConfig"):
    config: Tree
    created_on: datetime
    modified_on: datetime
    version: int


class RevisionSearch(Paging, frozen=True, kw_only=True):
    include_deleted: bool = False


class AssessmentSearch(RevisionSearch, frozen=True, kw_only=True):
    tag: Annotated[list[str], Meta(max_length=MAX_TAGS, description="Repeat it to match any of several.")] = []


def details_of(body: AssessmentBody, old: Details | None) -> Details:
    if not old:
        if body.title is UNSET or body.os_name is UNSET:
            raise Invalid.at("title" if body.title is UNSET else "osName", "Is required.")
        old = Details(title=body.title, os_name=_OS_NAMES[body.os_name])
    tags = enumerate(old.tags if body.tags is UNSET else body.tags)
    listed = body.customization_fields
    return Details(
        title=clean_line("title", given(body.title, old.title)),
        os_name=old.os_name if body.os_name is UNSET else _OS_NAMES[body.os_name],
        summary=optional_prose("summary", given(body.summary, old.summary)),
        validation_status=optional_prose("validationStatus", given(body.validation_status, old.validation_status)),
        norming_status=optional_prose("normingStatus", given(body.norming_status, old.norming_status)),
        tags=tuple(sorted({clean_tag(f"tags[{index}]", tag) for index, tag in tags})),
        customization_fields=old.customization_fields if listed is UNSET else _customizable(listed),
    )


def _customizable(listed: dict[str, list[str]]) -> dict[str, tuple[str, ...]]:
    if sum(len(text) for key, names in listed.items() for text in (key, *names)) > MAX_CONFIG_LENGTH:
        raise Invalid.at("customizationFields", f"Must have at most {MAX_CONFIG_LENGTH} characters in all.")
    return {
        clean_line("customizationFields", key): tuple(
            sorted({_field(f"customizationFields.{key}[{index}]", name) for index, name in enumerate(names)})
        )
        for key, names in listed.items()
    }


def _field(place: str, name: str) -> str:
    if (name := clean_line(place, name)) in (*STRUCTURE, "identifier", "type", METADATA_PREFIX):
        raise Invalid.at(place, f"{name} cannot be customised. List a field, or {METADATA_PREFIX} and a key.")
    return name


def view_of(assessment: Assessment, *, with_config: bool = False) -> AssessmentView:
    details = assessment.details
    return AssessmentView(
        guid=assessment.guid,
        identifier=assessment.identifier,
        revision=assessment.revision,
        owner_id=assessment.owner.id,
        title=details.title,
        os_name=details.os_name,
        summary=details.summary,
        validation_status=details.validation_status,
        norming_status=details.norming_status,
        origin_guid=assessment.shared.guid if assessment.shared else None,
        tags=details.tags,
        customization_fields=details.customization_fields,
        config=config_of(assessment).config if with_config else None,
        deleted=assessment.deleted,
        created_on=assessment.created_at,
        modified_on=assessment.edition.time,
        version=assessment.edition.version,
    )


def config_of(assessment: Assessment) -> AssessmentConfigView:
    return AssessmentConfigView(
        config=assessment.config.document(locked=assessment.locked),
        created_on=assessment.created_at,
        modified_on=assessment.config_edition.time,
        version=assessment.config_edition.version,
    )

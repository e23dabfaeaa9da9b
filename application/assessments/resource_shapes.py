"""What the routes of assessments' resources take and give."""

import re
from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, Any

from msgspec import UNSET, Meta, UnsetType
from msgspec.structs import asdict

from application.assessments.shapes import RevisionNumber, RevisionSearch, Text
from application.bridge import Entity, Submitted, Version
from application.messages import given
from domain.assessments.resources import Category, Citation, Resource
from domain.assessments.wording import clean_line, optional_line, optional_prose
from domain.errors import Invalid
from domain.text import clean_name

MAX_URL_LENGTH = 2000

Names = Annotated[list[str], Meta(max_length=50)]


class AssessmentResourceBody(Submitted, frozen=True, kw_only=True):
    """In an update, what is left out stays as it is."""

    title: str | UnsetType = UNSET
    url: str | UnsetType = UNSET
    category: Category | UnsetType = UNSET
    description: Text = UNSET
    format: Text = UNSET
    date: Text = UNSET
    language: Text = UNSET
    creators: Names | UnsetType = UNSET
    contributors: Names | UnsetType = UNSET
    publishers: Names | UnsetType = UNSET
    min_revision: RevisionNumber | UnsetType | None = UNSET
    max_revision: RevisionNumber | UnsetType | None = UNSET
    deleted: bool | UnsetType = UNSET
    version: Version = None
    # The server's own, which an update may send back.
    guid: Any = None
    modified_at_revision: Any = None
    created_at_revision: Any = None
    up_to_date: Any = None
    created_on: Any = None
    modified_on: Any = None


class AssessmentResourceView(Entity, frozen=True, kw_only=True, tag="AssessmentResource"):
    guid: str
    title: str
    url: str
    category: Category
    description: str | None = None
    format: str | None = None
    date: str | None = None
    language: str | None = None
    creators: tuple[str, ...]
    contributors: tuple[str, ...]
    publishers: tuple[str, ...]
    min_revision: int | None = None
    max_revision: int | None = None
    modified_at_revision: Annotated[int, Meta(description="The latest revision when this was last written.")]
    created_at_revision: Annotated[int, Meta(description="The same again, under Bridge's later name.")]
    up_to_date: bool
    deleted: bool
    created_on: datetime
    modified_on: datetime
    version: int


class AssessmentResourceSearch(RevisionSearch, frozen=True, kw_only=True):
    category: Annotated[list[Category], Meta(max_length=50, description="Repeat it to match any of several.")] = []
    min_revision: RevisionNumber | None = None
    max_revision: RevisionNumber | None = None


def citation_of(body: AssessmentResourceBody, old: Citation | None) -> Citation:
    if not old:
        if body.title is UNSET or body.url is UNSET or body.category is UNSET:
            missing = next(name for name in ("title", "url", "category") if getattr(body, name) is UNSET)
            raise Invalid.at(missing, "Is required.")
        old = Citation(title=body.title, url=body.url, category=body.category)
    new = Citation(
        title=clean_line("title", given(body.title, old.title)),
        url=_link(given(body.url, old.url)),
        category=old.category if body.category is UNSET else body.category,
        description=optional_prose("description", given(body.description, old.description)),
        format=optional_line("format", given(body.format, old.format)),
        date=optional_line("date", given(body.date, old.date)),
        language=optional_line("language", given(body.language, old.language)),
        creators=_names("creators", body.creators, old.creators),
        contributors=_names("contributors", body.contributors, old.contributors),
        publishers=_names("publishers", body.publishers, old.publishers),
        min_revision=given(body.min_revision, old.min_revision),
        max_revision=given(body.max_revision, old.max_revision),
    )
    require_range(new.min_revision, new.max_revision)
    if new.category == "release_note" and not (new.min_revision and new.min_revision == new.max_revision):
        raise Invalid.at("minRevision", "A release note is about one revision: give it here and as maxRevision.")
    return new


def require_range(low: int | None, high: int | None) -> None:
    if low and high and low > high:
        raise Invalid.at("minRevision", "Must not be above maxRevision.")


def _link(text: str) -> str:
    """Another scheme, such as javascript:, could run in the page of whoever follows it."""
    if not re.fullmatch(r'(?i)https?://[^\s<>"/][^\s<>"]*', url := clean_name("url", text, MAX_URL_LENGTH)):
        raise Invalid.at("url", "Must be an http:// or https:// address, without spaces, quotes or angle brackets.")
    return url


def _names(place: str, sent: Sequence[str] | UnsetType, old: tuple[str, ...]) -> tuple[str, ...]:
    return old if sent is UNSET else tuple(clean_line(f"{place}[{index}]", name) for index, name in enumerate(sent))


def resource_view(resource: Resource, latest_revision: int) -> AssessmentResourceView:
    return AssessmentResourceView(
        guid=resource.guid,
        **asdict(resource.citation),
        modified_at_revision=resource.at_revision,
        created_at_revision=resource.at_revision,
        up_to_date=resource.at_revision == latest_revision,
        deleted=resource.deleted,
        created_on=resource.created_at,
        modified_on=resource.edition.time,
        version=resource.edition.version,
    )

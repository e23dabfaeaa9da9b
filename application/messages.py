"""The shapes that commands and queries share."""

from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, Generic, TypeVar

from msgspec import Meta, Struct, UnsetType

T = TypeVar("T")

MAX_PAGE_SIZE = 1000
MAX_REASON_LENGTH = 4000

Offset = Annotated[int, Meta(ge=0, le=2**53)]
PageSize = Annotated[int, Meta(ge=1, le=MAX_PAGE_SIZE)]


class Body(Struct, frozen=True, kw_only=True, rename="camel", forbid_unknown_fields=True):
    """What a command is given. A misspelt key is refused, because ignoring it could lose a value."""


class Request(Body, frozen=True, kw_only=True):
    reason: Annotated[str | None, Meta(description="Why. It is kept with the audit action.")] = None


class ListBody(Body, frozen=True, kw_only=True):
    """A body that is a JSON array: it becomes the one field, `items`. A single object counts as a list of one."""


class Query(Struct, frozen=True, kw_only=True, rename="camel", forbid_unknown_fields=True):
    """What a query is given. A misspelt key is refused, because the answer would be to another question."""

    def horizon(self) -> datetime | None:
        """The instant up to which the answer must be final."""
        return None


class Why(Query, frozen=True, kw_only=True):
    """For a DELETE, which has no body."""

    reason: Annotated[str | None, Meta(description="Why. It is kept with the audit action.")] = None


class AsOf(Query, frozen=True, kw_only=True):
    at: Annotated[datetime | None, Meta(description="Answer as of this instant instead of now.")] = None

    def horizon(self) -> datetime | None:
        return self.at


class Moment(AsOf, frozen=True, kw_only=True):
    include_removed: bool = False


class Listing(Moment, frozen=True, kw_only=True):
    offset_by: Offset = 0
    page_size: PageSize = 100


class Page(Struct, Generic[T], frozen=True):
    items: list[T]
    total: int


def page_of(items: Sequence[T], listing: Listing) -> Page[T]:
    return Page(list(items[listing.offset_by : listing.offset_by + listing.page_size]), len(items))


def given(value: T | UnsetType, otherwise: T) -> T:
    return otherwise if isinstance(value, UnsetType) else value

"""The shapes that the routes taken from Bridge share. Their objects carry `type`, and leave out what is null."""

from base64 import urlsafe_b64encode
from collections.abc import Sequence
from secrets import token_bytes
from typing import Annotated, Any, Generic, TypeVar

import msgspec
from msgspec import Meta, Struct

from application.messages import Offset, Query, Request, Why
from domain.errors import Invalid, Stale

T = TypeVar("T")

BridgePageSize = Annotated[int, Meta(ge=5, le=100)]
Version = Annotated[int | None, Meta(description="For an update: the version that it is based on.")]


class Entity(Struct, frozen=True, kw_only=True, rename="camel", omit_defaults=True):
    """Give each a `tag`, and a default only to what may be null."""


class Submitted(Request, frozen=True, kw_only=True):
    """Clients send back what they were given."""

    type: str | None = None


class Paging(Query, frozen=True, kw_only=True):
    offset_by: Offset = 0
    page_size: BridgePageSize = 50


class Deletion(Why, frozen=True, kw_only=True):
    physical: Annotated[bool, Meta(description="For good: only its history stays.")] = False


class Paged(Entity, Generic[T], frozen=True, kw_only=True, tag="PagedResourceList"):
    items: list[T]
    total: int
    request_params: dict[str, Any]


class Unpaged(Entity, Generic[T], frozen=True, kw_only=True, tag="ResourceList"):
    items: list[T]


class StatusMessage(Entity, frozen=True, kw_only=True, tag="StatusMessage"):
    message: str


class VersionHolder(Entity, frozen=True, kw_only=True, tag="VersionHolder"):
    version: int


def paged(items: Sequence[T], total: int, search: Struct) -> Paged[T]:
    echoed = {name: value for name, value in msgspec.to_builtins(search).items() if value not in (None, [], {})}
    return Paged(items=list(items), total=total, request_params=echoed | {"type": "RequestParams"})


def new_guid() -> str:
    return urlsafe_b64encode(token_bytes(18)).decode()


def require_version(sent: int | None, current: int) -> None:
    if sent is None:
        raise Invalid.at("version", "Is required: send back the version that you read.")
    if sent != current:
        raise Stale(f"Someone has changed this since version {sent}. Read version {current}, and try again.")

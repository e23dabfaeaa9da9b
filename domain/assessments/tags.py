"""Tags. Saving an assessment creates its tags, so these events are only for those added or deleted by themselves."""

from collections.abc import Iterable
from datetime import datetime
from hashlib import sha256
from typing import ClassVar

from domain.assessments.wording import clean_line
from domain.errors import Invalid
from domain.events import Aggregate, Event, event_types_of

DEFAULT_NAMESPACE = "default"


class TagEvent(Event, frozen=True, kw_only=True):
    tag: str


class TagCreated(TagEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "tag.created.v1"


class TagDeleted(TagEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "tag.deleted.v1"


def _evolve(_: str | None, key: str, event: TagEvent, time: datetime) -> str:
    return event.tag


TAG = Aggregate("tag", str, event_types_of(globals()), _evolve)


def key_of(tag: str) -> str:
    return sha256(tag.encode()).hexdigest()


def plain_tag(text: str) -> str:
    """The one spelling of a tag: `default:pilot` is `pilot`."""
    namespace, value = _split(text)
    return value if namespace == DEFAULT_NAMESPACE and ":" not in value else f"{namespace}:{value}"


def clean_tag(place: str, text: str) -> str:
    if not all(_split(clean_line(place, text))):
        raise Invalid.at(place, "Must have text on both sides of its colon.")
    return clean_line(place, plain_tag(text))


def by_namespace(tags: Iterable[str]) -> dict[str, list[str]]:
    grouped: dict[str, list[str]] = {}
    for namespace, value in sorted(map(_split, tags)):
        grouped.setdefault(namespace, []).append(value)
    return grouped


def _split(tag: str) -> tuple[str, str]:
    namespace, colon, value = tag.partition(":")
    return (namespace.strip(), value.strip()) if colon else (DEFAULT_NAMESPACE, tag.strip())

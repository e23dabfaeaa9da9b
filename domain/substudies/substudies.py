"""Sub-studies. Each has a virtual scope of the same id, on which its partners hold their roles."""

import re
from datetime import datetime
from typing import ClassVar

from msgspec import Struct
from msgspec.structs import replace

from domain.errors import Invalid
from domain.events import Aggregate, Event, event_types_of

MAX_LABEL_LENGTH = 255


class Details(Struct, frozen=True, kw_only=True, rename="camel", omit_defaults=True):
    label: str
    # Where the participants whom it brings to the study are placed.
    centre_id: str | None = None
    external_id_assigned: bool = False
    open_sign_up: bool = False


class SubstudyCreated(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "substudy.created.v1"
    substudy_id: str
    details: Details


class SubstudyChanged(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "substudy.changed.v1"
    value: Details
    previous: Details


class SubstudyDeleted(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "substudy.deleted.v1"


class SubstudyRestored(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "substudy.restored.v1"


class SubstudyPurged(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "substudy.purged.v1"


SUBSTUDY_EVENTS = event_types_of(globals())


class Substudy(Struct, frozen=True):
    scope_id: str
    id: str
    details: Details
    created_at: datetime
    modified_at: datetime
    version: int = 1
    deleted: bool = False
    purged: bool = False


def _evolve(substudy: Substudy, scope_id: str, event: Event, time: datetime) -> Substudy:
    if isinstance(event, SubstudyCreated):
        return Substudy(scope_id, event.substudy_id, event.details, time, time)
    # One action makes one version.
    substudy = replace(substudy, modified_at=time, version=substudy.version + (time != substudy.modified_at))
    if isinstance(event, SubstudyChanged):
        return replace(substudy, details=event.value)
    return replace(substudy, deleted=not isinstance(event, SubstudyRestored), purged=isinstance(event, SubstudyPurged))


SUBSTUDY = Aggregate("substudy", Substudy, SUBSTUDY_EVENTS, _evolve)


def clean_substudy_id(text: str) -> str:
    if not re.fullmatch("[A-Za-z0-9_-]{1,15}", text):
        raise Invalid.at("id", "Must be 1 to 15 letters, digits, _ or -.")
    return text

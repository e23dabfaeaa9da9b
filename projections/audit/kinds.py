"""The terms in which the trail describes an event."""

from datetime import datetime
from typing import Literal, NamedTuple

import msgspec

from domain.instants import iso

Kind = Literal[
    "study",
    "user",
    "session",
    "scope",
    "relation",
    "event",
    "dataset",
    "form",
    "field",
    "file",
    "disparity",
    "workflowStatus",
    "workflowAction",
    "signature",
    "failure",
    "export",
    "mail",
    "resource",
    "cron",
    "import",
    "note",
    "substudy",
    "externalId",
    "membership",
    "consent",
    "participant",
    "schedule",
    "activityEvent",
    "adherenceRecord",
    "weeklyReport",
    "message",
    "assessment",
    "assessmentResource",
    "tag",
    "library",
]


class Description(NamedTuple):
    kind: Kind
    object_id: str
    change: str
    property: str | None = None
    old_value: str | None = None
    new_value: str | None = None
    # Whether the event says more than the two values do, and so is kept beside them.
    detailed: bool = False
    # For an event that is about a scope, and is not that scope's own.
    scope_id: str | None = None


def as_text(value: object) -> str | None:
    if value is None or isinstance(value, str):
        return value
    return iso(value) if isinstance(value, datetime) else msgspec.json.encode(value).decode()

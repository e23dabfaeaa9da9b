"""What each event means to an auditor: which object, what happened to it, from what and to what."""

from datetime import datetime
from hashlib import sha256
from typing import Literal, NamedTuple

import msgspec

from domain.access import users as u
from domain.casebook import events as e
from domain.design.events import DesignRecorded, StudyCreated
from domain.events import Event
from domain.instants import iso

Kind = Literal[
    "study", "user", "session", "scope", "relation", "event", "dataset", "form", "field", "workflowStatus"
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


def describe(event: Event, owner_id: str) -> Description:
    match event:
        case e.ValueChanged():
            change = "reset" if event.value is None else "entered" if event.previous is None else "changed"
            return Description("field", event.dataset_id, change, "value", event.previous, event.value)
        case e.DatasetEvent():
            return _of_content("dataset", event.dataset_id, event)
        case e.FormEvent():
            return _of_content("form", event.form_id, event)
        case e.VisitEvent():
            return _of_content("event", event.visit_id, event)
        case e.RelationEvent():
            return _of_content("relation", event.relation_id, event)
        case e.StatusEvent():
            return _of_content("workflowStatus", event.status_id, event)
        case StudyCreated():
            return Description("study", owner_id, "created", detailed=True)
        case DesignRecorded():
            digest = sha256(msgspec.json.encode(event.document)).hexdigest()
            return Description(
                "study", owner_id, "changed", "design", None, f"{event.number} (SHA-256 {digest})"
            )
        case u.UserCreated():
            return Description("user", owner_id, "created", "email", None, event.email, detailed=True)
        case u.RoleGranted():
            return Description("user", owner_id, "changed", "role", None, event.profile_id, detailed=True)
        case u.PasswordChanged():
            return Description("user", owner_id, "changed", "password")
        case u.SignedIn() | u.SignedOut():
            return Description("session", event.session_id, _verb(event))
        case u.SignInFailed() | u.StrangerRefused():
            return Description("session", owner_id, _verb(event))
    return _of_content("scope", owner_id, event)


def _of_content(kind: Kind, object_id: str, event: Event) -> Description:
    def changed(name: str, old: object, new: object, *, detailed: bool = False) -> Description:
        return Description(kind, object_id, "changed", name, _text(old), _text(new), detailed)

    def created(name: str | None, value: object) -> Description:
        return Description(kind, object_id, "created", name, None, _text(value), detailed=True)

    match event:
        case e.ScopeRenamed() | e.ScopeDated() | e.VisitDated():
            return changed(event.name, event.previous, event.value)
        case e.ScopeCapped():
            return changed("maxNumber", event.previous, event.value)
        case e.RelationBackdated():
            return changed("startDate", event.previous, event.value)
        case e.RelationEnded():
            return changed("endDate", event.previous, event.value)
        case e.RelationMadeDefault():
            return changed("defaultParent", event.previous_parent_code, event.parent_code, detailed=True)
        case e.ScopeCreated():
            return created("code", event.code)
        case e.RelationCreated():
            return created("parent", event.parent_code)
        case e.VisitCreated() if event.date or event.expected_date:
            return created("date" if event.date else "expectedDate", event.date or event.expected_date)
        case e.StatusCreated():
            return created("state", event.state_id)
    return Description(kind, object_id, _verb(event))


def _verb(event: Event) -> str:
    return event.topic.split(".")[1]


def _text(value: object) -> str | None:
    return None if value is None else iso(value) if isinstance(value, datetime) else str(value)

"""The events of a scope and of all that it holds.

Each changes one thing and carries what that thing was before, so that it can be read on its own.
"""

from datetime import datetime
from typing import ClassVar, Literal

from msgspec import Struct

from domain.events import Event, event_types_of


class Place(Struct, frozen=True, rename="camel", omit_defaults=True):
    """Where in a scope something is. All None is the scope itself."""

    visit_id: str | None = None
    form_id: str | None = None
    dataset_id: str | None = None
    field_model_id: str | None = None

    @property
    def kind(self) -> Literal["scope", "event", "form", "field"]:
        return (
            "field" if self.dataset_id else "form" if self.form_id else "event" if self.visit_id else "scope"
        )


class ScopeCreated(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "scope.created.v1"
    model_id: str
    code: str
    shortname: str
    longname: str = ""
    virtual: bool = False
    start_date: datetime | None = None
    stop_date: datetime | None = None
    max_number: int | None = None


class ScopeRenamed(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "scope.renamed.v1"
    name: Literal["shortname", "longname"]
    value: str
    previous: str


class ScopeDated(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "scope.dated.v1"
    name: Literal["startDate", "stopDate"]
    value: datetime | None
    previous: datetime | None


class ScopeCapped(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "scope.capped.v1"
    value: int | None
    previous: int | None


class ScopeRemoved(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "scope.removed.v1"


class ScopeRestored(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "scope.restored.v1"


class RelationEvent(Event, frozen=True, kw_only=True):
    relation_id: str


class RelationCreated(RelationEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "relation.created.v1"
    parent_id: str
    parent_code: str
    start_date: datetime
    end_date: datetime | None = None
    virtual: bool = False
    default: bool = False


class RelationBackdated(RelationEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "relation.backdated.v1"
    value: datetime
    previous: datetime


class RelationEnded(RelationEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "relation.ended.v1"
    value: datetime
    previous: datetime | None


class RelationMadeDefault(RelationEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "relation.made-default.v1"
    parent_id: str
    parent_code: str
    previous_relation_id: str
    previous_parent_code: str


class RelationDeleted(RelationEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "relation.deleted.v1"


class VisitEvent(Event, frozen=True, kw_only=True):
    visit_id: str


class VisitCreated(VisitEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "visit.created.v1"
    model_id: str
    occurrence: int
    date: datetime | None = None
    expected_date: datetime | None = None


class VisitDated(VisitEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "visit.dated.v1"
    name: Literal["date", "endDate", "expectedDate"]
    value: datetime | None
    previous: datetime | None


class VisitRemoved(VisitEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "visit.removed.v1"


class VisitRestored(VisitEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "visit.restored.v1"


class DatasetEvent(Event, frozen=True, kw_only=True):
    dataset_id: str


class DatasetCreated(DatasetEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "dataset.created.v1"
    model_id: str
    occurrence: int
    visit_id: str | None = None


class DatasetRemoved(DatasetEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "dataset.removed.v1"


class DatasetRestored(DatasetEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "dataset.restored.v1"


class ValueChanged(DatasetEvent, frozen=True, kw_only=True):
    """A value of None is a reset; "" is a field that was submitted empty."""

    topic: ClassVar[str] = "value.changed.v1"
    dataset_model_id: str
    field_model_id: str
    value: str | None
    previous: str | None


class FormEvent(Event, frozen=True, kw_only=True):
    form_id: str


class FormCreated(FormEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "form.created.v1"
    model_id: str
    visit_id: str | None = None


class FormRemoved(FormEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "form.removed.v1"


class FormRestored(FormEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "form.restored.v1"


class StatusEvent(Event, frozen=True, kw_only=True):
    status_id: str


class StatusCreated(StatusEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "status.created.v1"
    workflow_id: str
    state_id: str
    place: Place


SCOPE_EVENTS = event_types_of(globals())

"""What differs in a scope between two instants."""

from collections.abc import Iterator
from datetime import datetime
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct, field

from application.access.guard import open_scope
from application.casebook import views as v
from application.casebook.viewer import Viewer
from application.messages import Page, Query
from application.operations import query
from application.work import Work
from domain.errors import Invalid
from projections.audit.kinds import Kind


class Period(Query, frozen=True, kw_only=True):
    start: datetime = field(name="from")
    end: Annotated[datetime | None, Meta(description="By default, now.")] = field(default=None, name="to")

    def horizon(self) -> datetime | None:
        return self.end or self.start


class Fact(Struct, frozen=True, rename="camel"):
    event_id: str | None
    event_model_id: str | None
    kind: Kind
    object_id: str
    model_id: str | None
    field_model_id: str | None
    property: str


class Difference(Fact, frozen=True):
    """An object that came or went has the property `present`. For a field, `objectId` is its dataset's."""

    old_value: str | None
    new_value: str | None


Facts = Iterator[tuple[Fact, object]]


@query
def list_changes(work: Work, scope_id: str, period: Period) -> Page[Difference]:
    """What differs in a scope between two instants. A value that was changed and changed back does not."""
    if period.end and period.end < period.start:
        raise Invalid.at("to", "Must not be before from.")
    book = open_scope(work, scope_id)
    book.rights.require_feature("VIEW_AUDIT_TRAIL")
    created_at = book.scope.created_at
    before, after = (
        {} if instant and instant < created_at else _facts_at(work.at(instant), scope_id)
        for instant in (period.start, period.end)
    )
    differences = [
        Difference(**msgspec.structs.asdict(fact), old_value=before.get(fact), new_value=after.get(fact))
        for fact in after | before
        if before.get(fact) != after.get(fact)
    ]
    return Page(differences, len(differences))


def _facts_at(work: Work, scope_id: str) -> dict[Fact, str]:
    book = open_scope(work, scope_id)
    viewer = Viewer(book, include_removed=book.rights.has("MANAGE_DELETED_DATA"))
    facts = ((fact, msgspec.to_builtins(value)) for fact, value in _of_casebook(viewer.casebook()))
    return {
        fact: "true" if value is True else str(value)
        for fact, value in facts
        if value is not None and value is not False
    }


def _of_casebook(book: v.CasebookView) -> Facts:
    yield from _of(None, "scope", book, "code shortname longname startDate stopDate maxNumber removed locked")
    for relation in book.relations:
        yield from _of(None, "relation", relation, "parentCode startDate endDate default")
    yield from _of_contents(None, book)
    for event in book.events:
        yield from _of(event, "event", event, "date endDate expectedDate notDone blocking removed locked")
        yield from _of_contents(event, event)


def _of_contents(event: v.EventDetail | None, holder: v.CasebookView | v.EventDetail) -> Facts:
    statuses = list(holder.workflow_statuses)
    for form in holder.forms:
        yield from _of(event, "form", form, "removed")
        statuses += form.workflow_statuses
    for dataset in holder.datasets:
        yield from _of(event, "dataset", dataset, "removed")
        for item in dataset.fields:
            yield (Fact(*_within(event), "field", dataset.id, dataset.model_id, item.model_id, "value"), item.value)
            statuses += item.workflow_statuses
    for status in statuses:
        fact = Fact(*_within(event), "workflowStatus", status.id, status.workflow_id, status.field_model_id, "state")
        yield fact, status.state_id


def _of(event: v.EventDetail | None, kind: Kind, view: Struct, properties: str) -> Facts:
    values: dict[str, Any] = dict(
        zip(view.__struct_encode_fields__, msgspec.structs.astuple(view), strict=True), present=True
    )
    for name in ("present", *properties.split()):
        yield Fact(*_within(event), kind, values["id"], values.get("modelId"), None, name), values[name]


def _within(event: v.EventDetail | None) -> tuple[str | None, str | None]:
    return (event.id, event.model_id) if event else (None, None)

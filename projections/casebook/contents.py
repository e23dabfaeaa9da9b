"""What each visit, dataset, form, status and relation is, and where. None of this ever changes."""

from collections.abc import Sequence
from typing import Any, Literal

from sqlalchemy import Column, Connection, Index, Integer, String, bindparam, select

from domain.casebook import events as e
from domain.events import Event, Recorded
from projections.bulk import insert_rows
from projections.columns import Identifier, table
from projections.read_model import ReadModel

ContentKind = Literal["relation", "event", "dataset", "form", "workflowStatus", "signature"]

contents = table(
    "contents",
    Column("id", Identifier, primary_key=True),
    Column("scope_id", Identifier, nullable=False),
    Column("kind", String(20), nullable=False),
    Column("model_id", Identifier),
    Column("occurrence", Integer),
    # A visit is its own visit, so that one condition finds it and all that it holds.
    Column("visit_id", Identifier),
    # For a status, the form or dataset that it is on.
    Column("holder_id", Identifier),
    Column("field_model_id", Identifier),
    Index("contents_by_scope", "scope_id"),
)


def project(connection: Connection, batch: Sequence[Recorded]) -> None:
    found = ((_row(recorded.event), recorded.owner_id) for recorded in batch)
    insert_rows(connection, contents, ((row[0], scope_id, *row[1:]) for row, scope_id in found if row))


def _row(event: Event) -> tuple[Any, ...] | None:
    match event:
        case e.DatasetCreated():
            return event.dataset_id, "dataset", event.model_id, event.occurrence, event.visit_id, None, None
        case e.FormCreated():
            return event.form_id, "form", event.model_id, None, event.visit_id, None, None
        case e.VisitCreated():
            return event.visit_id, "event", event.model_id, event.occurrence, event.visit_id, None, None
        case e.StatusCreated(place=place):
            where = place.visit_id, place.form_id or place.dataset_id, place.field_model_id
            return event.status_id, "workflowStatus", event.workflow_id, None, *where
        case e.Signed(place=place):
            where = place.visit_id, place.form_id or place.dataset_id, place.field_model_id
            return event.signature_id, "signature", event.workflow_id, None, *where
        case e.RelationCreated():
            return event.relation_id, "relation", None, None, None, None, None
    return None


CONTENTS = ReadModel("contents", 1, (contents,), project, ignores_values=True)

_SCOPE_OF = select(contents.c.scope_id).where(contents.c.id == bindparam("id"), contents.c.kind == bindparam("kind"))


def scope_holding(connection: Connection, kind: ContentKind, content_id: str) -> str | None:
    scope_id: str | None = connection.scalar(_SCOPE_OF, {"id": content_id, "kind": kind})
    return scope_id


def repeated_visit_models(connection: Connection) -> set[str]:
    """Those of which some scope has had more than one."""
    query = select(contents.c.model_id).where(contents.c.kind == "event", contents.c.occurrence > 0)
    return set(connection.scalars(query.distinct()))

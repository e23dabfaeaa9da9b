"""The values of searchable fields, as each was at any position."""

from collections.abc import Sequence
from typing import Literal

from msgspec import Struct
from sqlalchemy import Column, Connection, Index, Select, exists, func, literal, or_, select

from domain.casebook import events as e
from domain.design.events import DesignRecorded
from domain.design.loading import load_design
from domain.events import Recorded
from projections.casebook.contents import contents
from projections.columns import Identifier, LongText, table
from projections.read_model import ReadModel
from projections.temporal import begin, end, holds_at, span_columns

fields = table(
    "search_fields",
    Column("dataset_model_id", Identifier, primary_key=True),
    Column("field_model_id", Identifier, primary_key=True),
)
values = table(
    "search_values",
    Column("dataset_id", Identifier, primary_key=True),
    Column("field_model_id", Identifier, primary_key=True),
    *span_columns(),
    Column("dataset_model_id", Identifier, nullable=False),
    Column("value", LongText, nullable=False),
    Column("folded", LongText, nullable=False),
    Index("search_values_by_field", "dataset_model_id", "field_model_id"),
)
removals = table("search_removals", Column("id", Identifier, primary_key=True), *span_columns())

_FIELDS = fields.select()


def project(connection: Connection, batch: Sequence[Recorded]) -> None:
    searchable: set[tuple[str, str]] | None = None
    for recorded in batch:
        event, position = recorded.event, recorded.position
        match event:
            case e.ValueChanged():
                if searchable is None:
                    searchable = {(dataset, field) for dataset, field in connection.execute(_FIELDS)}
                if (event.dataset_model_id, event.field_model_id) in searchable:
                    _index(connection, position, event)
            case e.DatasetRemoved(dataset_id=key) | e.VisitRemoved(visit_id=key):
                begin(connection, removals, position, id=key)
            case e.DatasetRestored(dataset_id=key) | e.VisitRestored(visit_id=key):
                end(connection, removals, position, id=key)
            case DesignRecorded():
                _list_fields(connection, event)
                searchable = None


def _index(connection: Connection, position: int, event: e.ValueChanged) -> None:
    key = {"dataset_id": event.dataset_id, "field_model_id": event.field_model_id}
    if event.previous:
        end(connection, values, position, **key)
    if event.value:
        text = {"value": event.value, "folded": event.value.casefold()}
        begin(connection, values, position, dataset_model_id=event.dataset_model_id, **key, **text)


def _list_fields(connection: Connection, event: DesignRecorded) -> None:
    connection.execute(fields.delete())
    for dataset in load_design(event.document)[0].datasets:
        for field in dataset.fields:
            if field.searchable:
                connection.execute(
                    fields.insert(), {"dataset_model_id": dataset.id, "field_model_id": field.id}
                )


SEARCH = ReadModel("search", 1, (fields, values, removals), project)


class FieldMatch(Struct, frozen=True):
    dataset_model_id: str
    field_model_id: str
    how: Literal["equals", "contains", "ticks"]
    text: str


def scopes_matching(
    match: FieldMatch, position: int, in_sight_at: Sequence[int], hidden_visit_models: Sequence[str]
) -> Select[str]:
    tests = {
        "equals": values.c.value == match.text,
        "contains": func.instr(values.c.folded, match.text.casefold()) > 0,
        "ticks": func.instr(literal(",") + values.c.value + ",", f",{match.text},") > 0,
    }
    is_holder = or_(removals.c.id == contents.c.id, removals.c.id == contents.c.visit_id)
    query = (
        select(contents.c.scope_id)
        .join(values, values.c.dataset_id == contents.c.id)
        .where(
            values.c.dataset_model_id == match.dataset_model_id,
            values.c.field_model_id == match.field_model_id,
        )
        .where(holds_at(values, position), tests[match.how])
        .where(*(~exists().where(is_holder, holds_at(removals, moment)) for moment in in_sight_at))
    )
    if hidden_visit_models:
        visit = contents.alias()
        hidden = visit.c.id == contents.c.visit_id, visit.c.model_id.in_(hidden_visit_models)
        query = query.where(~exists().where(*hidden))
    return query

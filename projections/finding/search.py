"""The values of searchable fields, as each was at any position, and every name that a scope has had."""

from collections.abc import Sequence
from typing import Literal

from msgspec import Struct
from sqlalchemy import Column, Connection, Select, Text, exists, func, literal, select

from domain.casebook import events as e
from domain.design.events import DesignRecorded
from domain.design.loading import load_design
from domain.events import Recorded
from projections.audit.tables import trail
from projections.bulk import insert_rows
from projections.casebook.contents import contents
from projections.casebook.removals import none_removed
from projections.casebook.territory import Territory
from projections.columns import Identifier, LongText, Serial, table
from projections.read_model import ReadModel
from projections.temporal import Spans, holds_at, span_columns

# Every field that has ever been searchable, so that a search of the past finds it too.
fields = table(
    "search_fields",
    Column("dataset_model_id", Identifier, primary_key=True),
    Column("field_model_id", Identifier, primary_key=True),
)
# By field first, so that a search reads one run of rows.
values = table(
    "search_values",
    Column("field_model_id", Identifier, primary_key=True),
    Column("dataset_id", Identifier, primary_key=True),
    *span_columns(),
    Column("dataset_model_id", Identifier, nullable=False),
    Column("value", LongText, nullable=False),
    Column("folded", LongText, nullable=False),
)
# Far quicker to go through than the rows of `scopes`.
names = table(
    "search_names",
    Column("position", Serial, primary_key=True, autoincrement=False),
    Column("scope_id", Identifier, nullable=False),
    Column("folded", Text, nullable=False),
)

_FIELDS = fields.select()


def project(connection: Connection, batch: Sequence[Recorded]) -> None:
    searchable: set[tuple[str, str]] | None = None
    spans, named = Spans(connection, values, "dataset_id", "field_model_id"), []
    for recorded in batch:
        if isinstance(event := recorded.event, (e.ValueChanged, DesignRecorded)):
            if searchable is None:
                searchable = {(dataset, field) for dataset, field in connection.execute(_FIELDS)}
            if isinstance(event, DesignRecorded):
                _add_fields(connection, spans, event, recorded.position, searchable)
            elif (field := (event.dataset_model_id, event.field_model_id)) in searchable:
                _index(spans, field, recorded.position, event.dataset_id, event.previous, event.value)
        elif isinstance(event, (e.ScopeCreated, e.ScopeRenamed)):
            given = (
                [event.value] if isinstance(event, e.ScopeRenamed) else [event.code, event.shortname, event.longname]
            )
            named.append((recorded.position, recorded.owner_id, "\n".join(dict.fromkeys(given)).casefold()))
    spans.flush()
    insert_rows(connection, names, named)


def _index(
    spans: Spans, field: tuple[str, str], position: int, dataset_id: str, old: str | None, new: str | None
) -> None:
    if old:
        spans.end(position, dataset_id, field[1])
    if new:
        key = {"dataset_id": dataset_id, "field_model_id": field[1]}
        spans.begin(position, dataset_model_id=field[0], value=new, folded=new.casefold(), **key)


def _add_fields(
    connection: Connection, spans: Spans, event: DesignRecorded, position: int, searchable: set[tuple[str, str]]
) -> None:
    datasets = load_design(event.document)[0].datasets
    wanted = {(dataset.id, field.id) for dataset in datasets for field in dataset.fields if field.searchable}
    for field in sorted(wanted - searchable):
        searchable.add(field)
        connection.execute(fields.insert().values(dataset_model_id=field[0], field_model_id=field[1]))
        earlier = (
            select(*trail.c["position", "object_id", "old_value", "new_value"])
            .join(contents, contents.c.id == trail.c.object_id)
            .where(trail.c.kind == "field", trail.c.position < position)
            .where(contents.c.model_id == field[0], trail.c.field_model_id == field[1])
        )
        for row in connection.execute(earlier.order_by(trail.c.position)).all():
            _index(spans, field, *row)


SEARCH = ReadModel("search", 2, (fields, values, names), project, needs=("contents", "trail"))


class FieldMatch(Struct, frozen=True):
    dataset_model_id: str
    field_model_id: str
    how: Literal["equals", "contains", "ticks"]
    text: str


def scopes_ever_named(text: str) -> Select[str]:
    """At least those with the text in a name or code of any time, and perhaps more than once."""
    return select(names.c.scope_id).where(func.instr(names.c.folded, text.casefold()) > 0)


def scopes_ever_matching(match: FieldMatch) -> Select[str]:
    """Under no reader's rights, and perhaps more than once."""
    tests = {
        "equals": values.c.value == match.text,
        "contains": func.instr(values.c.folded, match.text.casefold()) > 0,
        "ticks": func.instr(literal(",") + values.c.value + ",", f",{match.text},") > 0,
    }
    return (
        select(contents.c.scope_id)
        .join(values, values.c.dataset_id == contents.c.id)
        .where(values.c.dataset_model_id == match.dataset_model_id, values.c.field_model_id == match.field_model_id)
        .where(contents.c.model_id == match.dataset_model_id, tests[match.how])
    )


def scopes_matching(match: FieldMatch, territory: Territory, position: int, with_removed: bool) -> Select[str]:
    moment, hidden = territory.position_of(contents.c.scope_id, position), territory.hidden
    query = scopes_ever_matching(match).where(holds_at(values, moment))
    for at in (moment, territory.today) if hidden.removed else () if with_removed else (moment,):
        query = query.where(none_removed(at, contents.c.id, contents.c.visit_id))
    for column in (contents.c.id, func.coalesce(contents.c.visit_id, "")) if hidden.objects else ():
        query = query.where(column.not_in(hidden.objects))
    if hidden.visits:
        visit = contents.alias()
        query = query.where(~exists().where(visit.c.id == contents.c.visit_id, visit.c.model_id.in_(hidden.visits)))
    return query

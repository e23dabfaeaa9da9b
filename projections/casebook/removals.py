"""When each visit, dataset and form was removed."""

from collections.abc import Sequence

from sqlalchemy import Column, ColumnElement, Connection, exists, or_

from domain.casebook import events as e
from domain.events import Recorded
from projections.columns import Identifier, table
from projections.read_model import ReadModel
from projections.temporal import begin, end, holds_at, span_columns

removals = table("removals", Column("id", Identifier, primary_key=True), *span_columns())


def project(connection: Connection, batch: Sequence[Recorded]) -> None:
    for recorded in batch:
        match recorded.event:
            case e.DatasetRemoved(dataset_id=key) | e.VisitRemoved(visit_id=key) | e.FormRemoved(form_id=key):
                begin(connection, removals, recorded.position, id=key)
            case e.DatasetRestored(dataset_id=key) | e.VisitRestored(visit_id=key) | e.FormRestored(form_id=key):
                end(connection, removals, recorded.position, id=key)


REMOVALS = ReadModel("removals", 1, (removals,), project, ignores_values=True)


def none_removed(position: int | ColumnElement[int], *ids: ColumnElement[str]) -> ColumnElement[bool]:
    return ~exists().where(or_(*(removals.c.id == key for key in ids)), holds_at(removals, position))

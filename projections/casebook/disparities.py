"""Where double entries disagree today."""

from collections.abc import Sequence

from sqlalchemy import Column, Connection, select

from domain.casebook import events as e
from domain.events import Recorded
from projections.columns import Identifier, table
from projections.read_model import ReadModel

disparities = table(
    "disparities",
    Column("dataset_id", Identifier, primary_key=True),
    Column("field_model_id", Identifier, primary_key=True),
    Column("scope_id", Identifier, nullable=False),
)


def project(connection: Connection, batch: Sequence[Recorded]) -> None:
    for recorded in batch:
        if isinstance(event := recorded.event, e.DisparityEvent):
            key = {"dataset_id": event.dataset_id, "field_model_id": event.field_model_id}
            connection.execute(disparities.delete().filter_by(**key))
            if isinstance(event, e.DisparityRaised):
                connection.execute(disparities.insert().values(scope_id=recorded.owner_id, **key))


DISPARITIES = ReadModel("disparities", 1, (disparities,), project, ignores_values=True)


def scopes_with_disparities(connection: Connection) -> list[str]:
    return list(connection.scalars(select(disparities.c.scope_id).distinct()))

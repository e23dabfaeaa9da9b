"""Which resources there are."""

from collections.abc import Sequence

from sqlalchemy import Column, Connection, select

from domain.events import Recorded
from domain.resources.resources import ResourceCreated
from projections.columns import Identifier, Serial, table
from projections.read_model import ReadModel

resources = table(
    "resources",
    Column("position", Serial, primary_key=True, autoincrement=False),
    Column("id", Identifier, nullable=False),
)


def project(connection: Connection, batch: Sequence[Recorded]) -> None:
    for recorded in batch:
        if isinstance(recorded.event, ResourceCreated):
            connection.execute(resources.insert().values(position=recorded.position, id=recorded.owner_id))


RESOURCES = ReadModel("resources", 1, (resources,), project, ignores_values=True)


def resource_ids(connection: Connection) -> list[str]:
    """Newest first."""
    return list(connection.scalars(select(resources.c.id).order_by(resources.c.position.desc())))

"""Users, for finding one by email."""

from collections.abc import Sequence

from sqlalchemy import Column, Connection, Index, String, Text, select

from domain.access.users import MAX_EMAIL_LENGTH, UserCreated
from domain.events import Recorded
from projections.columns import Identifier, table
from projections.read_model import ReadModel

users = table(
    "users",
    Column("id", Identifier, primary_key=True),
    Column("email", String(MAX_EMAIL_LENGTH), nullable=False),
    Column("name", Text, nullable=False),
    Index("users_by_email", "email", unique=True),
)


def project(connection: Connection, batch: Sequence[Recorded]) -> None:
    for recorded in batch:
        if isinstance(event := recorded.event, UserCreated):
            connection.execute(
                users.insert(), {"id": recorded.owner_id, "email": event.email, "name": event.name}
            )


USERS = ReadModel("users", 1, (users,), project)


def user_id_by_email(connection: Connection, email: str) -> str | None:
    user_id: str | None = connection.scalar(select(users.c.id).where(users.c.email == email))
    return user_id

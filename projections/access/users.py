"""Users and their roles, for finding them."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Boolean, Column, Connection, Index, Row, String, Text, select

from domain.access import events as e
from domain.access.users import MAX_EMAIL_LENGTH
from domain.events import Event, Recorded
from projections.columns import Identifier, table
from projections.read_model import ReadModel

users = table(
    "users",
    Column("id", Identifier, primary_key=True),
    Column("kind", String(20), nullable=False),
    Column("email", String(MAX_EMAIL_LENGTH)),
    Column("name", Text, nullable=False),
    Column("removed", Boolean, nullable=False),
    Index("users_by_email", "email", unique=True),
)
roles = table(
    "roles",
    Column("id", Identifier, primary_key=True),
    Column("user_id", Identifier, nullable=False),
    Column("scope_id", Identifier, nullable=False),
    Column("profile_id", Identifier, nullable=False),
    Column("state", String(20), nullable=False),
    Index("roles_by_scope", "scope_id"),
)


def project(connection: Connection, batch: Sequence[Recorded]) -> None:
    for recorded in batch:
        match event := recorded.event:
            case e.UserCreated():
                row = {"kind": event.kind, "email": event.email, "name": event.name, "removed": False}
                connection.execute(users.insert().values(id=recorded.owner_id, **row))
            case e.RoleCreated():
                held = {"user_id": recorded.owner_id, "scope_id": event.scope_id, "profile_id": event.profile_id}
                connection.execute(roles.insert().values(id=event.role_id, state="PENDING", **held))
            case e.RoleChanged():
                connection.execute(roles.update().where(roles.c.id == event.role_id).values(state=event.value))
            case _ if changes := _changes(event):
                connection.execute(users.update().where(users.c.id == recorded.owner_id).values(changes))


def _changes(event: Event) -> dict[str, Any]:
    match event:
        case e.UserDescribed(name="name"):
            return {"name": event.value}
        case e.EmailChanged():
            return {"email": event.value}
        case e.UserRemoved() | e.UserRestored():
            return {"removed": isinstance(event, e.UserRemoved)}
    return {}


USERS = ReadModel("users", 1, (users, roles), project, ignores_values=True)


def user_id_by_email(connection: Connection, email: str) -> str | None:
    user_id: str | None = connection.scalar(select(users.c.id).where(users.c.email == email))
    return user_id


def holder_of_role(connection: Connection, role_id: str) -> str | None:
    user_id: str | None = connection.scalar(select(roles.c.user_id).where(roles.c.id == role_id))
    return user_id


def all_roles(connection: Connection, profile_ids: Sequence[str] | None = None) -> Sequence[Row[*tuple[Any, ...]]]:
    """Each with its holder's `kind`, `email`, `name` and `removed`."""
    query = select(roles, *users.c["kind", "email", "name", "removed"]).join(users, users.c.id == roles.c.user_id)
    if profile_ids is not None:
        query = query.where(roles.c.profile_id.in_(profile_ids))
    return connection.execute(query).all()


def roles_on(connection: Connection, scope_id: str) -> Sequence[Row[str, str]]:
    """(role id, user id)."""
    query = select(roles.c.id, roles.c.user_id).where(roles.c.scope_id == scope_id)
    return connection.execute(query.order_by(roles.c.id)).all()

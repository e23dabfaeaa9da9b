"""The ledger's table of audit actions. The recorder writes it; the trail is read beside it."""

from datetime import datetime

from msgspec import Struct
from sqlalchemy import BigInteger, Column, Connection, Index, String, Text, func, select

from projections.access.users import users
from projections.audit.tables import trail
from projections.columns import Identifier, Instant, LongText, Serial, table

actions = table(
    "actions",
    Column("id", Serial, primary_key=True, autoincrement=False),
    Column("time", Instant, nullable=False),
    Column("actor_id", String(255), nullable=False),
    Column("actor_name", Text, nullable=False),
    Column("command", Identifier, nullable=False),
    Column("context", Text, nullable=False),
    Column("reason", LongText),
    Column("first_position", BigInteger, nullable=False),
    Column("last_position", BigInteger, nullable=False),
    Index("actions_by_time", "time", unique=True),
    Index("actions_by_actor", "actor_id", "id"),
)


class AuditAction(Struct, frozen=True, rename="camel"):
    id: int
    time: datetime
    actor_id: str
    actor_name: str
    command: str
    context: str
    reason: str | None
    first_position: int
    last_position: int


class KnownActor(Struct, frozen=True):
    id: str
    name: str
    email: str | None


def find_action(connection: Connection, action_id: int) -> AuditAction | None:
    row = connection.execute(actions.select().where(actions.c.id == action_id)).first()
    return AuditAction(*row) if row else None


def position_at(connection: Connection, instant: datetime, *, inclusive: bool = True) -> int:
    """The end of the last action up to the instant; 0 if there is none."""
    in_time = actions.c.time <= instant if inclusive else actions.c.time < instant
    query = select(actions.c.last_position).where(in_time).order_by(actions.c.time.desc()).limit(1)
    return connection.scalar(query) or 0


def actors_up_to(connection: Connection, position: int) -> list[KnownActor]:
    latest = select(func.max(actions.c.id)).where(actions.c.last_position <= position).group_by(actions.c.actor_id)
    query = select(actions.c.actor_id, actions.c.actor_name, users.c.email).where(actions.c.id.in_(latest))
    query = query.outerjoin(users, users.c.id == actions.c.actor_id).order_by(actions.c.actor_id)
    return [KnownActor(*row) for row in connection.execute(query)]


def time_at(connection: Connection, position: int) -> datetime:
    """Of the action that the position belongs to."""
    action_id = select(trail.c.action_id).where(trail.c.position == position).scalar_subquery()
    time: datetime = connection.execute(select(actions.c.time).where(actions.c.id == action_id)).scalar_one()
    return time

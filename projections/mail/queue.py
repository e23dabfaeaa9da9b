"""The mail queue, and the list of all mail."""

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import BigInteger, Boolean, Column, Connection, Index, String, func, select

from domain.events import Recorded
from domain.mail.mails import MailDeferred, MailQueued, MailSettled, MailState
from projections.columns import Identifier, Instant, table
from projections.read_model import ReadModel

mails = table(
    "mails",
    Column("id", Identifier, primary_key=True),
    Column("position", BigInteger, nullable=False),
    Column("state", String(20), nullable=False),
    Column("due_at", Instant, nullable=False),
    Column("holds_queue", Boolean, nullable=False),
    Index("mails_by_state", "state", "position"),
)


def project(connection: Connection, batch: Sequence[Recorded]) -> None:
    for recorded in batch:
        match event := recorded.event:
            case MailQueued():
                row = {"position": recorded.position, "state": "PENDING", "due_at": recorded.time, "holds_queue": False}
                connection.execute(mails.insert().values(id=recorded.owner_id, **row))
            case MailDeferred():
                changes = {"due_at": event.until, "holds_queue": event.holds_queue}
                connection.execute(mails.update().where(mails.c.id == recorded.owner_id).values(changes))
            case MailSettled():
                connection.execute(mails.update().where(mails.c.id == recorded.owner_id).values(state=event.state))


MAILS = ReadModel("mails", 1, (mails,), project, ignores_values=True)


def due_mail_ids(connection: Connection, now: datetime, limit: int) -> list[str]:
    pending = select(mails.c.id).where(mails.c.state == "PENDING")
    if connection.scalar(pending.where(mails.c.holds_queue.is_(True), mails.c.due_at > now).limit(1)):
        return []
    return list(connection.scalars(pending.where(mails.c.due_at <= now).order_by(mails.c.position).limit(limit)))


def mail_page(connection: Connection, state: MailState | None, offset: int, limit: int) -> tuple[list[str], int]:
    """Newest first, and how many there are."""
    query = select(mails.c.id).where(*([mails.c.state == state] if state else []))
    ids = connection.scalars(query.order_by(mails.c.position.desc()).offset(offset).limit(limit))
    return list(ids), connection.scalar(query.with_only_columns(func.count(mails.c.id))) or 0

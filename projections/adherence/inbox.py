"""Each recipient's copy of each message."""

from collections.abc import Sequence
from datetime import datetime

from msgspec import Struct
from sqlalchemy import BigInteger, Column, ColumnElement, Connection, Index, String, Text, Update, func, or_, select

from domain.adherence import messages as m
from domain.events import Recorded
from domain.substudies.substudies import SubstudyPurged
from projections.casebook.scopes import scopes
from projections.columns import Identifier, Instant, table
from projections.finding.directory import Selection, selected
from projections.read_model import ReadModel

inbox = table(
    "inbox",
    Column("guid", Identifier, primary_key=True),
    Column("recipient_id", Identifier, primary_key=True),
    Column("position", BigInteger, nullable=False),
    Column("study_scope_id", Identifier, nullable=False),
    Column("message_type", String(40), nullable=False),
    Column("subject_id", Identifier),
    Column("text", Text, nullable=False),
    Column("created_on", Instant, nullable=False),
    Column("read_by", Identifier),
    Column("resolved_by", Identifier),
    Index("inbox_by_recipient", "recipient_id", "position"),
    Index("inbox_by_subject", "subject_id"),
)


def project(connection: Connection, batch: Sequence[Recorded]) -> None:
    for recorded in batch:
        match event := recorded.event:
            case m.MessageSent() if event.recipient_ids:
                _deliver(connection, recorded, event)
            case m.MessageRead():
                connection.execute(
                    _copies(recorded).where(inbox.c.recipient_id == event.user_id).values(read_by=event.user_id)
                )
            case m.MessageResolved():
                read_by = func.coalesce(inbox.c.read_by, event.user_id)
                connection.execute(_copies(recorded).values(resolved_by=event.user_id, read_by=read_by))
            case SubstudyPurged():
                connection.execute(inbox.delete().where(inbox.c.study_scope_id == recorded.owner_id))


def _copies(recorded: Recorded) -> Update:
    return inbox.update().where(inbox.c.guid == recorded.owner_id)


def _deliver(connection: Connection, recorded: Recorded, event: m.MessageSent) -> None:
    about = {"study_scope_id": event.study_scope_id, "message_type": event.message_type, "subject_id": event.subject_id}
    if event.subject_id:
        connection.execute(inbox.delete().filter_by(**about).where(inbox.c.recipient_id.in_(event.recipient_ids)))
    row = {"guid": recorded.owner_id, "position": recorded.position, "text": event.text, "created_on": recorded.time}
    connection.execute(inbox.insert(), [{"recipient_id": key, **about, **row} for key in event.recipient_ids])


INBOX = ReadModel("inbox", 1, (inbox,), project, ignores_values=True)


class Copy(Struct, frozen=True):
    guid: str
    study_scope_id: str
    message_type: m.MessageType
    subject_id: str | None
    text: str
    created_on: datetime
    read_by: str | None
    resolved_by: str | None


class InboxFilter(Struct, frozen=True, kw_only=True):
    recipient_id: str
    # What the recipient may still see.
    study_scope_ids: Sequence[str]
    subjects: Selection
    guid: str | None = None
    message_type: m.MessageType | None = None
    read: bool | None = None


def copies_for(connection: Connection, wanted: InboxFilter, offset: int, limit: int) -> tuple[list[Copy], int]:
    """The latest first, and how many match."""
    subject_ids = selected(wanted.subjects).with_only_columns(scopes.c.id)
    conditions: list[ColumnElement[bool]] = [
        inbox.c.recipient_id == wanted.recipient_id,
        inbox.c.study_scope_id.in_(wanted.study_scope_ids),
        or_(inbox.c.subject_id.is_(None), inbox.c.subject_id.in_(subject_ids)),
    ]
    conditions += [] if wanted.guid is None else [inbox.c.guid == wanted.guid]
    conditions += [] if wanted.message_type is None else [inbox.c.message_type == wanted.message_type]
    conditions += [] if wanted.read is None else [inbox.c.read_by.is_not(None) == wanted.read]
    query = select(*inbox.c[Copy.__struct_fields__]).where(*conditions).order_by(inbox.c.position.desc())
    total = connection.scalar(select(func.count()).where(*conditions)) or 0
    return [Copy(*row) for row in connection.execute(query.offset(offset).limit(limit))], total

"""Which stored files are in use, and which uploads were never attached."""

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import Boolean, Column, Connection, Index, select

from domain.casebook import events as e
from domain.events import Recorded
from domain.resources.resources import ResourceAttached
from projections.columns import Digest, Identifier, Instant, table
from projections.read_model import ReadModel

uploads = table(
    "uploads",
    Column("id", Identifier, primary_key=True),
    Column("owner_id", Identifier, nullable=False),
    Column("sha256", Digest, nullable=False),
    Column("uploaded_at", Instant, nullable=False),
    Column("attached", Boolean, nullable=False),
    Index("uploads_by_content", "sha256"),
    Index("uploads_by_age", "attached", "uploaded_at"),
)


def project(connection: Connection, batch: Sequence[Recorded]) -> None:
    for recorded in batch:
        match event := recorded.event:
            case e.FileUploaded() | ResourceAttached():
                is_upload = isinstance(event, e.FileUploaded)
                key = event.file_id if isinstance(event, e.FileUploaded) else str(recorded.position)
                row = {"owner_id": recorded.owner_id, "sha256": event.sha256, "uploaded_at": recorded.time}
                connection.execute(uploads.insert().values(id=key, attached=not is_upload, **row))
            case e.FileAttached():
                connection.execute(uploads.update().where(uploads.c.id == event.file_id).values(attached=True))
            case e.FileDiscarded():
                connection.execute(uploads.delete().where(uploads.c.id == event.file_id))


UPLOADS = ReadModel("uploads", 1, (uploads,), project, ignores_values=True)


def unattached(connection: Connection, before: datetime, limit: int) -> list[tuple[str, str]]:
    """(scope id, file id)."""
    query = select(uploads.c.owner_id, uploads.c.id).where(
        uploads.c.attached.is_(False), uploads.c.uploaded_at < before
    )
    return [(scope_id, file_id) for scope_id, file_id in connection.execute(query.limit(limit))]


def is_in_use(connection: Connection, sha256: str) -> bool:
    return connection.scalar(select(uploads.c.id).where(uploads.c.sha256 == sha256).limit(1)) is not None

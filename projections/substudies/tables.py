"""Sub-studies and external IDs, for finding them. Memberships are among the relations between scopes."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Boolean, Column, ColumnElement, Connection, Index, Select, String, Text, func, or_, select

from domain.events import Recorded
from domain.substudies import external_ids as x
from domain.substudies.sight import Sight
from domain.substudies.substudies import SubstudyCreated, SubstudyPurged
from projections.columns import Digest, Identifier, table
from projections.read_model import ReadModel

substudies = table(
    "substudies",
    Column("scope_id", Identifier, primary_key=True),
    Column("folded_id", String(15), nullable=False),
    Index("substudies_by_id", "folded_id", unique=True),
)
external_ids = table(
    "external_ids",
    Column("id", Digest, primary_key=True),
    Column("substudy_scope_id", Identifier, nullable=False),
    Column("identifier", String(x.MAX_EXTERNAL_ID_LENGTH), nullable=False),
    Column("folded", Text, nullable=False),
    Column("subject_id", Identifier),
    Column("last_subject_id", Identifier),
    Column("deleted", Boolean, nullable=False),
    Index("external_ids_by_substudy", "substudy_scope_id", "identifier"),
)


def project(connection: Connection, batch: Sequence[Recorded]) -> None:
    for recorded in batch:
        key = recorded.owner_id
        match event := recorded.event:
            case SubstudyCreated():
                connection.execute(substudies.insert(), {"scope_id": key, "folded_id": event.substudy_id.lower()})
            case SubstudyPurged():
                connection.execute(substudies.delete().where(substudies.c.scope_id == key))
            case x.ExternalIdCreated():
                row = {"identifier": event.identifier, "folded": x.folded(event.identifier), "deleted": False}
                connection.execute(
                    external_ids.insert(), {"id": key, "substudy_scope_id": event.substudy_scope_id, **row}
                )
            case x.ExternalIdPurged():
                connection.execute(external_ids.delete().where(external_ids.c.id == key))
            case x.ExternalIdEvent():
                connection.execute(external_ids.update().where(external_ids.c.id == key).values(_changes(event)))


def _changes(event: x.ExternalIdEvent) -> dict[str, Any]:
    if isinstance(event, x.ExternalIdDeleted | x.ExternalIdRestored):
        return {"deleted": isinstance(event, x.ExternalIdDeleted)}
    if isinstance(event, x.ExternalIdAssigned):
        return {"subject_id": event.subject_id, "last_subject_id": event.subject_id}
    return {"subject_id": None}


SUBSTUDIES = ReadModel("substudies", 1, (substudies, external_ids), project, ignores_values=True)


def substudy_scope_id(connection: Connection, substudy_id: str) -> str | None:
    query = select(substudies.c.scope_id).where(substudies.c.folded_id == substudy_id.lower())
    scope_id: str | None = connection.scalar(query)
    return scope_id


def substudy_scope_ids(connection: Connection) -> list[str]:
    return list(connection.scalars(select(substudies.c.scope_id).order_by(substudies.c.folded_id)))


def pool(
    connection: Connection,
    scope_id: str,
    *,
    part: str = "",
    assigned: bool | None = None,
    with_deleted: bool = False,
    offset: int = 0,
    limit: int | None = None,
) -> tuple[list[x.ExternalId], int]:
    """A page in the order of the identifiers, and how many match."""
    wanted: list[ColumnElement[bool]] = [external_ids.c.substudy_scope_id == scope_id]
    wanted += [_containing(part)] if part else []
    wanted += [] if with_deleted else [external_ids.c.deleted.is_(False)]
    wanted += [] if assigned is None else [external_ids.c.subject_id.is_not(None) == assigned]
    query = select(*external_ids.c["identifier", "substudy_scope_id", "subject_id", "deleted"]).where(*wanted)
    rows = connection.execute(query.order_by(external_ids.c.identifier).offset(offset).limit(limit))
    return [x.ExternalId(*row) for row in rows], connection.scalar(select(func.count()).where(*wanted)) or 0


def free_id_for(connection: Connection, scope_id: str, subject_id: str) -> str | None:
    """The one that they had before, or else the first that nobody has had."""
    last = external_ids.c.last_subject_id
    query = select(external_ids.c.identifier).filter_by(substudy_scope_id=scope_id, subject_id=None, deleted=False)
    query = query.where(or_(last.is_(None), last == subject_id)).order_by(last.is_(None), external_ids.c.identifier)
    identifier: str | None = connection.scalar(query.limit(1))
    return identifier


def holders_of_ids_containing(part: str, sight: Sight) -> Select[str]:
    query = select(external_ids.c.subject_id).where(external_ids.c.subject_id.is_not(None), _containing(part))
    return query if sight.everything else query.where(external_ids.c.substudy_scope_id.in_(sorted(sight.scope_ids)))


def _containing(part: str) -> ColumnElement[bool]:
    return func.instr(external_ids.c.folded, x.folded(part)) > 0

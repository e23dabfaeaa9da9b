"""The audit trail's table and projector: one row for each position of the ledger."""

from collections.abc import Sequence
from typing import Any

import msgspec
from sqlalchemy import BigInteger, Column, Connection, Index, String

from domain.casebook.events import SCOPE_EVENTS
from domain.events import Recorded
from projections.audit.descriptions import describe
from projections.bulk import insert_rows
from projections.columns import Identifier, LongText, Serial, table
from projections.read_model import ReadModel

trail = table(
    "trail",
    Column("position", Serial, primary_key=True, autoincrement=False),
    Column("action_id", BigInteger, nullable=False),
    Column("scope_id", Identifier),
    Column("kind", String(20), nullable=False),
    Column("object_id", Identifier, nullable=False),
    Column("field_model_id", Identifier),
    Column("change_type", String(40), nullable=False),
    Column("property", String(40)),
    Column("old_value", LongText),
    Column("new_value", LongText),
    Column("cause", LongText),
    Column("details", LongText),
    Index("trail_by_scope", "scope_id", "position"),
)
_IN_A_SCOPE = frozenset(SCOPE_EVENTS)


def project(connection: Connection, batch: Sequence[Recorded]) -> None:
    insert_rows(connection, trail, map(_row, batch))


def _row(recorded: Recorded) -> tuple[Any, ...]:
    event = recorded.event
    description = describe(event, recorded.owner_id)
    details = msgspec.structs.replace(event, cause=None) if description.detailed else None
    return (
        recorded.position,
        recorded.action_id,
        recorded.owner_id if type(event) in _IN_A_SCOPE else description.scope_id,
        description.kind,
        description.object_id,
        getattr(event, "field_model_id", None),
        description.change,
        description.property,
        description.old_value,
        description.new_value,
        event.cause and msgspec.json.encode(event.cause).decode(),
        details and msgspec.json.encode(details).decode(),
    )


TRAIL = ReadModel("trail", 1, (trail,), project)

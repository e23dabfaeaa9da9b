"""Transfers: changes of default parent after which the former relation ended."""

from datetime import datetime
from typing import Any

from msgspec import Struct
from sqlalchemy import Connection, Select, and_, select

from projections.casebook.scopes import relations, scopes
from projections.reports.portions import Portion
from projections.reports.tables import moves
from projections.temporal import holds_at


class TransferEntry(Struct, frozen=True, rename="camel"):
    """`date` is when the former relation ended. The parents' codes are those that they had at `recordedAt`."""

    scope_id: str
    scope_model_id: str
    scope_code: str
    from_scope_id: str
    from_scope_code: str
    to_scope_id: str
    to_scope_code: str
    date: datetime
    recorded_at: datetime


def transfers_in(connection: Connection, portion: Portion) -> list[TransferEntry]:
    position, later = portion.position, moves.alias()
    # A relation can be the default several times, and ends only once.
    left_again = select(later.c.position).where(
        later.c.scope_id == moves.c.scope_id,
        later.c.former_relation_id == moves.c.former_relation_id,
        later.c.position.between(moves.c.position + 1, position),
    )
    query: Select[*tuple[Any, ...]] = (
        select(
            *scopes.c["id", "model_id", "code"],
            relations.c.parent_id,
            *moves.c["former_parent_code", "parent_id", "parent_code"],
            relations.c.end_date,
            moves.c.recorded_at,
        )
        .select_from(moves)
        .join(scopes, and_(scopes.c.id == moves.c.scope_id, holds_at(scopes, position)))
        .join(relations, and_(relations.c.id == moves.c.former_relation_id, holds_at(relations, position)))
        .where(portion.holds(moves.c.scope_id), moves.c.position <= position)
        .where(relations.c.end_date <= portion.instant, ~left_again.exists())
        .order_by(moves.c.position)
    )
    return [TransferEntry(*row) for row in connection.execute(query)]

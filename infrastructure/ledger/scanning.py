"""Reads much of the ledger at once, with no more columns and objects than it takes."""

from collections.abc import Iterator
from datetime import datetime

from sqlalchemy import Connection, Executable, bindparam, select

from domain.errors import StoreError
from domain.events import Event, Recorded
from infrastructure.ledger.mapper import MAPPER
from infrastructure.ledger.tables import ledger
from projections.audit.actions import actions

_STRETCH = (
    select(*ledger.c["position", "action_id", "aggregate_id", "topic", "state"])
    .where(ledger.c.position > bindparam("after"), ledger.c.position <= bindparam("until"))
    .order_by(ledger.c.position)
    .limit(bindparam("limit"))
)
_TIMES = select(actions.c.id, actions.c.time).where(actions.c.id.between(bindparam("first"), bindparam("last")))
_HISTORY: Executable = (
    select(*ledger.c["position", "topic", "state"], actions.c.time)
    .select_from(ledger.outerjoin(actions, actions.c.id == ledger.c.action_id))
    .where(ledger.c.aggregate_id == bindparam("key"))
    .where(ledger.c.version > bindparam("after"), ledger.c.version <= bindparam("until"))
    .order_by(ledger.c.version)
)


def recorded_between(connection: Connection, after: int, until: int, limit: int) -> list[Recorded]:
    """By position."""
    if not (rows := connection.execute(_STRETCH, {"after": after, "until": until, "limit": limit}).all()):
        return []
    times = dict(iter(connection.execute(_TIMES, {"first": rows[0].action_id, "last": rows[-1].action_id})))
    try:
        return [
            Recorded(position, action_id, times[action_id], key.partition(":")[2], MAPPER.event(position, topic, state))
            for position, action_id, key, topic, state in rows
        ]
    except KeyError as missing:
        raise StoreError(f"Action {missing} is missing or out of order. Run caseledger verify.") from None


def history_between(connection: Connection, key: str, after: int, until: int) -> Iterator[tuple[Event, datetime]]:
    """Of one aggregate, by version."""
    for position, topic, state, time in connection.execute(
        _HISTORY, {"key": key, "after": after, "until": until}
    ).all():
        yield MAPPER.event(position, topic, state), time

"""Walks the hash chain. Every column is read as bytes, so that no damage can stop the walk itself."""

from collections.abc import Iterator
from typing import Any

from sqlalchemy import Connection, LargeBinary, Row, cast, func, select

from application.ports import Progress, Verdict
from domain.instants import stamp
from infrastructure.ledger import chain
from infrastructure.ledger.head import read_head
from infrastructure.ledger.migrations import GUARDS
from infrastructure.ledger.tables import Head, ledger
from projections.audit.actions import actions

BATCH_SIZE = 2000

Stored = Row[*tuple[Any, ...]]
_ROWS = (
    select(
        ledger.c.position,
        cast(ledger.c.hash, LargeBinary),
        *(cast(ledger.c[name], LargeBinary) for name in chain.EVENT_COLUMNS),
        *(cast(actions.c[name], LargeBinary) for name in chain.ACTION_COLUMNS),
    )
    .select_from(ledger.outerjoin(actions, actions.c.id == ledger.c.action_id))
    .order_by(ledger.c.position)
    .limit(BATCH_SIZE)
)
_EVENT = slice(2, 2 + len(chain.EVENT_COLUMNS))
_ACTION = slice(_EVENT.stop, None)


def verify(connection: Connection, progress: Progress, mark: int = 0) -> Verdict:
    head = read_head(connection)
    position, action_count, last_hash = 0, 0, chain.GENESIS
    action, action_digest, fault, marked = None, "", None, None
    rows = _rows(connection)
    for row in rows:
        if row[_ACTION] != action:
            action, action_digest = row[_ACTION], chain.digest(row[_ACTION])
            action_count += 1
        expected = chain.link(last_hash, action_digest, row[_EVENT])
        if row[0] != position + 1 or row[1] != expected.encode():
            fault = _diagnose(position + 1, last_hash, head, row, next(rows, None))
            break
        if position == head.position:
            fault = f"Position {position + 1} was inserted: the ledger's head is at {head.position}."
            break
        position, last_hash = position + 1, expected
        if position == mark:
            marked = expected
        if position % BATCH_SIZE == 0:
            progress(position, head.position)
    fault = fault or _at_the_end(connection, head, position, last_hash, action_count)
    return Verdict(position, action_count, last_hash, fault, _missing_guards(connection), stamp(head.time), marked)


def _rows(connection: Connection) -> Iterator[Stored]:
    rows = connection.execute(_ROWS).all()
    while rows:
        yield from rows
        rows = connection.execute(_ROWS.where(ledger.c.position > rows[-1][0])).all()


def _diagnose(position: int, last_hash: str, head: Head, row: Stored, following: Stored | None) -> str:
    if row[0] < position:
        return f"Position {row[0]} was inserted: the ledger starts at 1."
    if position > head.position:
        return f"Position {row[0]} was inserted: the ledger's head is at {head.position}."
    if row[0] > position:
        return f"Position {position} was removed: the next one present is {row[0]}."
    if following:
        renumbered = (position, *following[_EVENT][1:])
        if following[1] == chain.link(last_hash, chain.digest(following[_ACTION]), renumbered).encode():
            return f"Position {position} was inserted: its own event was moved to {following[0]}."
    if row[_ACTION][0] is None:
        return f"Position {position} was altered: its action is missing."
    return f"Position {position} was altered: the event or its action no longer matches the chain."


def _at_the_end(connection: Connection, head: Head, position: int, last_hash: str, action_count: int) -> str | None:
    if position < head.position:
        return f"Position {position + 1} was removed: the ledger should end at {head.position}."
    if last_hash != head.hash:
        return f"Position {position} was altered, or the head was: their hashes differ."
    last_time = connection.scalar(select(actions.c.time).where(actions.c.id == action_count))
    if position and (head.action_id, head.time) != (action_count, last_time):
        return f"The head was altered: it does not name the action of position {position} and its time."
    if connection.scalar(select(func.count(actions.c.id))) != action_count:
        stray = connection.scalar(select(func.min(actions.c.id)).where(~actions.c.id.between(1, action_count)))
        return f"Action {stray} was inserted: no event belongs to it."
    return None


def _missing_guards(connection: Connection) -> list[str]:
    listing = (
        "SELECT name FROM sqlite_master WHERE type = 'trigger'"
        if connection.dialect.name == "sqlite"
        else "SELECT trigger_name FROM information_schema.triggers WHERE trigger_schema = DATABASE()"
    )
    present = set(connection.exec_driver_sql(listing).scalars())
    return [
        f"The trigger against {statement} on {table} is missing or hidden from this account."
        for name, (table, statement) in GUARDS.items()
        if name not in present
    ]

"""Rows that hold from one ledger position until another, so that a table can answer for any moment."""

from typing import Any

from sqlalchemy import BigInteger, Column, ColumnElement, Connection, FromClause, Table, and_

OPEN = 2**62


def span_columns() -> tuple[Column[int], Column[int]]:
    return (
        Column("since", BigInteger, primary_key=True, autoincrement=False),
        Column("until", BigInteger, nullable=False),
    )


def holds_at(table: FromClause, position: int | ColumnElement[int]) -> ColumnElement[bool]:
    return and_(table.c.since <= position, table.c.until > position)


def begin(connection: Connection, table: Table, position: int, **row: Any) -> None:
    connection.execute(table.insert(), {**row, "since": position, "until": OPEN})


def end(connection: Connection, table: Table, position: int, **key: str) -> None:
    current = [table.c[name] == value for name, value in key.items()]
    connection.execute(table.update().where(*current, table.c.until == OPEN).values(until=position))


def revise(connection: Connection, table: Table, position: int, row_id: str, **changes: Any) -> None:
    current = table.select().where(table.c.id == row_id, table.c.until == OPEN)
    row = connection.execute(current).one()._asdict()
    end(connection, table, position, id=row_id)
    begin(connection, table, position, **(row | changes))

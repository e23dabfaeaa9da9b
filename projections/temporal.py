"""Rows that hold from one ledger position until another, so that a table can answer for any moment."""

from functools import cache
from typing import Any

from sqlalchemy import BigInteger, Column, ColumnElement, Connection, Executable, FromClause, Table, and_, bindparam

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


class Spans:
    """Begins, ends and revises rows for a whole batch of events. Nothing is written until `flush`."""

    def __init__(self, connection: Connection, table: Table, *key_names: str) -> None:
        self._connection, self._table, self._key_names = connection, table, key_names or ("id",)
        self._added: list[dict[str, Any]] = []
        self._open: dict[tuple[str, ...], list[dict[str, Any]]] = {}
        # Where the rows end that were stored before this batch.
        self._ends: dict[tuple[str, ...], int] = {}

    def begin(self, position: int, **row: Any) -> None:
        self._added.append(row := {**row, "since": position, "until": OPEN})
        self._open.setdefault(tuple(row[name] for name in self._key_names), []).append(row)

    def end(self, position: int, *key: str) -> None:
        self._ends.setdefault(key, position)
        for row in self._open.pop(key, ()):
            row["until"] = position

    def revise(self, position: int, *key: str, **changes: Any) -> None:
        if key in self._open or key in self._ends:
            (row,) = self._open[key]
        else:
            query = _statements(self._table, self._key_names)[0]
            row = self._connection.execute(query, self._named(key)).one()._asdict()
        self.end(position, *key)
        self.begin(position, **(row | changes))

    def flush(self) -> None:
        _, ending, adding = _statements(self._table, self._key_names)
        if self._ends:
            self._connection.execute(ending, [self._named(key) | {"until": end} for key, end in self._ends.items()])
        if self._added:
            blank = dict.fromkeys(self._table.columns.keys())
            self._connection.execute(adding, [blank | row for row in self._added])

    def _named(self, key: tuple[str, ...]) -> dict[str, Any]:
        return {f"key_{name}": value for name, value in zip(self._key_names, key, strict=True)}


@cache
def _statements(table: Table, key_names: tuple[str, ...]) -> tuple[Executable, Executable, Executable]:
    current = [*(table.c[name] == bindparam(f"key_{name}") for name in key_names), table.c.until == OPEN]
    return table.select().where(*current), table.update().where(*current), table.insert()

"""Inserts for the tables that get a row for nearly every event."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from sqlalchemy import Connection, Dialect, Table


def insert_rows(connection: Connection, table: Table, rows: Iterable[tuple[Any, ...]]) -> None:
    """Whole rows, in the order of the columns and as the driver takes them: an instant must be stamped.

    SQLAlchemy's own insert spends longer on each row's parameters than the database does on the row.
    """
    if listed := list(rows):
        connection.exec_driver_sql(_statement(table, connection.dialect), listed)


@lru_cache(maxsize=100)
def _statement(table: Table, dialect: Dialect) -> str:
    quote, mark = dialect.identifier_preparer.quote, "?" if dialect.paramstyle == "qmark" else "%s"
    names = ", ".join(quote(column.name) for column in table.columns)
    return f"INSERT INTO {quote(table.name)} ({names}) VALUES ({', '.join([mark] * len(table.columns))})"

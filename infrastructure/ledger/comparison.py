"""Compares a live table with its rebuild, row by row, in constant memory."""

from collections.abc import Iterable, Iterator
from typing import Any

from sqlalchemy import Connection, Table, column, inspect, select
from sqlalchemy import table as untyped_table

from application.ports import Comparison

MAX_EXAMPLES = 20
BATCH_SIZE = 2000

RawRow = tuple[Any, ...]


def has_shape(connection: Connection, table: Table) -> bool:
    inspector = inspect(connection)
    if not inspector.has_table(table.name):
        return False
    return [found["name"] for found in inspector.get_columns(table.name)] == table.columns.keys()


def raw_rows(connection: Connection, table: Table) -> Iterator[RawRow]:
    """In key order and as the driver gives them, so that a damaged value shows instead of raising."""
    raw = untyped_table(table.name, *(column(name) for name in table.columns.keys()))  # noqa: SIM118
    query = select(raw).order_by(*(raw.c[key.name] for key in table.primary_key))
    with connection.execute(query, execution_options={"yield_per": BATCH_SIZE}) as result:
        yield from map(tuple, result)


def compare(read_model: str, table: Table, live: Connection, rebuilt: Connection) -> Comparison:
    if not has_shape(live, table):
        rows = sum(1 for _ in raw_rows(rebuilt, table))
        return Comparison(read_model, table.name, rows, max(rows, 1), ["the table is missing or has other columns"])
    return tally(read_model, table.name, _differences(table, raw_rows(live, table), raw_rows(rebuilt, table)))


def tally(read_model: str, table_name: str, outcomes: Iterable[tuple[bool, str | None]]) -> Comparison:
    """Each outcome says whether the rebuild has the row, and how the live one differs, if it does."""
    rows, differing, examples = 0, 0, list[str]()
    for in_rebuild, difference in outcomes:
        rows += in_rebuild
        if difference:
            differing += 1
            if differing <= MAX_EXAMPLES:
                examples.append(difference)
    return Comparison(read_model, table_name, rows, differing, examples)


def _differences(table: Table, live: Iterator[RawRow], rebuilt: Iterator[RawRow]) -> Iterator[tuple[bool, str | None]]:
    names = table.columns.keys()
    keys = [names.index(key.name) for key in table.primary_key]

    def order(row: RawRow) -> list[tuple[bool, bool, Any]]:
        # SQLite lets any column hold any type, and sorts numbers, then text, then bytes.
        return [(isinstance(row[key], bytes), isinstance(row[key], str), row[key]) for key in keys]

    def named(row: RawRow) -> str:
        return "row " + ", ".join(f"{names[key]}={row[key]}" for key in keys)

    found, wanted = next(live, None), next(rebuilt, None)
    while found or wanted:
        if found and wanted and (found == wanted or order(found) == order(wanted)):
            yield True, None if found == wanted else f"{named(found)}: {_cells(names, found, wanted)}"
            found, wanted = next(live, None), next(rebuilt, None)
        elif found and (not wanted or order(found) < order(wanted)):
            yield False, f"{named(found)}: not in the rebuild"
            found = next(live, None)
        elif wanted:
            yield True, f"{named(wanted)}: missing from the live table"
            wanted = next(rebuilt, None)


def _cells(names: list[str], found: RawRow, wanted: RawRow) -> str:
    cells = zip(names, found, wanted, strict=True)
    return "; ".join(f"{name} is {a!r:.80}, the ledger gives {b!r:.80}" for name, a, b in cells if a != b)

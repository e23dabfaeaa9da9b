"""Compares a live table with its rebuild, stretch by stretch, in constant memory."""

from collections.abc import Callable, Iterator
from itertools import chain, pairwise
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Select, Table, TableClause, column, func, inspect, select
from sqlalchemy import table as untyped_table

from application.ports import Comparison

MAX_EXAMPLES = 20
BATCH_SIZE = 2000

RawRow = tuple[Any, ...]


class Stretch(NamedTuple):
    """The rows whose first key is above `after`, up to and including `until`. None is no bound."""

    table: Table
    after: Any = None
    until: Any = None

    def holds(self, raw: TableClause) -> list[ColumnElement[bool]]:
        key = raw.c[self.table.primary_key.columns[0].name]
        above = [] if self.after is None else [key > self.after]
        return above if self.until is None else [*above, key <= self.until]


def has_shape(connection: Connection, table: Table) -> bool:
    inspector = inspect(connection)
    if not inspector.has_table(table.name):
        return False
    return [found["name"] for found in inspector.get_columns(table.name)] == table.columns.keys()


def untyped(table: Table) -> TableClause:
    """Its values are as the driver gives them, so that a damaged one shows instead of raising."""
    return untyped_table(table.name, *(column(name) for name in table.columns.keys()))  # noqa: SIM118


def _rows_of(stretch: Stretch) -> Select[*RawRow]:
    raw = untyped(stretch.table)
    return select(raw).where(*stretch.holds(raw)).order_by(*(raw.c[key.name] for key in stretch.table.primary_key))


def _live_batches(live: Connection, stretch: Stretch) -> Iterator[list[RawRow]]:
    with live.execute(_rows_of(stretch), execution_options={"yield_per": BATCH_SIZE}) as result:
        yield from (list(map(tuple, rows)) for rows in result.partitions())


def rebuilt_batches(rebuilt: Connection, stretch: Stretch) -> Iterator[list[RawRow]]:
    """Straight from SQLite's cursor, which has them as tuples already."""
    with rebuilt.execute(_rows_of(stretch)) as result:
        while rows := result.cursor.fetchmany(BATCH_SIZE):
            yield list(rows)


def stretches_of(rebuilt: Connection, table: Table) -> list[Stretch]:
    """They cover every key that there could be."""
    # A value that must be unique could be held by a wrong row in another stretch.
    if any(index.unique for index in table.indexes):
        return [Stretch(table)]
    raw, bounds = untyped(table), list[Any]([None])
    key = raw.c[table.primary_key.columns[0].name]
    query = select(key).order_by(key).offset(BATCH_SIZE - 1).limit(1)
    while (bound := rebuilt.scalar(query.where(*Stretch(table, bounds[-1]).holds(raw)))) is not None:
        bounds.append(bound)
    return [Stretch(table, after, until) for after, until in pairwise([*bounds, None])]


def compare(read_model: str, table: Table, live: Connection, rebuilt: Connection) -> tuple[Comparison, list[Stretch]]:
    """With the stretches that differ."""
    if not has_shape(live, table):
        rows = rebuilt.scalar(select(func.count()).select_from(table)) or 0
        missing = Comparison(read_model, table.name, rows, max(rows, 1), ["the table is missing or has other columns"])
        return missing, [Stretch(table)]
    tally, wrong = Tally(), []
    for stretch in stretches_of(rebuilt, table):
        before = tally.differing
        _compare_rows(table, _live_batches(live, stretch), rebuilt_batches(rebuilt, stretch), tally)
        if tally.differing > before:
            wrong.append(stretch)
    return tally.comparison(read_model, table.name), wrong


class Tally:
    def __init__(self) -> None:
        # Of the rebuild.
        self.rows = 0
        self.differing = 0
        self._examples: list[str] = []

    def differs(self, describe: Callable[..., str], *arguments: Any) -> None:
        self.differing += 1
        if self.differing <= MAX_EXAMPLES:
            self._examples.append(describe(*arguments))

    def comparison(self, read_model: str, table_name: str) -> Comparison:
        return Comparison(read_model, table_name, self.rows, self.differing, self._examples)


def _compare_rows(table: Table, live: Iterator[list[RawRow]], rebuilt: Iterator[list[RawRow]], tally: Tally) -> None:
    while (found := next(live, [])) == (wanted := next(rebuilt, [])):
        if not wanted:
            return
        tally.rows += len(wanted)
    _merge(table, chain(found, chain.from_iterable(live)), chain(wanted, chain.from_iterable(rebuilt)), tally)


def _merge(table: Table, live: Iterator[RawRow], rebuilt: Iterator[RawRow], tally: Tally) -> None:
    names = table.columns.keys()
    keys = [names.index(key.name) for key in table.primary_key]

    def order(row: RawRow) -> list[tuple[bool, bool, Any]]:
        # SQLite lets any column hold any type, and sorts numbers, then text, then bytes.
        return [(isinstance(row[key], bytes), isinstance(row[key], str), row[key]) for key in keys]

    def named(row: RawRow, fault: str) -> str:
        return "row " + ", ".join(f"{names[key]}={row[key]}" for key in keys) + f": {fault}"

    found, wanted = next(live, None), next(rebuilt, None)
    while found or wanted:
        if found and wanted and (found == wanted or order(found) == order(wanted)):
            tally.rows += 1
            if found != wanted:
                tally.differs(named, found, _cells(names, found, wanted))
            found, wanted = next(live, None), next(rebuilt, None)
        elif found and (not wanted or order(found) < order(wanted)):
            tally.differs(named, found, "not in the rebuild")
            found = next(live, None)
        else:
            tally.rows += 1
            tally.differs(named, wanted, "missing from the live table")
            wanted = next(rebuilt, None)


def _cells(names: list[str], found: RawRow, wanted: RawRow) -> str:
    cells = zip(names, found, wanted, strict=True)
    return "; ".join(f"{name} is {a!r:.80}, the ledger gives {b!r:.80}" for name, a, b in cells if a != b)

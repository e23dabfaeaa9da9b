"""A store's record and secrets as JSON Lines, alike for SQLite and MariaDB. What is derived is left out."""

from collections.abc import Generator, Iterator
from functools import cache
from io import BytesIO
from itertools import count, islice
from typing import Annotated, Any

import msgspec
from msgspec import Meta
from sqlalchemy import Column, Connection, Integer, LargeBinary, Table, column, exc, select, table

from domain.errors import Invalid, StoreError
from infrastructure.access.secrets import SECRET_TABLES, leases
from infrastructure.backup.archive import Member
from infrastructure.database import Database
from infrastructure.ledger.tables import ledger
from projections.audit.actions import actions
from projections.columns import Instant

# A lease belongs to a running server.
TABLES = {item.name: item for item in (actions, ledger, *SECRET_TABLES) if item is not leases}
PART_BYTES = 2**20
# A part ends with a whole row, and a row can hold a study file.
MAX_PART_BYTES = 256 * 2**20
_BATCH_SIZE = 500
_STAMP = r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6}Z\Z"


def dump(connection: Connection, prefix: str) -> Iterator[Member]:
    for name, source in TABLES.items():
        lines = _lines(connection, source)
        try:
            for number in count(1):
                if not (part := _next_part(lines)):
                    break
                yield Member.of(f"{prefix}/{name}/{number:08}.jsonl", part)
        finally:
            lines.close()


def _lines(connection: Connection, source: Table) -> Generator[bytes, None, None]:
    raw, names = _raw(source), [str(item.name) for item in source.columns]
    query = select(raw).order_by(*(raw.c[key.name] for key in source.primary_key))
    with connection.execute(query, execution_options={"yield_per": _BATCH_SIZE}) as result:
        for number, row in enumerate(result, start=1):
            try:
                cells = (cell.decode() if isinstance(cell, bytes) else cell for cell in row)
                line = msgspec.json.encode(dict(zip(names, cells, strict=True))) + b"\n"
                # What a restore would refuse is better found out now.
                _decoder(source).decode(line)
            except (UnicodeError, msgspec.ValidationError) as fault:
                raise StoreError(f"Row {number} of the table {source.name} is damaged: {fault}.") from None
            yield line


def _next_part(lines: Iterator[bytes]) -> bytes:
    part = bytearray()
    while len(part) < PART_BYTES and (line := next(lines, None)):
        part += line
    if len(part) > MAX_PART_BYTES:
        raise StoreError(f"A row is larger than the {MAX_PART_BYTES // 2**20} MiB that a backup can hold.")
    return bytes(part)


def load(database: Database, target: Table, member: Member) -> None:
    rows = _rows(target, member)
    with database.transaction(write=True) as connection:
        while batch := list(islice(rows, _BATCH_SIZE)):
            try:
                connection.execute(_raw(target).insert(), batch)
            except exc.IntegrityError:
                raise Invalid(f"{member.name} repeats a row.") from None


def _rows(target: Table, member: Member) -> Iterator[dict[str, Any]]:
    binary = [item.name for item in target.columns if isinstance(item.type, LargeBinary)]
    for number, line in enumerate(BytesIO(member.read(MAX_PART_BYTES)), start=1):
        try:
            row = msgspec.structs.asdict(_decoder(target).decode(line))
        except (msgspec.DecodeError, UnicodeError) as fault:
            raise Invalid(f"{member.name}, line {number}: {fault}.") from None
        yield row | {name: row[name].encode() for name in binary}


def _raw(source: Table) -> Any:
    """Without types, so that every value stays as the chain covers it."""
    return table(source.name, *(column(item.name) for item in source.columns))


@cache
def _decoder(source: Table) -> msgspec.json.Decoder[Any]:
    fields = [(str(item.name), _type(item) | None if item.nullable else _type(item)) for item in source.columns]
    return msgspec.json.Decoder(msgspec.defstruct(str(source.name), fields, forbid_unknown_fields=True))


def _type(item: Column[Any]) -> Any:
    if isinstance(item.type, Integer):
        return Annotated[int, Meta(ge=0, le=2**63 - 1)]
    if isinstance(item.type, Instant):
        return Annotated[str, Meta(pattern=_STAMP)]
    return Annotated[str, Meta(max_length=getattr(item.type, "length", None))]

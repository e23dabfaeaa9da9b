"""Column types and table options that behave alike on SQLite and MariaDB."""

from datetime import datetime
from typing import Any

from sqlalchemy import BigInteger, Dialect, Integer, LargeBinary, MetaData, String, Table, Text, TypeDecorator
from sqlalchemy.dialects import mysql
from sqlalchemy.schema import SchemaItem

from domain.instants import stamp

Identifier = String(100)
Digest = String(64)
Bytes = LargeBinary().with_variant(mysql.LONGBLOB(), "mysql")
LongText = Text().with_variant(mysql.LONGTEXT(), "mysql")
# On SQLite only a key spelled INTEGER is the row id.
Serial = BigInteger().with_variant(Integer(), "sqlite")


class Instant(TypeDecorator[datetime]):
    """Stored as ISO 8601 text in UTC, which no time zone setting can shift."""

    impl = String(27)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> str | None:
        return stamp(value) if value else None

    def process_result_value(self, value: Any, dialect: Dialect) -> datetime | None:
        return datetime.fromisoformat(value) if value else None


def table(name: str, *items: SchemaItem) -> Table:
    return Table(
        name, MetaData(), *items, mysql_engine="InnoDB", mysql_charset="utf8mb4", mysql_collate="utf8mb4_nopad_bin"
    )

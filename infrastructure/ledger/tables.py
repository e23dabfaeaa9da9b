"""The ledger's own tables. docs/ledger.md describes them for inspectors."""

from datetime import datetime
from typing import NamedTuple

from sqlalchemy import BigInteger, Column, Index, Integer, String, Text

from projections.columns import Bytes, Digest, Identifier, Instant, Serial, table

AggregateId = String(150)

ledger = table(
    "ledger",
    Column("position", Serial, primary_key=True, autoincrement=False),
    Column("aggregate_id", AggregateId, nullable=False),
    Column("version", BigInteger, nullable=False),
    Column("topic", Identifier, nullable=False),
    Column("action_id", BigInteger, nullable=False),
    Column("state", Bytes, nullable=False),
    Column("hash", Digest, nullable=False),
    Index("ledger_by_aggregate", "aggregate_id", "version", unique=True),
)
head = table(
    "ledger_head",
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("format", Integer, nullable=False),
    # The read models that are complete, as `name:version`, separated by spaces.
    Column("read_models", Text, nullable=False),
    Column("position", BigInteger, nullable=False),
    Column("action_id", BigInteger, nullable=False),
    Column("time", Instant, nullable=False),
    Column("hash", Digest, nullable=False),
)
snapshots = table(
    "snapshots",
    Column("aggregate_id", AggregateId, primary_key=True),
    Column("version", BigInteger, primary_key=True, autoincrement=False),
    Column("topic", Identifier, nullable=False),
    Column("state", Bytes, nullable=False),
)


class Head(NamedTuple):
    format: int
    read_models: str
    position: int
    action_id: int
    time: datetime
    hash: str

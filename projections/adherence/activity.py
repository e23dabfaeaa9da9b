"""Adherence records as they were at any position, and every time that a start event has had."""

from collections.abc import Sequence

import msgspec
from sqlalchemy import Boolean, Column, Connection, Index, String, func, select

from domain.adherence import activity as a
from domain.events import Recorded
from projections.columns import Identifier, Instant, LongText, Serial, table
from projections.read_model import ReadModel
from projections.temporal import begin, end, holds_at, span_columns

records = table(
    "adherence_records",
    Column("activity_id", Identifier, primary_key=True),
    Column("instance_guid", String(22), primary_key=True),
    *span_columns(),
    Column("record_key", String(54), nullable=False),
    Column("in_reports", Boolean, nullable=False),
    Column("record", LongText, nullable=False),
)
events = table(
    "activity_events",
    Column("position", Serial, primary_key=True, autoincrement=False),
    Column("activity_id", Identifier, nullable=False),
    Column("event_id", String(300), nullable=False),
    Column("timestamp", Instant, nullable=False),
    Column("created_on", Instant, nullable=False),
    Column("client_time_zone", Identifier),
    Index("activity_events_by_owner", "activity_id", "position"),
)
_DECODER = msgspec.json.Decoder(a.Record)


def project(connection: Connection, batch: Sequence[Recorded]) -> None:
    for recorded in batch:
        event, position, owner = recorded.event, recorded.position, {"activity_id": recorded.owner_id}
        if isinstance(event, a.StartEventSet):
            row = {"event_id": event.event_id, "timestamp": event.value, "client_time_zone": event.client_time_zone}
            when = {"position": position, "created_on": recorded.time}
            connection.execute(events.insert(), owner | row | when)
        elif isinstance(event, a.RecordWritten):
            if old := event.previous:
                end(connection, records, position, **owner, instance_guid=old.instance_guid, record_key=old.key)
            if new := event.value:
                begin(
                    connection,
                    records,
                    position,
                    **owner,
                    instance_guid=new.instance_guid,
                    record_key=new.key,
                    in_reports=not (new.assessment_guid or new.persistent),
                    record=msgspec.json.encode(new).decode(),
                )


ACTIVITY = ReadModel("activity", 1, (records, events), project, ignores_values=True)


def records_of(
    connection: Connection, activity_id: str, position: int, instance_guid: str | None = None, *, reported: bool = False
) -> list[a.Record]:
    query = select(records.c.record).where(records.c.activity_id == activity_id, holds_at(records, position))
    query = query if instance_guid is None else query.where(records.c.instance_guid == instance_guid)
    query = query.where(records.c.in_reports.is_(True)) if reported else query
    return [_DECODER.decode(text) for text in connection.scalars(query.order_by(records.c.since))]


def history_of(
    connection: Connection, activity_id: str, event_id: str, offset: int, limit: int
) -> tuple[list[a.Occurrence], int]:
    """The latest first, and how many there are."""
    own = events.c.activity_id == activity_id, events.c.event_id == event_id
    total = connection.scalar(select(func.count()).where(*own)) or 0
    query = select(*events.c["timestamp", "created_on", "client_time_zone"]).where(*own)
    rows = connection.execute(query.order_by(events.c.position.desc()).offset(offset).limit(limit))
    return [a.Occurrence(timestamp, created_on, total, zone) for timestamp, created_on, zone in rows], total

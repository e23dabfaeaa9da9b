"""The tables that reports read, and their projector. What a save creates takes one insert for each table."""

from collections.abc import Sequence
from typing import Any

from msgspec.structs import asdict
from sqlalchemy import BigInteger, Boolean, Column, Connection, Index, Integer, String

from domain.casebook import events as e
from domain.events import Recorded
from projections.bulk import insert_rows
from projections.columns import Identifier, Instant, LongText, Serial, table
from projections.read_model import ReadModel
from projections.temporal import Spans, span_columns

# A row for each state that a status has been in, and a last one if it was deleted.
statuses = table(
    "report_statuses",
    Column("id", Identifier, primary_key=True),
    *span_columns(),
    Column("scope_id", Identifier, nullable=False),
    Column("workflow_id", Identifier, nullable=False),
    Column("state_id", Identifier, nullable=False),
    Column("entity", String(5), nullable=False),
    Column("visit_id", Identifier),
    Column("form_id", Identifier),
    Column("dataset_id", Identifier),
    Column("field_model_id", Identifier),
    Column("message", LongText),
    Column("validator_id", Identifier),
    Column("created", BigInteger, nullable=False),
    Column("created_at", Instant, nullable=False),
    Column("deleted", Boolean, nullable=False),
    # Of the change to this state.
    Column("action_id", BigInteger, nullable=False),
    Column("changed_at", Instant, nullable=False),
    Column("last_message", LongText),
    Index("report_statuses_by_scope", "scope_id", "workflow_id"),
)
visits = table(
    "report_visits",
    Column("id", Identifier, primary_key=True),
    *span_columns(),
    Column("scope_id", Identifier, nullable=False),
    Column("model_id", Identifier, nullable=False),
    Column("occurrence", Integer, nullable=False),
    Column("date", Instant),
    Column("expected_date", Instant),
    Column("not_done", Boolean, nullable=False),
    Index("report_visits_by_scope", "scope_id"),
)
# When each form and dataset was created, which `contents` does not say.
creations = table(
    "report_creations", Column("id", Identifier, primary_key=True), Column("position", BigInteger, nullable=False)
)
# Where in the trail each field's values are, so that they are not stored once more.
writes = table(
    "report_writes",
    Column("dataset_id", Identifier, primary_key=True),
    Column("field_model_id", Identifier, primary_key=True),
    Column("position", BigInteger, primary_key=True, autoincrement=False),
)
# Changes of default parent.
moves = table(
    "report_moves",
    Column("position", Serial, primary_key=True, autoincrement=False),
    Column("scope_id", Identifier, nullable=False),
    Column("recorded_at", Instant, nullable=False),
    Column("former_relation_id", Identifier, nullable=False),
    Column("former_parent_code", Identifier, nullable=False),
    Column("parent_id", Identifier, nullable=False),
    Column("parent_code", Identifier, nullable=False),
    Index("report_moves_by_scope", "scope_id"),
)


def project(connection: Connection, batch: Sequence[Recorded]) -> None:
    written, created, moved = list[tuple[str, str, int]](), list[tuple[str, int]](), list[dict[str, Any]]()
    status_spans, visit_spans = Spans(connection, statuses), Spans(connection, visits)
    for recorded in batch:
        match event := recorded.event:
            case e.ValueChanged():
                written.append((event.dataset_id, event.field_model_id, recorded.position))
            case e.DatasetCreated(dataset_id=key) | e.FormCreated(form_id=key):
                created.append((key, recorded.position))
            case e.StatusEvent():
                _project_status(status_spans, recorded, event)
            case e.VisitEvent():
                _project_visit(visit_spans, recorded, event)
            case e.RelationMadeDefault():
                moved.append(_move(recorded, event))
    insert_rows(connection, writes, written)
    insert_rows(connection, creations, created)
    status_spans.flush()
    visit_spans.flush()
    if moved:
        connection.execute(moves.insert(), moved)


def _project_status(spans: Spans, recorded: Recorded, event: e.StatusEvent) -> None:
    match event:
        case e.StatusCreated(place=place):
            spans.begin(
                recorded.position,
                id=event.status_id,
                scope_id=recorded.owner_id,
                workflow_id=event.workflow_id,
                entity=place.kind.upper(),
                message=event.message,
                validator_id=event.validator_id,
                created=recorded.position,
                created_at=recorded.time,
                deleted=False,
                **_state(recorded, event.state_id, event.message),
                **asdict(place),
            )
        case e.StatusChanged():
            spans.revise(recorded.position, event.status_id, **_state(recorded, event.value, event.message))
        case e.StatusDeleted():
            spans.revise(recorded.position, event.status_id, deleted=True)


def _project_visit(spans: Spans, recorded: Recorded, event: e.VisitEvent) -> None:
    position, key = recorded.position, event.visit_id
    match event:
        case e.VisitCreated():
            given = {name: getattr(event, name) for name in ("model_id", "occurrence", "date", "expected_date")}
            spans.begin(position, id=key, scope_id=recorded.owner_id, not_done=False, **given)
        case e.VisitDated(name="date"):
            spans.revise(position, key, date=event.value)
        case e.VisitDated(name="expectedDate"):
            spans.revise(position, key, expected_date=event.value)
        case e.VisitFlagged(name="notDone"):
            spans.revise(position, key, not_done=event.value)


def _move(recorded: Recorded, event: e.RelationMadeDefault) -> dict[str, Any]:
    return {
        "position": recorded.position,
        "scope_id": recorded.owner_id,
        "recorded_at": recorded.time,
        "former_relation_id": event.previous_relation_id,
        "former_parent_code": event.previous_parent_code,
        "parent_id": event.parent_id,
        "parent_code": event.parent_code,
    }


def _state(recorded: Recorded, state_id: str, message: str | None) -> dict[str, Any]:
    return {"state_id": state_id, "action_id": recorded.action_id, "changed_at": recorded.time, "last_message": message}


REPORTS = ReadModel("reports", 1, (statuses, visits, creations, writes, moves), project)

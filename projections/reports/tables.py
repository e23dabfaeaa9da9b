"""The tables that reports read, and their projector. What a save creates takes one insert for each table."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import BigInteger, Boolean, Column, Connection, Index, Integer, String, Table

from domain.casebook import events as e
from domain.events import Recorded
from projections.columns import Identifier, Instant, LongText, Serial, table
from projections.read_model import ReadModel
from projections.temporal import OPEN, revise, span_columns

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

Row = dict[str, Any]


def project(connection: Connection, batch: Sequence[Recorded]) -> None:
    added: dict[Table, list[Row]] = {}
    for recorded in batch:
        if addition := _addition(recorded):
            added.setdefault(addition[0], []).append(addition[1])
    for target, rows in added.items():
        connection.execute(target.insert(), rows)
    for recorded in batch:
        if revision := _revision(recorded):
            target, key, changes = revision
            revise(connection, target, recorded.position, key, **changes)


def _addition(recorded: Recorded) -> tuple[Table, Row] | None:
    position = recorded.position
    match event := recorded.event:
        case e.ValueChanged():
            return writes, {
                "dataset_id": event.dataset_id,
                "field_model_id": event.field_model_id,
                "position": position,
            }
        case e.DatasetCreated(dataset_id=key) | e.FormCreated(form_id=key):
            return creations, {"id": key, "position": position}
        case e.StatusCreated(place=place):
            return statuses, {
                **_opening(recorded, event.status_id),
                **_state(recorded, event.state_id, event.message),
                **{name: getattr(place, name) for name in place.__struct_fields__},
                "workflow_id": event.workflow_id,
                "entity": place.kind.upper(),
                "message": event.message,
                "validator_id": event.validator_id,
                "created": position,
                "created_at": recorded.time,
                "deleted": False,
            }
        case e.VisitCreated():
            given = {name: getattr(event, name) for name in ("model_id", "occurrence", "date", "expected_date")}
            return visits, {**_opening(recorded, event.visit_id), **given, "not_done": False}
        case e.RelationMadeDefault():
            return moves, {
                "position": position,
                "scope_id": recorded.owner_id,
                "recorded_at": recorded.time,
                "former_relation_id": event.previous_relation_id,
                "former_parent_code": event.previous_parent_code,
                "parent_id": event.parent_id,
                "parent_code": event.parent_code,
            }
    return None


def _revision(recorded: Recorded) -> tuple[Table, str, Row] | None:
    match event := recorded.event:
        case e.StatusChanged():
            return statuses, event.status_id, _state(recorded, event.value, event.message)
        case e.StatusDeleted():
            return statuses, event.status_id, {"deleted": True}
        case e.VisitDated(name="date" | "expectedDate"):
            return visits, event.visit_id, {"date" if event.name == "date" else "expected_date": event.value}
        case e.VisitFlagged(name="notDone"):
            return visits, event.visit_id, {"not_done": event.value}
    return None


def _opening(recorded: Recorded, key: str) -> Row:
    return {"id": key, "since": recorded.position, "until": OPEN, "scope_id": recorded.owner_id}


def _state(recorded: Recorded, state_id: str, message: str | None) -> Row:
    return {"state_id": state_id, "action_id": recorded.action_id, "changed_at": recorded.time, "last_message": message}


REPORTS = ReadModel("reports", 1, (statuses, visits, creations, writes, moves), project)

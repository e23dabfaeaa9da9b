"""The audit trail: one row for each position of the ledger."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import msgspec
from msgspec import Struct
from sqlalchemy import BigInteger, Column, ColumnElement, Connection, Index, String, and_, func, or_, select

from domain.casebook.events import SCOPE_EVENTS, ValueChanged
from domain.events import Recorded
from projections.audit.actions import actions
from projections.audit.descriptions import Kind, describe
from projections.casebook.contents import contents
from projections.casebook.scopes import descendants, relations, scopes
from projections.columns import Identifier, LongText, Serial, table
from projections.read_model import ReadModel
from projections.temporal import holds_at

trail = table(
    "trail",
    Column("position", Serial, primary_key=True, autoincrement=False),
    Column("action_id", BigInteger, nullable=False),
    Column("scope_id", Identifier),
    Column("kind", String(20), nullable=False),
    Column("object_id", Identifier, nullable=False),
    Column("field_model_id", Identifier),
    Column("change_type", String(40), nullable=False),
    Column("property", String(40)),
    Column("old_value", LongText),
    Column("new_value", LongText),
    Column("details", LongText),
    Index("trail_by_scope", "scope_id", "position"),
)
_IN_A_SCOPE = frozenset(SCOPE_EVENTS)


def project(connection: Connection, batch: Sequence[Recorded]) -> None:
    connection.execute(trail.insert(), [_row(recorded) for recorded in batch])


def _row(recorded: Recorded) -> dict[str, Any]:
    event = recorded.event
    description = describe(event, recorded.owner_id)
    return {
        "position": recorded.position,
        "action_id": recorded.action_id,
        "scope_id": recorded.owner_id if type(event) in _IN_A_SCOPE else None,
        "kind": description.kind,
        "object_id": description.object_id,
        "field_model_id": event.field_model_id if isinstance(event, ValueChanged) else None,
        "change_type": description.change,
        "property": description.property,
        "old_value": description.old_value,
        "new_value": description.new_value,
        "details": msgspec.json.encode(event).decode() if description.detailed else None,
    }


TRAIL = ReadModel("trail", 1, (trail,), project)


class TrailEntry(Struct, frozen=True, rename="camel"):
    """One change. For a field, `objectId`, `modelId` and `occurrence` are those of its dataset."""

    position: int
    action_id: int
    time: datetime
    actor_id: str
    actor_name: str
    command: str
    context: str
    reason: str | None
    scope_id: str | None
    scope_code: str | None
    event_id: str | None
    event_model_id: str | None
    event_occurrence: int | None
    kind: Kind
    object_id: str
    model_id: str | None
    occurrence: int | None
    field_model_id: str | None
    change: str
    property: str | None
    old_value: str | None
    new_value: str | None
    details: dict[str, Any] | None


class Hidden(Struct, frozen=True):
    """The models, and the removed objects, whose entries a reader may not see."""

    scopes: Sequence[str] = ()
    visits: Sequence[str] = ()
    datasets: Sequence[str] = ()
    forms: Sequence[str] = ()
    workflows: Sequence[str] = ()
    objects: Sequence[str] = ()


class TrailFilter(Struct, frozen=True, kw_only=True):
    """Positions above `after`, up to and including `until`."""

    after: int = 0
    until: int
    hidden: Hidden = Hidden()
    actor_id: str | None = None
    kinds: Sequence[Kind] = ()
    scope_id: str | None = None
    with_descendants: bool = False
    visit_id: str | None = None
    # Objects with the statuses on them, and some fields by dataset id. Given both, either counts.
    object_ids: Sequence[str] = ()
    fields: Mapping[str, Sequence[str]] = {}


_visit = contents.alias("visit")
_holder = contents.alias("holder")
_field_model_id = func.coalesce(trail.c.field_model_id, contents.c.field_model_id)
_ENTRIES = select(
    *trail.c["position", "action_id"],
    *actions.c["time", "actor_id", "actor_name", "command", "context", "reason"],
    trail.c.scope_id,
    scopes.c.code,
    *_visit.c["id", "model_id", "occurrence"],
    *trail.c["kind", "object_id"],
    func.coalesce(contents.c.model_id, scopes.c.model_id),
    contents.c.occurrence,
    _field_model_id,
    *trail.c["change_type", "property", "old_value", "new_value", "details"],
).select_from(
    trail.outerjoin(actions, actions.c.id == trail.c.action_id)
    .outerjoin(scopes, and_(scopes.c.id == trail.c.scope_id, holds_at(scopes, trail.c.position)))
    .outerjoin(contents, contents.c.id == trail.c.object_id)
    .outerjoin(_visit, _visit.c.id == contents.c.visit_id)
    .outerjoin(_holder, _holder.c.id == contents.c.holder_id)
)


def read_trail(connection: Connection, wanted: TrailFilter, limit: int) -> list[TrailEntry]:
    query = _ENTRIES.where(*_conditions(wanted), *_visible(wanted.hidden))
    rows = connection.execute(query.order_by(trail.c.position).limit(limit))
    return [_entry(list(row)) for row in rows]


def _entry(cells: list[Any]) -> TrailEntry:
    cells[-1] = cells[-1] and msgspec.json.decode(cells[-1])
    return TrailEntry(*cells)


def _conditions(wanted: TrailFilter) -> list[ColumnElement[bool]]:
    conditions = [trail.c.position > wanted.after, trail.c.position <= wanted.until]
    if wanted.actor_id is not None:
        conditions.append(actions.c.actor_id == wanted.actor_id)
    if wanted.kinds:
        conditions.append(trail.c.kind.in_(wanted.kinds))
    if wanted.scope_id:
        here = trail.c.scope_id == wanted.scope_id
        if wanted.with_descendants:
            # Any relation ever, so that the answer for a past range does not change with later transfers.
            here |= trail.c.scope_id.in_(descendants(wanted.scope_id, relations.c.since > 0))
        conditions.append(here)
    if wanted.visit_id:
        conditions.append(contents.c.visit_id == wanted.visit_id)
    about = func.coalesce(contents.c.holder_id, trail.c.object_id)
    objects = [and_(about == key, _field_model_id.in_(names)) for key, names in wanted.fields.items()]
    if wanted.object_ids:
        objects += [about.in_(wanted.object_ids), trail.c.object_id.in_(wanted.object_ids)]
    return [*conditions, or_(*objects)] if objects else conditions


def _visible(hidden: Hidden) -> list[ColumnElement[bool]]:
    conditions: list[ColumnElement[bool]] = []
    if hidden.scopes:
        conditions.append(func.coalesce(scopes.c.model_id, "").not_in(hidden.scopes))
    models = {
        "event": hidden.visits,
        "dataset": hidden.datasets,
        "form": hidden.forms,
        "workflowStatus": hidden.workflows,
    }
    for kind, model_ids in models.items():
        for row in (contents, _visit, _holder) if model_ids else ():
            conditions.append(or_(row.c.id.is_(None), row.c.kind != kind, row.c.model_id.not_in(model_ids)))
    for row in (contents, _visit, _holder) if hidden.objects else ():
        conditions.append(func.coalesce(row.c.id, "").not_in(hidden.objects))
    return conditions

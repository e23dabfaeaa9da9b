"""Entries of the trail: its rows, each with its action, scope, event and object."""

from collections.abc import Collection, Iterator, Sequence
from datetime import datetime
from functools import reduce
from typing import Any

import msgspec
from msgspec import Struct
from sqlalchemy import BindParameter, ColumnElement, Connection, Executable, Text, bindparam, cast, func, select

from domain.events import Cause
from projections.audit.actions import actions
from projections.audit.kinds import Kind
from projections.audit.tables import trail
from projections.casebook.contents import contents
from projections.casebook.scopes import scopes

# Ids in one statement, well within what either database takes.
MAX_IDS = 2000


class TrailEntry(Struct, frozen=True, rename="camel", gc=False):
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
    cause: Cause | None
    details: dict[str, Any] | None


_IDS: BindParameter[Any] = bindparam("ids", expanding=True)
# The driver takes as long over a cell as all else here, so those that hold no user's text come as one.
_SEPARATOR = "\x1f"
_NAMES: list[ColumnElement[str]] = [
    func.coalesce(cast(column, Text), "")
    for column in trail.c["position", "action_id", "scope_id", "kind", "change_type", "property", "object_id"]
]
COLUMNS = (
    reduce(lambda head, name: head + _SEPARATOR + name, _NAMES),
    *trail.c["field_model_id", "old_value", "new_value", "cause", "details"],
)
_visit = contents.alias("visit")
_ACTIONS = select(*actions.c["id", "time", "actor_id", "actor_name", "command", "context", "reason"]).where(
    actions.c.id.in_(_IDS)
)
_OBJECTS = (
    select(
        contents.c.id,
        *_visit.c["id", "model_id", "occurrence"],
        *contents.c["model_id", "occurrence", "field_model_id"],
    )
    .outerjoin(_visit, _visit.c.id == contents.c.visit_id)
    .where(contents.c.id.in_(_IDS))
)
_SCOPES = select(*scopes.c["id", "since", "until", "code", "model_id"]).where(scopes.c.id.in_(_IDS))
_UNKNOWN: Sequence[Any] = (None,) * 6
_CAUSE = msgspec.json.Decoder(Cause)


def entries_of(connection: Connection, rows: Sequence[Sequence[Any]]) -> list[TrailEntry]:
    """From rows of `COLUMNS`. Many share an action or an object, which a join would send again for each."""
    if not rows:
        return []
    joined, *others = zip(*rows, strict=True)
    split = [text.split(_SEPARATOR, 6) for text in joined]
    positions, action_ids, scope_ids, kinds, changes, names, object_ids = zip(*split, strict=True)
    acts = {row[0]: row[1:] for row in _look_up(connection, _ACTIONS, set(map(int, action_ids)))}
    objects = {row[0]: row[1:] for row in _look_up(connection, _OBJECTS, set(object_ids))}
    spans: dict[str, list[Sequence[Any]]] = {}
    for span in _look_up(connection, _SCOPES, set(scope_ids)):
        spans.setdefault(span[0], []).append(span[1:])
    entries = []
    columns = map(int, positions), map(int, action_ids), scope_ids, kinds, object_ids, changes, names, *others
    for position, action_id, scope_id, kind, object_id, change, name, field_id, old, new, cause, details in zip(
        *columns, strict=True
    ):
        code = scope_model_id = None
        for since, until, its_code, its_model_id in spans.get(scope_id, ()):
            if since <= position < until:
                code, scope_model_id = its_code, its_model_id
        time, actor_id, actor_name, command, context, reason = acts.get(action_id, _UNKNOWN)
        visit_id, visit_model_id, visit_number, model_id, occurrence, own_field_id = objects.get(object_id, _UNKNOWN)
        entry = TrailEntry(
            position, action_id, time, actor_id, actor_name, command, context, reason, scope_id or None, code,
            visit_id, visit_model_id, visit_number, kind, object_id, model_id or scope_model_id, occurrence,
            field_id or own_field_id, change, name or None, old, new,
            cause and _CAUSE.decode(cause), details and msgspec.json.decode(details),
        )  # fmt: skip
        entries.append(entry)
    return entries


def _look_up(connection: Connection, query: Executable, ids: Collection[Any]) -> Iterator[Sequence[Any]]:
    listed = list(ids)
    for start in range(0, len(listed), MAX_IDS):
        yield from connection.execute(query, {"ids": listed[start : start + MAX_IDS]}).all()

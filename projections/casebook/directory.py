"""Lists of scopes."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from msgspec import Struct
from sqlalchemy import Connection, Row, Select, func, or_, select

from projections.casebook.scopes import active, children, descendants, out_of_sight, relations, scopes
from projections.casebook.search import FieldMatch, scopes_matching
from projections.temporal import holds_at


class ScopeSummary(Struct, frozen=True, rename="camel"):
    id: str
    model_id: str
    code: str
    shortname: str
    longname: str
    parent_id: str | None
    virtual: bool
    removed: bool
    start_date: datetime | None
    stop_date: datetime | None
    max_number: int | None


class Selection(Struct, frozen=True, kw_only=True):
    position: int
    instant: datetime
    model_ids: Sequence[str]
    # Leave out what was removed, or under something removed, at any of these positions.
    in_sight_at: Sequence[int]
    code: str | None = None
    text: str | None = None
    parent_id: str | None = None
    ancestor_id: str | None = None
    fields: Sequence[FieldMatch] = ()
    hidden_visit_models: Sequence[str] = ()


_SUMMARY = [scopes.c["is_virtual" if name == "virtual" else name] for name in ScopeSummary.__struct_fields__]


def _selected(selection: Selection) -> Select[*tuple[Any, ...]]:
    position, linked = selection.position, active(selection.position, selection.instant)
    query = select(*_SUMMARY).where(holds_at(scopes, position), scopes.c.model_id.in_(selection.model_ids))
    for moment in selection.in_sight_at:
        query = query.where(scopes.c.id.not_in(out_of_sight(moment)))
    if selection.code is not None:
        query = query.where(scopes.c.code == selection.code)
    if selection.text:
        names = scopes.c.folded_code, scopes.c.folded_shortname, scopes.c.folded_longname
        query = query.where(or_(*(func.instr(name, selection.text.casefold()) > 0 for name in names)))
    if selection.parent_id:
        query = query.where(scopes.c.id.in_(children(selection.parent_id, linked)))
    if selection.ancestor_id:
        query = query.where(scopes.c.id.in_(descendants(selection.ancestor_id, linked)))
    for match in selection.fields:
        matching = scopes_matching(match, position, selection.in_sight_at, selection.hidden_visit_models)
        query = query.where(scopes.c.id.in_(matching))
    return query


def count_scopes(connection: Connection, selection: Selection) -> int:
    return connection.scalar(_selected(selection).with_only_columns(func.count(scopes.c.id))) or 0


def list_scopes(
    connection: Connection, selection: Selection, offset: int = 0, limit: int | None = None
) -> list[ScopeSummary]:
    rows = connection.execute(_selected(selection).order_by(scopes.c.code).offset(offset).limit(limit))
    return [ScopeSummary(*row) for row in rows]


def active_links(connection: Connection, selection: Selection) -> Sequence[Row[str, str]]:
    """(child id, parent id) for each selected scope's relations that hold at the instant."""
    selected = _selected(selection).with_only_columns(scopes.c.id)
    query = select(relations.c.child_id, relations.c.parent_id).where(relations.c.child_id.in_(selected))
    return connection.execute(query.where(active(selection.position, selection.instant))).all()


def scope_id_by_code(connection: Connection, code: str) -> str | None:
    """A code is never given twice, so a former one finds its scope too."""
    scope_id: str | None = connection.scalar(select(scopes.c.id).where(scopes.c.code == code).limit(1))
    return scope_id


class KeyedScope(Struct, frozen=True):
    id: str
    model_id: str
    key: str
    shortname: str


def scopes_by_key(
    connection: Connection, position: int, model_ids: Sequence[str], after: str, limit: int
) -> list[KeyedScope]:
    """Removed ones too, in the order of their first codes."""
    query = select(scopes.c.id, scopes.c.model_id, scopes.c.first_code, scopes.c.shortname)
    query = query.where(
        holds_at(scopes, position), scopes.c.model_id.in_(model_ids), scopes.c.first_code > after
    )
    return [KeyedScope(*row) for row in connection.execute(query.order_by(scopes.c.first_code).limit(limit))]


def count_all(connection: Connection, position: int) -> int:
    return connection.scalar(select(func.count(scopes.c.id)).where(holds_at(scopes, position))) or 0

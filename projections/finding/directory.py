"""Lists of scopes."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from msgspec import Struct
from msgspec.structs import replace
from sqlalchemy import ColumnElement, Connection, Row, Select, and_, false, func, or_, select

from domain.design.scopes import SUBSTUDY_MODEL
from projections.casebook.scopes import active, children, descendants, if_few, out_of_sight, relations, scopes
from projections.casebook.territory import Territory
from projections.finding.search import FieldMatch, scopes_ever_matching, scopes_ever_named, scopes_matching
from projections.substudies.tables import holders_of_ids_containing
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
    locked: bool
    start_date: datetime | None
    stop_date: datetime | None
    max_number: int | None


class Selection(Struct, frozen=True, kw_only=True):
    position: int
    instant: datetime
    territories: Sequence[Territory]
    with_removed: bool = False
    model_id: str | None = None
    code: str | None = None
    text: str | None = None
    parent_id: str | None = None
    ancestor_id: str | None = None
    fields: Sequence[FieldMatch] = ()
    model_ids: Sequence[str] = ()
    # Part of the id, the code, or an external ID that is in sight.
    identifier: str = ""
    among: Sequence[str] | None = None


_SUMMARY = [scopes.c["is_virtual" if name == "virtual" else name] for name in ScopeSummary.__struct_fields__]


def selected(selection: Selection) -> Select[*tuple[Any, ...]]:
    query = select(*_SUMMARY).where(or_(false(), *(_within(item, selection) for item in selection.territories)))
    if selection.among is not None:
        query = query.where(scopes.c.id.in_(selection.among))
    if selection.model_id is not None:
        query = query.where(scopes.c.model_id == selection.model_id)
    if selection.model_ids:
        query = query.where(scopes.c.model_id.in_(selection.model_ids))
    if selection.code is not None:
        query = query.where(scopes.c.code == selection.code)
    if selection.text:
        names = scopes.c.folded_code, scopes.c.folded_shortname, scopes.c.folded_longname
        query = query.where(or_(*(func.instr(name, selection.text.casefold()) > 0 for name in names)))
    return query


def _within(territory: Territory, selection: Selection) -> ColumnElement[bool]:
    position, hidden = selection.position, territory.hidden
    if any(match.dataset_model_id in hidden.datasets for match in selection.fields):
        return false()
    conditions = [territory.holds(scopes.c.id), holds_at(scopes, territory.position_of(scopes.c.id, position))]
    if hidden.scopes:
        conditions.append(scopes.c.model_id.not_in(hidden.scopes))
    if territory.departed:
        conditions += [] if selection.with_removed else [scopes.c.removed.is_(False)]
    else:
        moments = {territory.today, position} if hidden.removed else set() if selection.with_removed else {position}
        conditions += [scopes.c.id.not_in(out_of_sight(moment)) for moment in sorted(moments)]
    # To those it has left, a scope is still found under them.
    linked = holds_at(relations, position) if territory.departed else active(position, selection.instant)
    if selection.parent_id:
        conditions.append(scopes.c.id.in_(children(selection.parent_id, linked)))
    if selection.ancestor_id:
        conditions.append(scopes.c.id.in_(descendants(selection.ancestor_id, linked)))
    if part := selection.identifier:
        own = (func.instr(column, part.casefold()) > 0 for column in scopes.c["id", "folded_code"])
        conditions.append(or_(*own, scopes.c.id.in_(holders_of_ids_containing(part, territory.sight))))
    for match in selection.fields:
        matching = scopes_matching(match, territory, position, selection.with_removed)
        if (few := territory.scope_ids if selection.among is None else selection.among) is not None:
            matching = matching.where(matching.selected_columns[0].in_(few))
        conditions.append(scopes.c.id.in_(matching))
    return and_(*conditions)


def count_scopes(connection: Connection, selection: Selection) -> int:
    return connection.scalar(selected(selection).with_only_columns(func.count(scopes.c.id))) or 0


def list_scopes(
    connection: Connection, selection: Selection, offset: int = 0, limit: int | None = None
) -> list[ScopeSummary]:
    rows = connection.execute(selected(selection).order_by(scopes.c.code).offset(offset).limit(limit))
    return [ScopeSummary(*row) for row in rows]


def page_of_scopes(
    connection: Connection, selection: Selection, offset: int, limit: int
) -> tuple[list[ScopeSummary], int]:
    """With how many there are in all."""
    selection = _narrowed(connection, selection)
    found = list_scopes(connection, selection, offset, limit)
    is_last = len(found) < limit and (bool(found) or not offset)
    return found, offset + len(found) if is_last else count_scopes(connection, selection)


def _narrowed(connection: Connection, selection: Selection) -> Selection:
    """A search of the whole study starts from the rows that match, or MariaDB would read all by their codes."""
    if all(territory.scope_ids for territory in selection.territories):
        return selection
    if selection.text:
        return replace(selection, among=if_few(connection, scopes_ever_named(selection.text)))
    if selection.fields:
        return replace(selection, among=if_few(connection, scopes_ever_matching(selection.fields[0])))
    return selection


def active_links(connection: Connection, selection: Selection) -> Sequence[Row[str, str]]:
    """(child id, parent id) for each selected scope's relations that hold at the instant."""
    ids = selected(selection).with_only_columns(scopes.c.id)
    query = select(relations.c.child_id, relations.c.parent_id).where(relations.c.child_id.in_(ids))
    return connection.execute(query.where(active(selection.position, selection.instant))).all()


def scope_id_by_code(connection: Connection, code: str) -> str | None:
    """A code is never given twice, so a former one finds its scope too."""
    scope_id: str | None = connection.scalar(select(scopes.c.id).where(scopes.c.code == code).limit(1))
    return scope_id


def all_scope_ids(connection: Connection, position: int, *, with_removed: bool) -> list[str]:
    """Those of the design's models, in the order of their creation, so parents come first."""
    query = select(scopes.c.id).where(
        holds_at(scopes, position), *([] if with_removed else [scopes.c.removed.is_(False)])
    )
    return list(connection.scalars(query.where(scopes.c.model_id != SUBSTUDY_MODEL.id).order_by(scopes.c.created)))


def below_today(connection: Connection, top_id: str, position: int, now: datetime) -> list[str] | None:
    """None if they are many."""
    return if_few(connection, descendants(top_id, active(position, now)))


def departed_ids(connection: Connection, top_id: str, position: int, now: datetime) -> list[str]:
    """Scopes that were linked below this one and no longer are."""
    ever, today = (descendants(top_id, holds_at(relations, position)), descendants(top_id, active(position, now)))
    query = select(scopes.c.id).where(holds_at(scopes, position), scopes.c.id.in_(ever), scopes.c.id.not_in(today))
    return list(connection.scalars(query))


class KeyedScope(Struct, frozen=True):
    id: str
    model_id: str
    key: str
    shortname: str


_KEYED = scopes.c["id", "model_id", "first_code", "shortname"]


def keyed_scopes(connection: Connection, selection: Selection) -> list[KeyedScope]:
    return [KeyedScope(*row) for row in connection.execute(selected(selection).with_only_columns(*_KEYED))]


def keyed_parents(connection: Connection, selection: Selection) -> list[KeyedScope]:
    """Every scope that has been the default parent of a selected one, as far as the reader has seen."""
    row, parent, position = scopes.alias(), scopes.alias(), selection.position
    ids = selected(selection).with_only_columns(scopes.c.id)
    seen = [and_(t.holds(row.c.id), row.c.since <= t.position_of(row.c.id, position)) for t in selection.territories]
    parent_ids = select(row.c.parent_id).where(row.c.id.in_(ids), or_(false(), *seen))
    query = select(*(parent.c[column.name] for column in _KEYED)).where(
        holds_at(parent, position), parent.c.id.in_(parent_ids)
    )
    return [KeyedScope(*found) for found in connection.execute(query)]

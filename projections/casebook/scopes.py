"""Every scope and relation, as each was at any position. Membership of a sub-study counts as a relation."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from sqlalchemy import (
    CTE,
    BigInteger,
    Boolean,
    Column,
    ColumnElement,
    Connection,
    Index,
    Integer,
    Select,
    Text,
    and_,
    func,
    or_,
    select,
    true,
)

from domain.casebook import events as e
from domain.casebook.workspace import Child, Links
from domain.events import Recorded
from domain.substudies.participants import MembershipEnded, MembershipStarted
from projections.columns import Identifier, Instant, table
from projections.read_model import ReadModel
from projections.temporal import Spans, holds_at, span_columns

FEW = 500

scopes = table(
    "scopes",
    Column("id", Identifier, primary_key=True),
    *span_columns(),
    Column("model_id", Identifier, nullable=False),
    Column("code", Identifier, nullable=False),
    # The first code: the ODM SubjectKey, which must never change.
    Column("first_code", Identifier, nullable=False),
    Column("shortname", Text, nullable=False),
    Column("longname", Text, nullable=False),
    # Folded here because the two databases fold case differently.
    Column("folded_code", Text, nullable=False),
    Column("folded_shortname", Text, nullable=False),
    Column("folded_longname", Text, nullable=False),
    Column("parent_id", Identifier),
    Column("is_virtual", Boolean, nullable=False),
    Column("removed", Boolean, nullable=False),
    Column("locked", Boolean, nullable=False),
    Column("enrols", Boolean, nullable=False),
    Column("created", BigInteger, nullable=False),
    Column("start_date", Instant),
    Column("stop_date", Instant),
    Column("max_number", Integer),
    Index("scopes_by_code", "code"),
    Index("scopes_by_enrolment", "enrols"),
    Index("scopes_by_model", "model_id", "code"),
    Index("scopes_by_parent", "parent_id"),
    Index("scopes_by_removed", "removed"),
)
relations = table(
    "relations",
    Column("id", Identifier, primary_key=True),
    *span_columns(),
    Column("child_id", Identifier, nullable=False),
    Column("parent_id", Identifier, nullable=False),
    Column("start_date", Instant, nullable=False),
    Column("end_date", Instant),
    Index("relations_by_parent", "parent_id"),
    Index("relations_by_child", "child_id"),
)


def project(connection: Connection, batch: Sequence[Recorded]) -> None:
    places, links = Spans(connection, scopes), Spans(connection, relations)
    for recorded in batch:
        event, position = recorded.event, recorded.position
        if isinstance(event, e.RelationEvent):
            _project_relation(links, recorded, event)
        elif isinstance(event, MembershipStarted | MembershipEnded):
            _project_membership(links, recorded, event)
        if isinstance(event, e.ScopeCreated):
            places.begin(position, id=recorded.owner_id, created=position, **_first_row(event))
        elif changes := _scope_changes(event):
            places.revise(position, recorded.owner_id, **changes)
    places.flush()
    links.flush()


def _first_row(event: e.ScopeCreated) -> dict[str, Any]:
    return {
        **_named("code", event.code),
        **_named("shortname", event.shortname),
        **_named("longname", event.longname),
        "model_id": event.model_id,
        "first_code": event.code,
        "is_virtual": event.virtual,
        "removed": False,
        "locked": False,
        "enrols": False,
        "start_date": event.start_date,
        "stop_date": event.stop_date,
        "max_number": event.max_number,
    }


def _named(name: str, value: str) -> dict[str, str]:
    return {name: value, f"folded_{name}": value.casefold()}


def _scope_changes(event: object) -> dict[str, Any]:
    match event:
        case e.ScopeRenamed():
            return _named(event.name, event.value)
        case e.ScopeDated():
            return {"start_date" if event.name == "startDate" else "stop_date": event.value}
        case e.ScopeCapped():
            return {"max_number": event.value}
        case e.ScopeRemoved() | e.ScopeRestored():
            return {"removed": isinstance(event, e.ScopeRemoved)}
        case e.ScopeLocked() | e.ScopeUnlocked():
            return {"locked": isinstance(event, e.ScopeLocked)}
        case e.EnrolmentModelSet():
            return {"enrols": bool(event.value and event.value.automatic)}
        case e.RelationCreated(default=True) | e.RelationMadeDefault():
            return {"parent_id": event.parent_id}
    return {}


def _project_relation(links: Spans, recorded: Recorded, event: e.RelationEvent) -> None:
    position, key = recorded.position, event.relation_id
    match event:
        case e.RelationCreated():
            ends = {"child_id": recorded.owner_id, "parent_id": event.parent_id}
            period = {"start_date": event.start_date, "end_date": event.end_date}
            links.begin(position, id=key, **ends, **period)
        case e.RelationBackdated():
            links.revise(position, key, start_date=event.value)
        case e.RelationEnded():
            links.revise(position, key, end_date=event.value)
        case e.RelationDeleted():
            links.end(position, key)


def _project_membership(links: Spans, recorded: Recorded, event: MembershipStarted | MembershipEnded) -> None:
    key = f"{event.substudy_scope_id}/{recorded.owner_id}"
    if isinstance(event, MembershipEnded):
        links.end(recorded.position, key)
    else:
        ends = {"child_id": recorded.owner_id, "parent_id": event.substudy_scope_id}
        links.begin(recorded.position, id=key, start_date=recorded.time, **ends)


SCOPES = ReadModel("scopes", 1, (scopes, relations), project, ignores_values=True)


def not_ended(position: int, instant: datetime) -> ColumnElement[bool]:
    lasting = or_(relations.c.end_date.is_(None), relations.c.end_date > instant)
    return and_(holds_at(relations, position), lasting)


def active(position: int, instant: datetime) -> ColumnElement[bool]:
    return and_(not_ended(position, instant), relations.c.start_date <= instant)


def children(parent_id: str, linked: ColumnElement[bool]) -> Select[str]:
    return select(relations.c.child_id.label("id")).where(relations.c.parent_id == parent_id, linked)


def descendants(ancestor_id: str, linked: ColumnElement[bool]) -> Select[str]:
    found = children(ancestor_id, linked).cte(recursive=True)
    deeper = select(relations.c.child_id).join_from(found, relations, relations.c.parent_id == found.c.id).where(linked)
    return select(found.union(_in_that_order(deeper)).c.id)


def _in_that_order(step: Select[str]) -> Select[str]:
    """Left to itself, MariaDB goes through the whole table at each step of a recursion."""
    return step.prefix_with("STRAIGHT_JOIN", dialect="mysql")


def out_of_sight(position: int) -> Select[str]:
    """Removed scopes, and all that have one among their default parents."""
    row = scopes.alias()
    found: CTE = select(row.c.id).where(holds_at(row, position), row.c.removed == true()).cte(recursive=True)
    deeper = select(row.c.id).join_from(found, row, row.c.parent_id == found.c.id).where(holds_at(row, position))
    return select(found.union(_in_that_order(deeper)).c.id)


def if_few(connection: Connection, ids: Select[str]) -> list[str] | None:
    """Given few ids outright, a database starts from them. Given their query, it may start from the whole study."""
    found = list(connection.scalars(ids.limit(FEW + 1)))
    return found if len(found) <= FEW else None


def children_of(connection: Connection, parent_id: str, links: Links, position: int, now: datetime) -> list[Child]:
    linked = {
        "active": active(position, now),
        "lasting": not_ended(position, now),
        "ever": holds_at(relations, position),
    }
    query = select(*scopes.c["id", "model_id", "removed"]).where(holds_at(scopes, position))
    query = query.where(scopes.c.id.in_(children(parent_id, linked[links]))).order_by(scopes.c.created)
    return [Child(*row) for row in connection.execute(query)]


def count_live(connection: Connection, model_id: str, position: int, without: Sequence[str]) -> int:
    query = select(func.count(scopes.c.id)).where(holds_at(scopes, position), scopes.c.id.not_in(without))
    return connection.scalar(query.where(scopes.c.model_id == model_id, scopes.c.removed.is_(False))) or 0


def enrolling_ids(connection: Connection, position: int) -> list[str]:
    query = select(scopes.c.id).where(scopes.c.enrols == true(), holds_at(scopes, position))
    return list(connection.scalars(query.order_by(scopes.c.created)))

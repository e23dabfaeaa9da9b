"""The visits, forms and values that a reader may see in some scopes."""

from collections.abc import Collection
from typing import Any

from sqlalchemy import ColumnElement, Connection, FromClause, Select, and_, or_, select

from domain.reports.rows import Spot, StatusFilter
from projections.audit.tables import trail
from projections.casebook.contents import contents
from projections.reports.portions import Portion
from projections.reports.tables import creations, visits, writes
from projections.temporal import holds_at

VISIT = visits.c.id, visits.c.model_id
VISIT_COLUMNS = visits.c["id", "model_id", "occurrence", "date", "expected_date"]
_EXPECTED = and_(visits.c.date.is_(None), visits.c.expected_date.is_not(None))
_CONTENT = contents.c.id, contents.c.model_id


def with_visits(source: FromClause, visit_id: ColumnElement[str], portion: Portion) -> FromClause:
    return source.outerjoin(visits, and_(visits.c.id == visit_id, holds_at(visits, portion.position)))


def visit_tests(wanted: StatusFilter) -> list[ColumnElement[bool]]:
    tests = [~_EXPECTED] if wanted.skip_expected else []
    if wanted.visit_model_ids is not None:
        tests.append(or_(visits.c.id.is_(None), visits.c.model_id.in_(wanted.visit_model_ids)))
    return tests


def value_at(
    dataset_id: ColumnElement[str], field_model_id: str | ColumnElement[str], position: int | ColumnElement[int]
) -> ColumnElement[Any]:
    return (
        select(trail.c.new_value)
        .select_from(writes.join(trail, trail.c.position == writes.c.position))
        .where(writes.c.dataset_id == dataset_id, writes.c.field_model_id == field_model_id)
        .where(writes.c.position <= position)
        .order_by(writes.c.position.desc())
        .limit(1)
        .correlate_except(writes, trail)
        .scalar_subquery()
    )


def visit_spots(connection: Connection, portion: Portion, wanted: StatusFilter) -> list[Spot]:
    return [Spot(*row) for row in connection.execute(_visits(portion).where(*visit_tests(wanted)))]


def form_spots(connection: Connection, portion: Portion, wanted: StatusFilter) -> list[Spot]:
    query = _contents(portion, "form", contents.c.scope_id, *VISIT_COLUMNS, *_CONTENT)
    query = query.where(portion.shows(VISIT, form=_CONTENT), *visit_tests(wanted))
    return [Spot(*row) for row in connection.execute(query)]


def _visits(portion: Portion) -> Select[*tuple[Any, ...]]:
    query = select(visits.c.scope_id, *VISIT_COLUMNS).order_by(visits.c.model_id, visits.c.occurrence)
    return query.where(portion.holds(visits.c.scope_id), holds_at(visits, portion.position), portion.shows(VISIT))


def _contents(portion: Portion, kind: str, *columns: ColumnElement[Any]) -> Select[*tuple[Any, ...]]:
    source = with_visits(contents.join(creations, creations.c.id == contents.c.id), contents.c.visit_id, portion)
    query = select(*columns).select_from(source).where(portion.holds(contents.c.scope_id), contents.c.kind == kind)
    return query.where(creations.c.position <= portion.position).order_by(creations.c.position)


def awaited_visits(connection: Connection, portion: Portion) -> list[Spot]:
    """Those that were expected by the portion's instant, and have been neither dated nor marked as not done."""
    query = _visits(portion).where(_EXPECTED, visits.c.expected_date < portion.instant, ~visits.c.not_done)
    return [Spot(*row) for row in connection.execute(query)]


def field_values(
    connection: Connection, portion: Portion, field: tuple[str, str], visit_model_ids: Collection[str] | None
) -> list[str | None]:
    """One for each dataset. The field is given by the ids of its dataset's model and its own."""
    query = _contents(portion, "dataset", value_at(contents.c.id, field[1], portion.position))
    query = query.where(contents.c.model_id == field[0], portion.shows(VISIT, dataset=_CONTENT))
    if visit_model_ids is not None:
        query = query.where(visits.c.model_id.in_(visit_model_ids))
    return list(connection.scalars(query))

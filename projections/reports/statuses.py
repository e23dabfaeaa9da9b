"""The stored workflow statuses that a reader may see in some scopes."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from msgspec import Struct
from sqlalchemy import ColumnElement, Connection, Row, Select, and_, false, func, or_, select, true

from domain.reports.aggregates import Member
from domain.reports.rows import Spot, StatusFilter, StatusRow
from projections.audit.actions import actions
from projections.casebook.contents import contents
from projections.casebook.removals import none_removed
from projections.reports.contents import VISIT, VISIT_COLUMNS, value_at, visit_tests, with_visits
from projections.reports.portions import Portion
from projections.reports.tables import statuses
from projections.temporal import holds_at

_form, _dataset, _earlier = contents.alias("form"), contents.alias("dataset"), statuses.alias("earlier")
_FORM, _DATASET = (statuses.c.form_id, _form.c.model_id), (statuses.c.dataset_id, _dataset.c.model_id)
_SPOT = statuses.c.scope_id, *VISIT_COLUMNS, *_FORM, *_DATASET, statuses.c.field_model_id
_STATUS = statuses.c["id", "workflow_id", "state_id", "created_at", "changed_at", "message", "validator_id"]
_WIDTH = len(_SPOT) + len(_STATUS) + 1


class Step(Struct, frozen=True):
    """A state that a status entered, with its field's value at the end of that action."""

    position: int
    time: datetime
    state_id: str
    actor_name: str
    message: str
    value: str | None


def count_statuses(connection: Connection, portion: Portion, wanted: StatusFilter) -> Sequence[Row[str, str, int]]:
    """(scope id, state id, how many)."""
    keys = statuses.c["scope_id", "state_id"]
    query = _matching(portion, wanted, *keys, func.count()).where(_shown(portion)).group_by(*keys)
    return connection.execute(query).all()


def status_rows(connection: Connection, portion: Portion, wanted: StatusFilter) -> list[StatusRow]:
    return [_status(row) for row in connection.execute(_rows(portion, wanted).where(_shown(portion)))]


def members(connection: Connection, portion: Portion, workflow_id: str) -> list[Member]:
    """Hidden ones too: as in a casebook, the state of an aggregate does not depend on who reads it."""
    wanted = StatusFilter(states_by_workflow={workflow_id: None}, skip_null=True)
    query = _rows(portion, wanted, _shown(portion).label("seen")).where(_live(portion))
    return [(_status(row), bool(row[_WIDTH])) for row in connection.execute(query)]


def valued_rows(connection: Connection, portion: Portion, wanted: StatusFilter) -> list[tuple[StatusRow, str | None]]:
    """Each with its field's value when it last changed. One since replaced is only for those who may see the past."""
    query = _rows(portion, wanted, _value(actions.c.last_position), _value(portion.position))
    query = query.join(actions, actions.c.id == statuses.c.action_id).where(_shown(portion))
    with_past = any(sight.with_past for sight in portion.sights)
    return [(_status(row), row[-2] if with_past or row[-2] == row[-1] else None) for row in connection.execute(query)]


def steps(connection: Connection, portion: Portion, wanted: StatusFilter) -> list[tuple[StatusRow, Step]]:
    step = (
        *_earlier.c["since", "changed_at", "state_id"],
        actions.c.actor_name,
        func.coalesce(_earlier.c.last_message, actions.c.reason, actions.c.context),
        _value(actions.c.last_position),
    )
    query = (
        _rows(portion, wanted, *step)
        .join(_earlier, and_(_earlier.c.id == statuses.c.id, _earlier.c.since <= portion.position))
        .join(actions, actions.c.id == _earlier.c.action_id)
        .where(_shown(portion), ~_earlier.c.deleted)
        .order_by(_earlier.c.since)
    )
    return [(_status(row), Step(*row[_WIDTH:])) for row in connection.execute(query)]


def _matching(portion: Portion, wanted: StatusFilter, *columns: ColumnElement[Any]) -> Select[*tuple[Any, ...]]:
    source = (
        with_visits(statuses, statuses.c.visit_id, portion)
        .outerjoin(_form, _form.c.id == statuses.c.form_id)
        .outerjoin(_dataset, _dataset.c.id == statuses.c.dataset_id)
    )
    selectors = (
        and_(statuses.c.workflow_id == workflow_id, true() if states is None else statuses.c.state_id.in_(states))
        for workflow_id, states in wanted.states_by_workflow.items()
    )
    tests = [portion.holds(statuses.c.scope_id), holds_at(statuses, portion.position), or_(false(), *selectors)]
    if wanted.entity is not None:
        tests.append(statuses.c.entity == wanted.entity)
    if wanted.skip_null:
        # Resetting a field is what deletes its statuses, so those are kept for whoever may see them.
        tests.append(or_(statuses.c.dataset_id.is_(None), statuses.c.deleted, _value(portion.position).is_not(None)))
    return select(*columns).select_from(source).where(*tests, *visit_tests(wanted))


def _rows(portion: Portion, wanted: StatusFilter, *more: ColumnElement[Any]) -> Select[*tuple[Any, ...]]:
    columns = *_SPOT, *_STATUS, _live(portion).label("live"), *more
    return _matching(portion, wanted, *columns).order_by(statuses.c.created)


def _status(row: Sequence[Any]) -> StatusRow:
    cells: list[Any] = [*row[len(_SPOT) : _WIDTH - 1], not row[_WIDTH - 1]]
    return StatusRow(Spot(*row[: len(_SPOT)]), *cells)


def _shown(portion: Portion) -> ColumnElement[bool]:
    return portion.shows(VISIT, form=_FORM, dataset=_DATASET, status=(statuses.c.workflow_id, statuses.c.deleted))


def _live(portion: Portion) -> ColumnElement[bool]:
    return and_(~statuses.c.deleted, none_removed(portion.position, *statuses.c["visit_id", "form_id", "dataset_id"]))


def _value(position: int | ColumnElement[int]) -> ColumnElement[Any]:
    return value_at(statuses.c.dataset_id, statuses.c.field_model_id, position)

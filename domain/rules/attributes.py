"""The attributes that conditions and formulas can read."""

from collections.abc import Callable
from datetime import datetime
from decimal import Decimal

from domain.casebook.casebook import Casebook
from domain.casebook.schedule import shift
from domain.casebook.state import Dataset, Field, Status, Visit
from domain.casebook.tree import leaves_below
from domain.casebook.workspace import Ref
from domain.design.datasets import FieldModel
from domain.errors import LogicFailed
from domain.rules.terms import Attribute
from domain.values.dates import PartialDate
from domain.values.typed import as_date, as_number


def visit_at(book: Casebook, ref: Ref) -> Visit:
    return book.scope.visits[str(ref.visit_id)]


def dataset_at(book: Casebook, ref: Ref) -> Dataset:
    return book.scope.datasets[str(ref.dataset_id)]


def field_model_at(book: Casebook, ref: Ref) -> FieldModel:
    return book.field_model(str(ref.dataset_id), str(ref.field_model_id))


def value_at(book: Casebook, ref: Ref) -> str | None:
    return dataset_at(book, ref).value(str(ref.field_model_id))


def status_at(book: Casebook, ref: Ref) -> Status:
    if status := book.scope.statuses.get(str(ref.status_id)):
        return status
    raise LogicFailed("The workflow status has been deleted.")


def _field(book: Casebook, ref: Ref) -> Field | None:
    return dataset_at(book, ref).fields.get(str(ref.field_model_id))


def _date(read: Callable[[Casebook, Ref], datetime | None]) -> Attribute:
    return Attribute("date", lambda book, ref: PartialDate.of(instant) if (instant := read(book, ref)) else None)


def _count(read: Callable[[Casebook, Ref], int]) -> Attribute:
    return Attribute("number", lambda book, ref: Decimal(read(book, ref)))


def _contains_data(book: Casebook, ref: Ref) -> bool:
    return any(dataset.touched for dataset in book.scope.live_datasets(ref.visit_id))


def _number_in_parent(book: Casebook, _: Ref) -> int:
    if not (parent_id := book.scope.parent_id):
        return 0
    siblings = book.space.census.children(parent_id, "active")
    return [child.id for child in siblings if not child.removed or child.id == book.id].index(book.id)


def _expected_date(book: Casebook, ref: Ref) -> datetime:
    if date := visit_at(book, ref).expected_date:
        return date
    raise LogicFailed(f"{visit_at(book, ref).model_id} has no expected date.")


def _respects_interval(book: Casebook, ref: Ref) -> bool:
    visit, model = visit_at(book, ref), book.visit_model(str(ref.visit_id))
    if model.interval is None or not model.interval_unit or not visit.date:
        raise LogicFailed(f"{visit.model_id} has no interval or no date.")
    first, last = (shift(_expected_date(book, ref), sign * model.interval, model.interval_unit) for sign in (-1, 1))
    return first <= visit.date <= last


def _changed_at(book: Casebook, ref: Ref) -> datetime | None:
    return field.changed_at if (field := _field(book, ref)) else None


def _first_written_at(book: Casebook, ref: Ref) -> datetime | None:
    return field.first_written_at if (field := _field(book, ref)) else None


def _after_initialization(book: Casebook, ref: Ref) -> datetime:
    """Despite the name, this is what Rodano's studies are written against."""
    status = status_at(book, ref)
    return status.changed_at if status.changes > 1 else book.space.now


ATTRIBUTES: dict[str, Attribute] = {
    "SCOPE.ID": Attribute("text", lambda book, _: book.id),
    "SCOPE.CODE": Attribute("text", lambda book, _: book.scope.code),
    "SCOPE.MODEL": Attribute("text", lambda book, _: book.scope.model_id),
    "SCOPE.REMOVED": Attribute("boolean", lambda book, _: book.scope.removed),
    "SCOPE.CONTAINS_DATA": Attribute("boolean", _contains_data),
    "SCOPE.NUMBER_OF_LEAF": _count(lambda book, _: len(leaves_below(book))),
    "SCOPE.SCOPE_NUMBER_IN_PARENT": _count(_number_in_parent),
    "EVENT.ID": Attribute("text", lambda book, ref: visit_at(book, ref).model_id),
    "EVENT.EVENT_GROUP_ID": Attribute(
        "text", lambda book, ref: book.visit_model(str(ref.visit_id)).event_group_id or None
    ),
    "EVENT.EVENT_GROUP_NUMBER": _count(lambda book, ref: visit_at(book, ref).occurrence),
    "EVENT.DATE": _date(lambda book, ref: visit_at(book, ref).date),
    "EVENT.EXPECTED_DATE": _date(_expected_date),
    "EVENT.DATE_OR_EXPECTED_DATE": _date(lambda book, ref: visit_at(book, ref).when),
    "EVENT.CREATION_DATE": _date(lambda book, ref: visit_at(book, ref).created_at),
    "EVENT.EXPECTED": Attribute("boolean", lambda book, ref: visit_at(book, ref).expected),
    "EVENT.BLOCKED": Attribute("boolean", lambda book, ref: visit_at(book, ref).blocking),
    "EVENT.NOT_DONE": Attribute("boolean", lambda book, ref: visit_at(book, ref).not_done),
    "EVENT.REMOVED": Attribute("boolean", lambda book, ref: visit_at(book, ref).removed),
    "EVENT.CONTAINS_DATA": Attribute("boolean", _contains_data),
    "EVENT.EVENT_RESPECT_INTERVAL": Attribute("boolean", _respects_interval),
    "DATASET.ID": Attribute("text", lambda book, ref: dataset_at(book, ref).model_id),
    "DATASET.PK": _count(lambda book, ref: list(book.scope.datasets).index(str(ref.dataset_id)) + 1),
    "DATASET.CREATION_DATE": _date(lambda book, ref: dataset_at(book, ref).created_at),
    "DATASET.REMOVED": Attribute("boolean", lambda book, ref: dataset_at(book, ref).removed),
    "DATASET.IS_ATTACHED_TO_SCOPE": Attribute("boolean", lambda _, ref: ref.visit_id is None),
    "FIELD.ID": Attribute("text", lambda _, ref: ref.field_model_id),
    "FIELD.VALUE": Attribute("text", value_at),
    "FIELD.VALUE_DATE": Attribute("date", lambda book, ref: as_date(field_model_at(book, ref), value_at(book, ref))),
    "FIELD.VALUE_NUMBER": Attribute("number", lambda book, ref: as_number(value_at(book, ref))),
    "FIELD.MODIFICATION_DATE": _date(lambda book, ref: _changed_at(book, ref) or dataset_at(book, ref).created_at),
    "FIELD.NEWEST_AUDIT_TRAIL": _date(_changed_at),
    "FIELD.OLDEST_AUDIT_TRAIL": _date(_first_written_at),
    "FIELD.HAS_WORKFLOW": Attribute("boolean", lambda book, ref: bool(book.scope.statuses_at(ref.place))),
    "FIELD.IS_DYNAMIC": Attribute("boolean", lambda book, ref: field_model_at(book, ref).plugin),
    "FORM.ID": Attribute("text", lambda book, ref: book.scope.forms[str(ref.form_id)].model_id),
    "FORM.IS_ATTACHED_TO_SCOPE": Attribute("boolean", lambda _, ref: ref.visit_id is None),
    "WORKFLOW.ID": Attribute("text", lambda book, ref: status_at(book, ref).workflow_id),
    "WORKFLOW.STATUS": Attribute("text", lambda book, ref: status_at(book, ref).state_id),
    "WORKFLOW.CREATION_ACTION": Attribute("text", lambda book, ref: status_at(book, ref).action_id),
    "WORKFLOW.VALIDATOR_ID": Attribute("text", lambda book, ref: status_at(book, ref).validator_id),
    "WORKFLOW.COMMENT_ON_LAST_AUDIT_TRAIL": Attribute(
        "boolean", lambda book, ref: bool(status_at(book, ref).last_message)
    ),
    "WORKFLOW.DATE_OF_FIRST_STATUS_AFTER_INITIALIZATION": _date(_after_initialization),
}

"""Double data entry. Rows of a multiple family are paired by their order among the live ones."""

from collections.abc import Iterator

from domain.casebook import events as e
from domain.casebook.casebook import Casebook
from domain.casebook.datasets import add_row, remove_row
from domain.casebook.fields import compute_fields, problem_with, write_value
from domain.casebook.state import Dataset
from domain.casebook.validation import blocking_failures, validate
from domain.design.datasets import FieldModel
from domain.design.families import Family
from domain.errors import Invalid, Refused
from domain.events import Cause
from domain.text import is_blank


def reconcile(book: Casebook, visit_id: str | None, family: Family, only_field: str | None = None) -> None:
    scope, master = book.scope, family.master
    if master.id not in book.design.datasets_of(book.holder_model(book.holder_of(visit_id, master.id))):
        return
    copies = [_live(book, visit_id, copy.id) for copy in family.copies]
    master_visit_id = book.holder_of(visit_id, master.id)
    with book.space.because(Cause("doubleEntry", master.family)):
        if master.multiple:
            rows, counts = scope.live_datasets(master_visit_id, master.id), [len(rows) for rows in copies]
            for _ in range(len(rows), min(counts)):
                add_row(book, master_visit_id, master)
            for row in rows[min(counts) :]:
                remove_row(book, row.id)
        for target, *entered in zip(_live(book, visit_id, master.id), *copies, strict=False):
            for field in master.fields:
                if field.is_entered and (only_field is None or master.fields.get(only_field) is field):
                    _reconcile_field(book, target.id, field, dict(_values(book, entered, field)))


def resolve(book: Casebook, dataset_id: str, field: FieldModel, value: str) -> None:
    dataset = book.scope.datasets[dataset_id]
    place, disparity = dataset.place_of(field.id), dataset.disparities.get(field.id)
    book.require_live(place)
    if not disparity:
        raise Refused(f"{field.id} has no disparity.")
    if not book.space.reason:
        raise Invalid.at("reason", "Resolving a disparity needs a reason.")
    book.record(e.DisparityResolved(dataset_id=dataset_id, field_model_id=field.id, value=value))
    # A file that an operator uploaded can be chosen, as their value can.
    with book.space.because(Cause("doubleEntry", dataset.model_id) if value in disparity.values.values() else None):
        if problem := problem_with(book, dataset_id, field, value):
            raise Invalid.at("value", problem)
        _fill(book, dataset_id, field, value)
    if failures := blocking_failures(book, place, field):
        raise Invalid(f"value: {failures[0]}", {"value": failures})


def _live(book: Casebook, visit_id: str | None, model_id: str) -> list[Dataset]:
    return [dataset for dataset in book.datasets_seen_from(visit_id, model_id) if not dataset.removed]


def _values(book: Casebook, copies: list[Dataset], field: FieldModel) -> Iterator[tuple[str, str | None]]:
    for copy in copies:
        twin = book.design.datasets[copy.model_id].fields.get(field.id)
        value = copy.value(twin.id) if twin else None
        yield copy.model_id, "" if value is not None and is_blank(value) else value


def _reconcile_field(book: Casebook, dataset_id: str, field: FieldModel, values: dict[str, str | None]) -> None:
    disparity = book.scope.datasets[dataset_id].disparities.get(field.id)
    if disparity and disparity.values == values:
        return
    entered = {model_id: value for model_id, value in values.items() if value is not None}
    distinct = set(entered.values())
    is_complete = len(entered) == len(values)
    is_agreed = is_complete and len(distinct) == 1 and not problem_with(book, dataset_id, field, min(distinct))
    if is_complete and not is_agreed:
        book.record(e.DisparityRaised(dataset_id=dataset_id, field_model_id=field.id, values=entered))
    elif disparity:
        book.record(e.DisparityLapsed(dataset_id=dataset_id, field_model_id=field.id))
    # A value that the copies no longer confirm may by now belong to another row, so it is not kept.
    _fill(book, dataset_id, field, min(distinct) if is_agreed else None)


def _fill(book: Casebook, dataset_id: str, field: FieldModel, value: str | None) -> None:
    dataset = book.scope.datasets[dataset_id]
    if dataset.value(field.id) != value:
        write_value(book, dataset_id, field, value)
        compute_fields(book, dataset_id)
        if value is not None:
            validate(book, dataset.place_of(field.id), field)

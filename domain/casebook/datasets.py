"""Creating, removing and restoring datasets. A row is a dataset of a multiple model."""

from domain.casebook import events as e
from domain.casebook.casebook import Casebook
from domain.casebook.repeat_keys import avoid_given_keys
from domain.casebook.statuses import start_mandatory
from domain.casebook.validation import revalidate
from domain.design.datasets import DatasetModel
from domain.errors import Refused


def create_dataset(book: Casebook, visit_id: str | None, model: DatasetModel) -> str:
    dataset_id = book.space.new_id()
    occurrence = len(siblings := book.scope.datasets_in(visit_id, model.id))
    book.record(e.DatasetCreated(dataset_id=dataset_id, model_id=model.id, occurrence=occurrence, visit_id=visit_id))
    if model.multiple:
        avoid_given_keys(book, book.scope.datasets[dataset_id], siblings)
    for field in model.fields:
        if field.workflow_ids:
            start_mandatory(book, book.scope.datasets[dataset_id].place_of(field.id))
    book.after("CREATE_DATASET", e.Place(visit_id, None, dataset_id))
    return dataset_id


def add_row(book: Casebook, visit_id: str | None, model: DatasetModel) -> str:
    book.require_writable(visit_id)
    holder = book.holder_model(visit_id)
    if model.id not in book.design.datasets_of(holder):
        raise Refused(f"{holder.id} does not hold dataset {model.id}.")
    _require_multiple(model, "added")
    return create_dataset(book, visit_id, model)


def remove_row(book: Casebook, dataset_id: str) -> None:
    dataset = book.scope.datasets[dataset_id]
    book.require_writable(dataset.visit_id)
    _require_multiple(book.design.datasets[dataset.model_id], "removed")
    if not dataset.removed:
        if dataset.filled:
            book.require_reason("remove a row that holds values")
        book.record(e.DatasetRemoved(dataset_id=dataset_id))
        book.after("REMOVE_DATASET", e.Place(dataset.visit_id, None, dataset_id))


def restore_row(book: Casebook, dataset_id: str) -> None:
    dataset = book.scope.datasets[dataset_id]
    book.require_writable(dataset.visit_id)
    if dataset.removed:
        book.record(e.DatasetRestored(dataset_id=dataset_id))
        revalidate(book, [dataset])
        book.after("RESTORE_DATASET", e.Place(dataset.visit_id, None, dataset_id))


def _require_multiple(model: DatasetModel, done: str) -> None:
    if not model.multiple:
        raise Refused(f"{model.id} is a single dataset: it comes with its scope or event and cannot be {done}.")

"""Clearing what a form hides."""

from collections.abc import Iterator, Sequence

from domain.casebook.casebook import Casebook
from domain.casebook.datasets import remove_row
from domain.casebook.fields import compute_fields, write_value
from domain.casebook.state import Dataset, Form
from domain.casebook.visibility import Visibility
from domain.design.datasets import FieldModel
from domain.events import Cause

# A dataset, and one of its fields or else the whole row.
Casualty = tuple[Dataset, FieldModel | None]


def casualties(book: Casebook, datasets: Sequence[Dataset], visibility: Visibility) -> Iterator[Casualty]:
    queried: dict[str | None, set[str | None]] = {}
    for status in book.scope.statuses.values() if visibility.hidden else ():
        if not book.design.workflows[status.workflow_id].mandatory:
            queried.setdefault(status.place.dataset_id, set()).add(status.place.field_model_id)
    for dataset in datasets:
        if dataset.model_id in visibility.hidden_row_models:
            yield dataset, None
            continue
        for model in book.design.datasets[dataset.model_id].fields if visibility.hidden else ():
            is_hidden = (dataset.id, model.id) in visibility.hidden and model.is_entered
            if is_hidden and (dataset.value(model.id) is not None or model.id in queried.get(dataset.id, ())):
                yield dataset, model


def clear(book: Casebook, form: Form, hidden: Sequence[Casualty]) -> None:
    with book.space.because(Cause("visibility", form.model_id)):
        for dataset, model in hidden:
            if model:
                write_value(book, dataset.id, model, None)
            else:
                remove_row(book, dataset.id)
    for dataset_id in dict.fromkeys(dataset.id for dataset, model in hidden if model):
        compute_fields(book, dataset_id)

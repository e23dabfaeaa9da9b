"""Creating, removing and restoring forms."""

from domain.casebook import events as e
from domain.casebook.casebook import Casebook
from domain.casebook.datasets import create_dataset, remove_row
from domain.casebook.fields import compute_fields, write_value
from domain.casebook.state import Dataset
from domain.casebook.statuses import reset_statuses, start_mandatory
from domain.design.forms import FormModel
from domain.errors import Refused
from domain.text import is_blank


def furnish(book: Casebook, visit_id: str | None) -> None:
    """Gives a scope or visit the single datasets, and the forms that are not optional, which it lacks."""
    holder = book.holder_model(visit_id)
    for dataset in book.design.datasets_of(holder):
        if not dataset.multiple and not book.scope.datasets_in(visit_id, dataset.id):
            create_dataset(book, visit_id, dataset)
    for form in book.design.forms_of(holder):
        if not form.optional and not book.scope.forms_in(visit_id, form.id):
            _create_form(book, visit_id, form)


def add_form(book: Casebook, visit_id: str | None, model: FormModel) -> str:
    """Creates the form, or restores it if it was removed."""
    book.require_writable(visit_id)
    holder = book.holder_model(visit_id)
    if model.id not in book.design.forms_of(holder):
        raise Refused(f"{holder.id} does not hold form {model.id}.")
    for form in book.scope.forms_in(visit_id, model.id):
        restore_form(book, form.id)
        return form.id
    return _create_form(book, visit_id, model)


def remove_form(book: Casebook, form_id: str) -> None:
    """What only this form shows of its own holder's data goes with it."""
    form = book.scope.forms[form_id]
    book.require_writable(form.visit_id)
    if form.removed:
        return
    reset_statuses(book, form.place)
    book.record(e.FormRemoved(form_id=form_id))
    for model_id, fields in book.design.shown_fields[form.model_id].items():
        for dataset in () if book.design.is_master(model_id) else book.scope.live_datasets(form.visit_id, model_id):
            elsewhere = _shown_elsewhere(book, dataset)
            if book.design.datasets[model_id].multiple and not elsewhere:
                remove_row(book, dataset.id)
                continue
            for field in fields:
                if not (field.plugin or field.retired or field.id in elsewhere):
                    if not is_blank(dataset.value(field.id)):
                        book.require_reason("remove a form that holds values")
                    write_value(book, dataset.id, field, None)
            if book.scope.datasets[dataset.id].fields != dataset.fields:
                compute_fields(book, dataset.id)


def restore_form(book: Casebook, form_id: str) -> None:
    form = book.scope.forms[form_id]
    book.require_writable(form.visit_id)
    if form.removed:
        book.record(e.FormRestored(form_id=form_id))


def _shown_elsewhere(book: Casebook, dataset: Dataset) -> set[str]:
    forms = (form for form in book.scope.forms_in(dataset.visit_id) if not form.removed)
    shown = (book.design.shown_fields[form.model_id].get(dataset.model_id, ()) for form in forms)
    return {field.id for fields in shown for field in fields}


def _create_form(book: Casebook, visit_id: str | None, model: FormModel) -> str:
    form_id = book.space.new_id()
    book.record(e.FormCreated(form_id=form_id, model_id=model.id, visit_id=visit_id))
    start_mandatory(book, e.Place(visit_id, form_id))
    return form_id

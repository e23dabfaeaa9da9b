"""Saving a submission. Any refusal is raised, and the caller then keeps none of the events."""

from collections.abc import Sequence

from domain.casebook.casebook import Casebook
from domain.casebook.datasets import add_row, remove_row, restore_row
from domain.casebook.fields import problem_with, reset_field, write_value
from domain.casebook.state import Form
from domain.casebook.submissions import Target, refuse_if_any
from domain.errors import Invalid, Refused, Stale
from domain.text import is_blank


def save(book: Casebook, targets: Sequence[Target], form: Form | None, base_version: int | None) -> None:
    book.require_writable(form.visit_id if form else None)
    if form and form.removed:
        raise Refused(f"Form {form.model_id} is removed; restore it first.")
    if base_version is not None:
        _require_fresh(book, targets, base_version)
    _arrange_rows(book, targets)
    errors: dict[str, list[str]] = {}
    for target in targets:
        _write(book, target, errors)
    refuse_if_any(errors)


def _require_fresh(book: Casebook, targets: Sequence[Target], base_version: int) -> None:
    if base_version > book.scope.version:
        raise Invalid.at("baseVersion", f"{book.scope.code} is only at version {book.scope.version}.")
    errors = {}
    for target in targets:
        fields = book.scope.datasets[target.dataset_id].fields if target.dataset_id else {}
        for entry in target.entries:
            field = fields.get(entry.field.id)
            if field and field.version > base_version and field.value != entry.value:
                errors[entry.path] = ["Someone changed this value after you read it."]
        if target.removed and any(field.version > base_version for field in fields.values()):
            errors["datasets"] = [f"Someone changed a row of {target.model.id} that you are removing."]
    if errors:
        raise Stale("Nothing was saved: read the current values, then save again.", errors)


def _arrange_rows(book: Casebook, targets: Sequence[Target]) -> None:
    for target in targets:
        if target.dataset_id and target.removed:
            remove_row(book, target.dataset_id)
    for target in targets:
        if target.dataset_id and target.removed is False:
            restore_row(book, target.dataset_id)
    for target in targets:
        if target.dataset_id is None:
            target.dataset_id = add_row(book, target.visit_id, target.model)


def _write(book: Casebook, target: Target, errors: dict[str, list[str]]) -> None:
    assert target.dataset_id
    book.require_writable(target.visit_id)
    dataset = book.scope.datasets[target.dataset_id]
    for entry in target.entries:
        previous = dataset.value(entry.field.id)
        if entry.value == previous or (dataset.removed and previous is None and not entry.value):
            continue
        if dataset.removed:
            raise Refused(f"This row of {dataset.model_id} is removed; restore it to change its values.")
        if entry.value is not None and (problem := problem_with(book, entry.field, entry.value)):
            errors[entry.path] = [problem]
        elif not is_blank(previous) and book.design.require_reason_for_change and not book.space.reason:
            errors[entry.path] = ["This study requires a reason to change an entered value."]
        elif entry.value is None:
            reset_field(book, dataset.id, entry.field)
        else:
            write_value(book, dataset.id, entry.field, entry.value)

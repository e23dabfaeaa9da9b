"""Writing, computing and resetting single values."""

from domain.casebook import events as e
from domain.casebook.casebook import Casebook
from domain.casebook.state import File
from domain.casebook.statuses import reset_statuses
from domain.design.datasets import OPTION_TYPES, FieldModel
from domain.errors import LogicFailed, Refused
from domain.events import Cause
from domain.values.formats import Setting, format_problem


def problem_with(book: Casebook, dataset_id: str, field: FieldModel, value: str) -> str | None:
    space, place = book.space, book.scope.datasets[dataset_id].place_of(field.id)
    options = space.logic.options_of(book.ref(place)) if field.type in OPTION_TYPES else ()
    uploads = [file.value for file in _usable_files(book)] if field.type == "FILE" else ()
    setting = Setting(space.now, space.languages, options, book.design.strict_date_parts, uploads, space.runaways)
    return format_problem(field, value, setting)


def record_value(book: Casebook, dataset_id: str, field: FieldModel, value: str | None) -> bool:
    """Without rules. Says whether the value changed."""
    dataset = book.scope.datasets[dataset_id]
    if (previous := dataset.value(field.id)) == value:
        return False
    if field.type == "FILE" and not book.scope.file_of(dataset_id, field.id, value):
        for file in [file for file in _usable_files(book) if file.value == value][-1:]:
            book.record(
                e.FileAttached(file_id=file.id, sha256=file.sha256, dataset_id=dataset_id, field_model_id=field.id)
            )
    book.record(
        e.ValueChanged(
            dataset_id=dataset_id,
            dataset_model_id=dataset.model_id,
            field_model_id=field.id,
            value=value,
            previous=previous,
        )
    )
    return True


def write_value(book: Casebook, dataset_id: str, field: FieldModel, value: str | None) -> None:
    """None resets the field, and with it the statuses on it."""
    is_changed = record_value(book, dataset_id, field, value)
    place = book.scope.datasets[dataset_id].place_of(field.id)
    if value is None:
        # Logic resets the same empty field at every save, which must not undo its review each time.
        reset_statuses(book, place, mandatory_too=is_changed or not book.space.cause)
    if is_changed:
        book.after("UPDATE_VALUE", place)


def write_checked(book: Casebook, dataset_id: str, field: FieldModel, value: str | None) -> None:
    """For values that do not come in a submission."""
    dataset = book.scope.datasets[dataset_id]
    book.require_live(dataset.place_of(field.id))
    if field.retired or book.is_retired(dataset):
        raise Refused(f"{field.id} is no longer part of the study here, so it can only be read.")
    if value is not None and (problem := problem_with(book, dataset_id, field, value)):
        raise Refused(f"{field.id}: {problem}")
    write_value(book, dataset_id, field, value)


def compute_fields(book: Casebook, dataset_id: str) -> None:
    """Goes round again after a change, since one computed field may read another that stands after it."""
    fields = [f for f in book.design.datasets[book.scope.datasets[dataset_id].model_id].fields if f.plugin]
    settled = 0
    for turn in range(len(fields) ** 2):
        settled = 1 if compute_field(book, dataset_id, fields[turn % len(fields)]) else settled + 1
        if settled == len(fields):
            return


def compute_field(book: Casebook, dataset_id: str, field: FieldModel) -> bool:
    """Says whether the value changed."""
    dataset = book.scope.datasets[dataset_id]
    cause = Cause("computation", f"{dataset.model_id}.{field.id}")
    try:
        value = book.space.logic.computed(book.ref(dataset.place_of(field.id)))
    except LogicFailed as failure:
        book.note_failure(cause, failure.message)
        value = ""
    if value == dataset.value(field.id):
        return False
    if problem := problem_with(book, dataset_id, field, value):
        book.note_failure(cause, f"The result was dropped. {problem}")
        return False
    with book.space.because(book.space.cause if book.space.cause and book.space.cause.kind == "rule" else cause):
        write_value(book, dataset_id, field, value)
    return True


def _usable_files(book: Casebook) -> list[File]:
    """A user can attach only what they uploaded themselves, which proves that they had it."""
    return [file for file in book.scope.files.values() if book.space.cause or file.actor_id == book.space.actor_id]

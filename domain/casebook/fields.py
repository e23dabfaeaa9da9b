"""Writing and resetting single values."""

from domain.casebook import events as e
from domain.casebook.casebook import Casebook
from domain.design.datasets import FieldModel
from domain.values.formats import Setting, format_problem


def problem_with(book: Casebook, field: FieldModel, value: str) -> str | None:
    space = book.space
    setting = Setting(space.now, space.languages, field.possible_values, book.design.strict_date_parts)
    return format_problem(field, value, setting)


def write_value(book: Casebook, dataset_id: str, field: FieldModel, value: str | None) -> None:
    dataset = book.scope.datasets[dataset_id]
    if (previous := dataset.value(field.id)) != value:
        book.record(
            e.ValueChanged(
                dataset_id=dataset_id,
                dataset_model_id=dataset.model_id,
                field_model_id=field.id,
                value=value,
                previous=previous,
            )
        )


def reset_field(book: Casebook, dataset_id: str, field: FieldModel) -> None:
    write_value(book, dataset_id, field, None)

"""What a user submits, and which datasets and fields it means."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated

from msgspec import Meta, Struct

from domain.casebook.casebook import Casebook, named
from domain.casebook.state import Form
from domain.design.base import Catalog
from domain.design.datasets import DatasetModel, FieldModel
from domain.errors import Invalid

Values = Annotated[
    dict[str, str | None], Meta(description='Text by field model id. Null and "" both store "": submitted empty.')
]
Resets = Annotated[list[str], Meta(description="Field model ids to set back to null: never entered.")]


class DatasetEdit(Struct, frozen=True, kw_only=True, rename="camel", forbid_unknown_fields=True):
    """Name a dataset by `id`, or by `modelId`: for a multiple model, that adds a row."""

    id: str | None = None
    model_id: str | None = None
    values: Values = {}
    reset: Resets = []
    removed: Annotated[bool | None, Meta(description="True removes the row, false restores it.")] = None


@dataclass
class Entry:
    """One submitted field. A value of None asks for a reset."""

    field: FieldModel
    value: str | None
    path: str


@dataclass
class Target:
    """One submitted dataset. It has no id while it is a row to be added."""

    model: DatasetModel
    visit_id: str | None
    dataset_id: str | None
    removed: bool | None = None
    entries: list[Entry] = field(default_factory=list)


def targets_on_form(book: Casebook, form: Form, edits: Sequence[DatasetEdit]) -> list[Target]:
    shown = book.design.shown_fields[form.model_id]
    targets: list[Target] = []
    seen: set[str | None] = set()
    errors: dict[str, list[str]] = {}
    for index, edit in enumerate(edits):
        path = f"datasets[{index}]"
        try:
            target = _locate(book, form, edit, path)
            if target.dataset_id and target.dataset_id in seen:
                raise Invalid.at(path, "This dataset is in the submission twice.")
            seen.add(target.dataset_id)
            what = f"a field of {target.model.id} on form {form.model_id}"
            target.entries = entries_of(shown[target.model.id], edit.values, edit.reset, f"{path}.", what)
            targets.append(target)
        except Invalid as fault:
            errors |= fault.errors
    refuse_if_any(errors)
    return targets


def entries_of(fields: Catalog[FieldModel], values: Values, reset: Resets, prefix: str, what: str) -> list[Entry]:
    submitted: list[tuple[str, str | None, str]] = [
        *((name, None, f"{prefix}reset[{index}]") for index, name in enumerate(reset)),
        *((name, value or "", f"{prefix}values.{name[:100]}") for name, value in values.items()),
    ]
    if len(submitted) > 2 * len(fields) + 100:
        raise Invalid.at(f"{prefix}values", f"Names {len(submitted)} fields, and there are only {len(fields)}.")
    entries: dict[str, Entry] = {}
    errors: dict[str, list[str]] = {}
    for name, value, path in submitted:
        try:
            model = named(fields, name, path, what)
            if model.id in entries:
                raise Invalid.at(path, "This field is in the submission twice.")
            entries[model.id] = Entry(model, value, path)
        except Invalid as fault:
            errors |= fault.errors
    refuse_if_any(errors)
    # The design's order, so that the outcome does not depend on the order of keys in a request.
    return [entries[model.id] for model in fields if model.id in entries and not model.read_only]


def refuse_if_any(errors: dict[str, list[str]]) -> None:
    if errors:
        path, messages = next(iter(errors.items()))
        others = f" There are {len(errors) - 1} more; see errors." if len(errors) > 1 else ""
        raise Invalid(f"Nothing was saved. {path}: {messages[0]}{others}", errors)


def _locate(book: Casebook, form: Form, edit: DatasetEdit, path: str) -> Target:
    models = book.design.datasets.pick(book.design.shown_fields[form.model_id])
    if edit.id is not None:
        dataset = book.scope.datasets.get(edit.id)
        if not (
            dataset
            and dataset.model_id in models
            and dataset.visit_id == book.holder_of(form.visit_id, dataset.model_id)
        ):
            raise Invalid.at(f"{path}.id", "This form shows no dataset with this id.")
        if edit.model_id is not None and models.get(edit.model_id) is not models[dataset.model_id]:
            raise Invalid.at(f"{path}.modelId", f"The dataset with this id is a {dataset.model_id}.")
        return Target(models[dataset.model_id], dataset.visit_id, dataset.id, edit.removed)
    if edit.model_id is None:
        raise Invalid.at(path, "Give the dataset's id or its modelId.")
    if edit.removed:
        raise Invalid.at(f"{path}.id", "Give the id of the row to remove.")
    model = named(models, edit.model_id, f"{path}.modelId", f"a dataset on form {form.model_id}")
    visit_id = book.holder_of(form.visit_id, model.id)
    if model.multiple:
        return Target(model, visit_id, None)
    for dataset in book.scope.datasets_in(visit_id, model.id):
        return Target(model, visit_id, dataset.id)
    raise Invalid.at(f"{path}.modelId", f"{book.scope.code} does not hold dataset {model.id}.")

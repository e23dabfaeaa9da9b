"""Commands and queries on datasets and fields, apart from any form."""

from typing import Annotated

from msgspec import Meta

from application.access.guard import open_dataset, open_scope, open_visit
from application.casebook.viewer import Viewer
from application.casebook.views import DatasetDetail, DatasetView, FieldView
from application.messages import Listing, Moment, Page, Request, page_of
from application.operations import command, query
from application.work import Work
from domain.casebook import datasets
from domain.casebook.casebook import Casebook, named
from domain.casebook.saving import save
from domain.casebook.state import Dataset
from domain.casebook.submissions import Resets, Target, Values, entries_of
from domain.design.datasets import DatasetModel, FieldModel
from domain.errors import NotFound, Refused


class Save(Request, frozen=True, kw_only=True):
    base_version: Annotated[
        int | None,
        Meta(description="The `version` that was read. With it, overwriting a newer value is a 409."),
    ] = None


class DatasetSave(Save, frozen=True, kw_only=True):
    values: Values = {}
    reset: Resets = []


class NewRow(Request, frozen=True, kw_only=True):
    model_id: str
    values: Values = {}


@command("saveDataset")
def save_dataset(work: Work, dataset_id: str, submission: DatasetSave) -> DatasetDetail:
    """Write some fields of a dataset: all of them, or none if one is refused."""
    book, dataset = open_dataset(work, dataset_id, "WRITE")
    target = _target(
        work.design.datasets[dataset.model_id], dataset.visit_id, submission.values, submission.reset
    )
    target.dataset_id = dataset_id
    save(book, [target], None, submission.base_version)
    return Viewer(work, book.id).dataset_detail(dataset_id)


@command("resetField")
def reset_field(work: Work, dataset_id: str, field_model_id: str, request: Save) -> FieldView:
    """Set a field back to null, as if nothing had been entered. Its history stays."""
    book, dataset = open_dataset(work, dataset_id, "WRITE")
    field = field_of(work, dataset, field_model_id)
    if not field.is_entered:
        raise Refused(f"{field.id} is not entered by users, so they cannot reset it.")
    target = _target(work.design.datasets[dataset.model_id], dataset.visit_id, {}, [field.id])
    target.dataset_id = dataset_id
    save(book, [target], None, request.base_version)
    return Viewer(work, book.id).field(book.scope.datasets[dataset_id], field)


@command("addRow")
def add_scope_row(work: Work, scope_id: str, new: NewRow) -> DatasetDetail:
    """Add a row to one of a scope's multiple datasets."""
    return _add_row(work, open_scope(work, scope_id), None, new)


@command("addRow")
def add_event_row(work: Work, event_id: str, new: NewRow) -> DatasetDetail:
    """Add a row to one of an event's multiple datasets."""
    return _add_row(work, open_visit(work, event_id)[0], event_id, new)


@command("removeRow")
def remove_row(work: Work, dataset_id: str, request: Request) -> DatasetDetail:
    """Remove a row of a multiple dataset. Its values are kept."""
    book, _ = open_dataset(work, dataset_id, "WRITE")
    datasets.remove_row(book, dataset_id)
    return Viewer(work, book.id).dataset_detail(dataset_id)


@command("restoreRow")
def restore_row(work: Work, dataset_id: str, request: Request) -> DatasetDetail:
    """Restore a removed row."""
    work.rights.require_feature("MANAGE_DELETED_DATA")
    book, _ = open_dataset(work, dataset_id, "WRITE")
    datasets.restore_row(book, dataset_id)
    return Viewer(work, book.id).dataset_detail(dataset_id)


@query
def get_dataset(work: Work, dataset_id: str, moment: Moment) -> DatasetDetail:
    """A dataset with all its fields."""
    work = work.at(moment.at)
    return Viewer(work, open_dataset(work, dataset_id)[0].id).dataset_detail(dataset_id)


@query
def get_field(work: Work, dataset_id: str, field_model_id: str, moment: Moment) -> FieldView:
    """One field."""
    work = work.at(moment.at)
    book, dataset = open_dataset(work, dataset_id)
    return Viewer(work, book.id).field(dataset, field_of(work, dataset, field_model_id))


@query
def list_scope_datasets(work: Work, scope_id: str, listing: Listing) -> Page[DatasetView]:
    """A scope's own datasets, without those of its events."""
    work = work.at(listing.at)
    viewer = Viewer(work, open_scope(work, scope_id).id, include_removed=listing.include_removed)
    return page_of(viewer.datasets(None), listing)


def field_of(work: Work, dataset: Dataset, field_model_id: str) -> FieldModel:
    if field := work.design.datasets[dataset.model_id].fields.get(field_model_id):
        return field
    raise NotFound(f"Dataset {dataset.model_id} has no such field.")


def _add_row(work: Work, book: Casebook, visit_id: str | None, new: NewRow) -> DatasetDetail:
    holder = book.holder_model(visit_id)
    model = named(work.design.datasets_of(holder), new.model_id, "modelId", f"a dataset model of {holder.id}")
    work.rights.require("WRITE", "dataset", model.id)
    target = _target(model, visit_id, new.values, [])
    save(book, [target], None, None)
    assert target.dataset_id
    return Viewer(work, book.id).dataset_detail(target.dataset_id)


def _target(model: DatasetModel, visit_id: str | None, values: Values, reset: Resets) -> Target:
    return Target(
        model, visit_id, None, entries=entries_of(model.fields, values, reset, "", f"a field of {model.id}")
    )

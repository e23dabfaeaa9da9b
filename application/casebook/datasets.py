"""Commands and queries on datasets and fields, apart from any form."""

from collections.abc import Sequence
from typing import Annotated
from unicodedata import normalize

from msgspec import Meta

from application.access.guard import Opened, open_dataset, open_scope, open_visit
from application.casebook.viewer import Viewer
from application.casebook.views import DatasetDetail, DatasetView, FieldView
from application.messages import Listing, Moment, Page, Query, Request, page_of
from application.operations import command, query
from application.work import Work
from domain.casebook import datasets
from domain.casebook.casebook import Casebook, named
from domain.casebook.catching_up import catch_up
from domain.casebook.saving import require_rows_by_hand, save
from domain.casebook.state import Dataset
from domain.casebook.statuses import reset_statuses
from domain.casebook.submissions import Resets, Target, Values, entries_of, refuse_if_any
from domain.design.datasets import DatasetModel, FieldModel
from domain.errors import Forbidden, NotFound, Refused


class Save(Request, frozen=True, kw_only=True):
    base_version: Annotated[
        int | None, Meta(description="The `version` that was read. With it, overwriting a newer value is a 409.")
    ] = None


class DatasetSave(Save, frozen=True, kw_only=True):
    values: Values = {}
    reset: Resets = []


class NewRow(Request, frozen=True, kw_only=True):
    model_id: str
    values: Values = {}


class Typed(Query, frozen=True, kw_only=True):
    text: Annotated[str, Meta(min_length=2, max_length=400)]


@command("saveDataset")
def save_dataset(work: Work, dataset_id: str, submission: DatasetSave) -> DatasetDetail:
    """Write some fields of a dataset: all of them, or none if one is refused. No form's visibility applies."""
    book, dataset = open_dataset(work, dataset_id, "WRITE")
    _save(book, dataset, submission.values, submission.reset, submission.base_version)
    return Viewer(book).dataset_detail(dataset_id)


@command("resetField")
def reset_field(work: Work, dataset_id: str, field_model_id: str, request: Save) -> DatasetDetail:
    """Set a field back to null, as if nothing had been entered. Its history stays."""
    book, dataset = open_dataset(work, dataset_id, "WRITE")
    field = field_of(book, dataset, field_model_id)
    if not field.is_entered:
        raise Refused(f"{field.id} is not entered by users, so they cannot reset it.")
    _save(book, dataset, {}, [field.id], request.base_version)
    if dataset.value(field.id) is None:
        # A save passes over what does not change, and a field that was never entered can hold a query.
        reset_statuses(book, dataset.place_of(field.id))
    return Viewer(book).dataset_detail(dataset_id)


@command("addRow")
def add_scope_row(work: Work, scope_id: str, new: NewRow) -> DatasetDetail:
    """Add a row to one of a scope's multiple datasets."""
    return _add_row(open_scope(work, scope_id), None, new)


@command("addRow")
def add_event_row(work: Work, event_id: str, new: NewRow) -> DatasetDetail:
    """Add a row to one of an event's multiple datasets."""
    return _add_row(open_visit(work, event_id)[0], event_id, new)


@command("removeRow")
def remove_row(work: Work, dataset_id: str, request: Request) -> DatasetDetail:
    """Remove a row of a multiple dataset. Its values are kept."""
    book, dataset = open_dataset(work, dataset_id, "WRITE")
    require_rows_by_hand(book, dataset.model_id)
    datasets.remove_row(book, dataset_id)
    return Viewer(book).dataset_detail(dataset_id)


@command("restoreRow")
def restore_row(work: Work, dataset_id: str, request: Request) -> DatasetDetail:
    """Restore a removed row."""
    book, dataset = open_dataset(work, dataset_id)
    book.writing_rights.require_feature("MANAGE_DELETED_DATA")
    require_rows_by_hand(book, dataset.model_id)
    datasets.restore_row(book, dataset_id)
    catch_up(book, len(work.study.versions))
    return Viewer(book).dataset_detail(dataset_id)


@query
def get_dataset(work: Work, dataset_id: str, moment: Moment) -> DatasetDetail:
    """A dataset with all its fields."""
    return Viewer(open_dataset(work.at(moment.at), dataset_id)[0]).dataset_detail(dataset_id)


@query
def get_field(work: Work, dataset_id: str, field_model_id: str, moment: Moment) -> FieldView:
    """One field."""
    book, dataset = open_dataset(work.at(moment.at), dataset_id)
    return Viewer(book).field(dataset, field_of(book, dataset, field_model_id))


@query
def list_scope_datasets(work: Work, scope_id: str, listing: Listing) -> Page[DatasetView]:
    """A scope's own datasets, without those of its events."""
    viewer = Viewer(open_scope(work.at(listing.at), scope_id), include_removed=listing.include_removed)
    return page_of(viewer.datasets(None), listing)


@query
def list_suggestions(work: Work, dataset_model_id: str, field_model_id: str, typed: Typed) -> Page[str]:
    """The first 100 entries of a field's dictionary, or of its options, that contain the text in any case."""
    work.open_to_anyone_signed_in()
    dataset = work.design.datasets.get(dataset_model_id)
    if not (field := dataset and dataset.fields.get(field_model_id)):
        raise NotFound("There is no such field model.")
    dictionary, wanted = work.caller.study.code.dictionaries.get(field.dictionary), _folded(typed.text)
    words = dictionary() if dictionary else [option.label(work.languages) for option in field.possible_values]
    found = [word for word in words if wanted in _folded(word)]
    return Page(found[:100], len(found))


def field_of(book: Casebook, dataset: Dataset, field_model_id: str) -> FieldModel:
    if field := book.design.datasets[dataset.model_id].fields.get(field_model_id):
        return field
    raise NotFound(f"Dataset {dataset.model_id} has no such field.")


def authorise_targets(book: Opened, targets: Sequence[Target]) -> None:
    withheld, families = book.withheld(), list[str]()
    for target in targets:
        book.require("WRITE", "dataset", target.model.id)
        if target.dataset_id in withheld or book.is_blind_to(book, target.visit_id, target.model.id):
            raise Forbidden(f"This {target.model.id} is not for you to write: it is removed, or another's copy.")
        if (family := book.design.families.get(target.model.id)) and book.rights.blind_copies(family):
            families.append(target.model.id)
            if len(set(families) & {copy.id for copy in family.copies}) > 1:
                raise Forbidden("An operator enters only one copy of a double entry.")


def _add_row(book: Opened, visit_id: str | None, new: NewRow) -> DatasetDetail:
    holder = book.holder_model(visit_id)
    model = named(book.design.datasets_of(holder), new.model_id, "modelId", f"a dataset model of {holder.id}")
    target = _target(model, visit_id, None, new.values, [])
    authorise_targets(book, [target])
    refuse_if_any(save(book, [target], None, None).errors)
    return Viewer(book).dataset_detail(str(target.dataset_id))


def _save(book: Opened, dataset: Dataset, values: Values, reset: Resets, base_version: int | None) -> None:
    target = _target(book.design.datasets[dataset.model_id], dataset.visit_id, dataset.id, values, reset)
    refuse_if_any(save(book, [target], None, base_version).errors)


def _target(model: DatasetModel, visit_id: str | None, dataset_id: str | None, values: Values, reset: Resets) -> Target:
    return Target(
        model, visit_id, dataset_id, entries=entries_of(model.fields, values, reset, "", f"a field of {model.id}")
    )


def _folded(text: str) -> str:
    """An accent or a space matches however it was typed."""
    return normalize("NFKC", text).casefold()

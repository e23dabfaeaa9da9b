"""Commands and queries on forms."""

from typing import Annotated

from msgspec import Meta
from msgspec.structs import replace

from application.access.guard import Opened, open_form, open_scope, open_visit
from application.casebook.datasets import Save, authorise_targets
from application.casebook.viewer import Viewer
from application.casebook.views import FormDetail, FormView, View
from application.messages import Listing, Moment, Page, Request, page_of
from application.operations import command, query
from application.work import Work
from domain.casebook import forms
from domain.casebook.casebook import named
from domain.casebook.catching_up import catch_up
from domain.casebook.saving import Outcome, save
from domain.casebook.state import Dataset
from domain.casebook.submissions import DatasetEdit, refuse_if_any, targets_on_form
from domain.errors import Forbidden, Refused

MAX_DATASETS_PER_SAVE = 1000


class FormSave(Save, frozen=True, kw_only=True):
    """Fields that are not named stay as they are."""

    datasets: Annotated[list[DatasetEdit], Meta(max_length=MAX_DATASETS_PER_SAVE)] = []


class NewForm(Request, frozen=True, kw_only=True):
    model_id: str


class Verdict(View, frozen=True, kw_only=True):
    """`form` is as the save would leave it; with errors, as far as the acceptable values take it."""

    accepted: bool
    errors: dict[str, list[str]]
    form: FormDetail


@command("saveForm")
def save_form(work: Work, form_id: str, submission: FormSave) -> FormDetail:
    """Save a form: everything, or nothing if a value is refused. Only what changed is recorded."""
    book, outcome = _save(work, form_id, submission)
    refuse_if_any(outcome.errors)
    return Viewer(book).form_detail(form_id, outcome.discarded)


@query
def try_form(work: Work, form_id: str, submission: FormSave) -> Verdict:
    """A dry run of a save: its verdict, computed values and visibility. Nothing is stored."""
    work.writes = True
    book, outcome = _save(work, form_id, submission)
    form = Viewer(book).form_detail(form_id, outcome.discarded)
    telling = book.telling_master_ids()
    form = replace(form, datasets=[dataset for dataset in form.datasets if dataset.model_id not in telling])
    return Verdict(accepted=not outcome.errors, errors=outcome.errors, form=form)


@command("addForm")
def add_scope_form(work: Work, scope_id: str, new: NewForm) -> FormDetail:
    """Add an optional form to a scope."""
    return _add_form(open_scope(work, scope_id), None, new)


@command("addForm")
def add_event_form(work: Work, event_id: str, new: NewForm) -> FormDetail:
    """Add an optional form to an event."""
    return _add_form(open_visit(work, event_id)[0], event_id, new)


@command("removeForm")
def remove_form(work: Work, form_id: str, request: Request) -> FormDetail:
    """Remove an optional form. The rows and fields that only it shows are removed and reset."""
    book, form = open_form(work, form_id, "WRITE")
    if not work.design.forms[form.model_id].optional or book.is_retired(form):
        raise Refused(f"Form {form.model_id} is not optional, so it cannot be removed.")
    for model_id in work.design.shown_fields[form.model_id]:
        if book.scope.live_datasets(form.visit_id, model_id) and not work.design.is_master(model_id):
            book.require("WRITE", "dataset", model_id)
            if book.is_blind_to(book, form.visit_id, model_id):
                raise Forbidden(f"This form shows {model_id}, which is another operator's copy.")
    forms.remove_form(book, form_id)
    return Viewer(book).form_detail(form_id)


@command("restoreForm")
def restore_form(work: Work, form_id: str, request: Request) -> FormDetail:
    """Restore a removed form, without its rows and values."""
    book, _ = open_form(work, form_id)
    book.writing_rights.require_feature("MANAGE_DELETED_DATA")
    forms.restore_form(book, form_id)
    catch_up(book, len(work.study.versions))
    return Viewer(book).form_detail(form_id)


@query
def get_form(work: Work, form_id: str, moment: Moment) -> FormDetail:
    """A form with the values that it shows."""
    book, _ = open_form(work.at(moment.at), form_id)
    return Viewer(book, include_removed=moment.include_removed).form_detail(form_id)


@query
def list_scope_forms(work: Work, scope_id: str, listing: Listing) -> Page[FormView]:
    """A scope's own forms, without those of its events."""
    viewer = Viewer(open_scope(work.at(listing.at), scope_id), include_removed=listing.include_removed)
    return page_of(viewer.forms(None), listing)


def _save(work: Work, form_id: str, submission: FormSave) -> tuple[Opened, Outcome]:
    book, form = open_form(work, form_id, "WRITE")
    targets = targets_on_form(book, form, submission.datasets)
    authorise_targets(book, targets)
    withheld = book.withheld()

    def may_write(dataset: Dataset) -> bool:
        is_blind = dataset.id in withheld or book.is_blind_to(book, dataset.visit_id, dataset.model_id)
        return not is_blind and book.writing_rights.may("WRITE", "dataset", dataset.model_id)

    return book, save(book, targets, form, submission.base_version, may_write)


def _add_form(book: Opened, visit_id: str | None, new: NewForm) -> FormDetail:
    holder = book.holder_model(visit_id)
    model = named(book.design.forms_of(holder), new.model_id, "modelId", f"a form model of {holder.id}")
    book.require("WRITE", "form", model.id)
    for form in book.scope.forms_in(visit_id, model.id):
        raise Refused(f"Form {model.id} is already there{', removed; restore it' if form.removed else ''}.")
    form_id = forms.add_form(book, visit_id, model)
    return Viewer(book).form_detail(form_id)

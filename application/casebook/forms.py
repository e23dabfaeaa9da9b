"""Commands and queries on forms."""

from typing import Annotated

from msgspec import Meta

from application.access.guard import open_form, open_scope, open_visit
from application.casebook.datasets import Save
from application.casebook.viewer import Viewer
from application.casebook.views import FormDetail, FormView
from application.messages import Listing, Moment, Page, Request, page_of
from application.operations import command, query
from application.work import Work
from domain.casebook import forms
from domain.casebook.casebook import Casebook, named
from domain.casebook.saving import save
from domain.casebook.submissions import DatasetEdit, targets_on_form
from domain.errors import Refused

MAX_DATASETS_PER_SAVE = 1000


class FormSave(Save, frozen=True, kw_only=True):
    """Fields that are not named stay as they are."""

    datasets: Annotated[list[DatasetEdit], Meta(max_length=MAX_DATASETS_PER_SAVE)] = []


class NewForm(Request, frozen=True, kw_only=True):
    model_id: str


@command("saveForm")
def save_form(work: Work, form_id: str, submission: FormSave) -> FormDetail:
    """Save a form: everything, or nothing if a value is refused. Only what changed is recorded."""
    book, form = open_form(work, form_id, "WRITE")
    targets = targets_on_form(book, form, submission.datasets)
    for target in targets:
        work.rights.require("WRITE", "dataset", target.model.id)
        if target.dataset_id and target.removed is False and book.scope.datasets[target.dataset_id].removed:
            work.rights.require_feature("MANAGE_DELETED_DATA")
    save(book, targets, form, submission.base_version)
    return Viewer(work, book.id).form_detail(form_id)


@command("addForm")
def add_scope_form(work: Work, scope_id: str, new: NewForm) -> FormDetail:
    """Add an optional form to a scope."""
    return _add_form(work, open_scope(work, scope_id), None, new)


@command("addForm")
def add_event_form(work: Work, event_id: str, new: NewForm) -> FormDetail:
    """Add an optional form to an event."""
    return _add_form(work, open_visit(work, event_id)[0], event_id, new)


@command("removeForm")
def remove_form(work: Work, form_id: str, request: Request) -> FormDetail:
    """Remove an optional form. Its rows are removed and its fields reset; their history stays."""
    book, form = open_form(work, form_id, "WRITE")
    if not work.design.forms[form.model_id].optional:
        raise Refused(f"Form {form.model_id} is not optional, so it cannot be removed.")
    for model_id in work.design.shown_fields[form.model_id]:
        if book.scope.live_datasets(form.visit_id, model_id):
            work.rights.require("WRITE", "dataset", model_id)
    forms.remove_form(book, form_id)
    return Viewer(work, book.id).form_detail(form_id)


@command("restoreForm")
def restore_form(work: Work, form_id: str, request: Request) -> FormDetail:
    """Restore a removed form, without its rows and values."""
    work.rights.require_feature("MANAGE_DELETED_DATA")
    book, _ = open_form(work, form_id, "WRITE")
    forms.restore_form(book, form_id)
    return Viewer(work, book.id).form_detail(form_id)


@query
def get_form(work: Work, form_id: str, moment: Moment) -> FormDetail:
    """A form with the values that it shows."""
    work = work.at(moment.at)
    book, _ = open_form(work, form_id)
    return Viewer(work, book.id, include_removed=moment.include_removed).form_detail(form_id)


@query
def list_scope_forms(work: Work, scope_id: str, listing: Listing) -> Page[FormView]:
    """A scope's own forms, without those of its events."""
    work = work.at(listing.at)
    viewer = Viewer(work, open_scope(work, scope_id).id, include_removed=listing.include_removed)
    return page_of(viewer.forms(None), listing)


def _add_form(work: Work, book: Casebook, visit_id: str | None, new: NewForm) -> FormDetail:
    holder = book.holder_model(visit_id)
    model = named(work.design.forms_of(holder), new.model_id, "modelId", f"a form model of {holder.id}")
    work.rights.require("WRITE", "form", model.id)
    for form in book.scope.forms_in(visit_id, model.id):
        raise Refused(f"Form {model.id} is already there{', removed; restore it' if form.removed else ''}.")
    form_id = forms.add_form(book, visit_id, model)
    return Viewer(work, book.id).form_detail(form_id)

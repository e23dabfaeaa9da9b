"""Opens the object that a request names, if the caller may reach it."""

from application.work import Work
from domain.casebook.casebook import Casebook
from domain.casebook.state import Dataset, Form, Status, Visit
from domain.design.access import Right
from domain.errors import Forbidden
from projections.casebook.contents import ContentKind, scope_holding


def open_scope(work: Work, scope_id: str, right: Right = "READ") -> Casebook:
    book = Casebook(work, scope_id)
    work.rights.require(right, "scope", book.scope.model_id)
    _admit(work, book)
    return book


def open_visit(work: Work, visit_id: str, right: Right = "READ") -> tuple[Casebook, Visit]:
    book = _holding(work, "event", visit_id, "event")
    if not (visit := book.scope.visits.get(visit_id)):
        raise work.missing("event")
    work.rights.require(right, "event", visit.model_id)
    _admit(work, book, visit_id)
    return book, visit


def open_dataset(work: Work, dataset_id: str, right: Right = "READ") -> tuple[Casebook, Dataset]:
    book = _holding(work, "dataset", dataset_id, "dataset")
    if not (dataset := book.scope.datasets.get(dataset_id)):
        raise work.missing("dataset")
    if dataset.visit_id:
        open_visit(work, dataset.visit_id)
    work.rights.require(right, "dataset", dataset.model_id)
    _admit(work, book, dataset_id)
    return book, dataset


def open_form(work: Work, form_id: str, right: Right = "READ") -> tuple[Casebook, Form]:
    book = _holding(work, "form", form_id, "form")
    if not (form := book.scope.forms.get(form_id)):
        raise work.missing("form")
    if form.visit_id:
        open_visit(work, form.visit_id)
    work.rights.require(right, "form", form.model_id)
    _admit(work, book, form_id)
    return book, form


def open_status(work: Work, status_id: str) -> tuple[Casebook, Status]:
    book = _holding(work, "workflowStatus", status_id, "workflow status")
    if not (status := book.scope.statuses.get(status_id)):
        raise work.missing("workflow status")
    place = status.place
    if place.dataset_id:
        open_dataset(work, place.dataset_id)
    elif place.form_id:
        open_form(work, place.form_id)
    elif place.visit_id:
        open_visit(work, place.visit_id)
    if not work.rights.sees_workflow(status.workflow_id):
        raise Forbidden(f"You need the right on workflow {status.workflow_id} for this.")
    return book, status


def open_child_of_relation(work: Work, relation_id: str, *, deleted_too: bool = False) -> Casebook:
    book = _holding(work, "relation", relation_id, "relation")
    if not deleted_too and relation_id not in book.scope.relations:
        raise work.missing("relation")
    return book


def _holding(work: Work, kind: ContentKind, content_id: str, what: str) -> Casebook:
    if scope_id := scope_holding(work.connection, kind, content_id):
        return open_scope(work, scope_id)
    raise work.missing(what)


def withheld(work: Work, scope_id: str) -> set[str]:
    """What the scope holds that is removed, then or today, unless the caller manages removed data."""
    if work.rights.has("MANAGE_DELETED_DATA"):
        return set()
    scopes = [moment.scope(scope_id) for moment in (work, work.present or work)]
    return {
        key
        for scope in scopes
        for held in (scope.visits, scope.datasets, scope.forms)
        for key in held
        if held[key].removed
    }


def _admit(work: Work, book: Casebook, content_id: str | None = None) -> None:
    if work.rights.has("MANAGE_DELETED_DATA"):
        return
    if content_id:
        removed = content_id in withheld(work, book.id)
    else:
        books = book, Casebook(work.present or work, book.id)
        removed = any(above.scope.removed for seen in books for above in seen.lineage())
    if removed:
        raise Forbidden("This is removed; you need the feature MANAGE_DELETED_DATA to reach it.")

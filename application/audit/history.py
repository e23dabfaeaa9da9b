"""The history of one object, with that of everything it holds."""

from typing import Any

from msgspec.structs import replace

from application.access import guard
from application.audit.trail import HistoryQuestion, TrailPage, trail_filter, trail_page
from application.casebook.datasets import field_of
from application.operations import query
from application.work import Work
from domain.casebook.casebook import Casebook


@query
def get_scope_history(work: Work, scope_id: str, question: HistoryQuestion) -> TrailPage:
    """Every change to a scope and to what it holds."""
    return _history(work, guard.open_scope(work, scope_id), question)


@query
def get_relation_history(work: Work, relation_id: str, question: HistoryQuestion) -> TrailPage:
    """Every change to a relation, a deleted one too."""
    book = guard.open_child_of_relation(work, relation_id, deleted_too=True)
    return _history(work, book, question, object_ids=[relation_id])


@query
def get_event_history(work: Work, event_id: str, question: HistoryQuestion) -> TrailPage:
    """Every change to an event and to what it holds."""
    return _history(work, guard.open_visit(work, event_id)[0], question, visit_id=event_id)


@query
def get_form_history(work: Work, form_id: str, question: HistoryQuestion) -> TrailPage:
    """Every change to a form and to the fields that it shows."""
    book, form = guard.open_form(work, form_id)
    fields = {
        dataset.id: shown.ids()
        for model_id, shown in work.design.shown_fields[form.model_id].items()
        for dataset in book.datasets_seen_from(form.visit_id, model_id)
        if not work.design.datasets[model_id].multiple
    }
    rows = [
        dataset.id
        for model_id in work.design.shown_fields[form.model_id]
        for dataset in book.datasets_seen_from(form.visit_id, model_id)
        if dataset.id not in fields
    ]
    return _history(work, book, question, object_ids=[form_id, *rows], fields=fields)


@query
def get_dataset_history(work: Work, dataset_id: str, question: HistoryQuestion) -> TrailPage:
    """Every change to a dataset and to its fields."""
    return _history(work, guard.open_dataset(work, dataset_id)[0], question, object_ids=[dataset_id])


@query
def get_field_history(
    work: Work, dataset_id: str, field_model_id: str, question: HistoryQuestion
) -> TrailPage:
    """Every value that a field has had, and every change to the statuses on it."""
    book, dataset = guard.open_dataset(work, dataset_id)
    return _history(work, book, question, fields={dataset_id: [field_of(work, dataset, field_model_id).id]})


@query
def get_workflow_status_history(work: Work, status_id: str, question: HistoryQuestion) -> TrailPage:
    """Every change to a workflow status."""
    return _history(work, guard.open_status(work, status_id)[0], question, object_ids=[status_id])


def _history(work: Work, book: Casebook, question: HistoryQuestion, **narrowing: Any) -> TrailPage:
    wanted = replace(trail_filter(work, question), scope_id=book.id, **narrowing)
    wanted = replace(wanted, hidden=replace(wanted.hidden, objects=list(guard.withheld(work, book.id))))
    return trail_page(work, wanted, question.after_position, question.page_size)

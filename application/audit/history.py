"""The history of one object, with that of everything it holds."""

from typing import Any

from msgspec.structs import replace

from application.access import guard
from application.access.reach import require_study_wide
from application.access.territories import territories, territory_of
from application.access.user_views import open_user
from application.audit.trail import HistoryQuestion, TrailPage, trail_filter, trail_page
from application.casebook.datasets import field_of
from application.operations import query
from application.resources.resources import open_resource
from application.work import Work


@query
def get_scope_history(work: Work, scope_id: str, question: HistoryQuestion) -> TrailPage:
    """Every change to a scope and to what it holds."""
    return _history(work, guard.open_scope(work, scope_id), question)


@query
def get_relation_history(work: Work, relation_id: str, question: HistoryQuestion) -> TrailPage:
    """Every change to a relation, a deleted one too."""
    book = guard.open_holder(work, "relation", relation_id, "relation")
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
        for model_id, shown in book.design.shown_fields[form.model_id].items()
        for dataset in book.datasets_seen_from(form.visit_id, model_id)
        if not book.design.datasets[model_id].multiple
    }
    rows = [
        dataset.id
        for model_id in book.design.shown_fields[form.model_id]
        for dataset in book.datasets_seen_from(form.visit_id, model_id)
        if dataset.id not in fields
    ]
    return _history(work, book, question, object_ids=[form_id, *rows], fields=fields)


@query
def get_dataset_history(work: Work, dataset_id: str, question: HistoryQuestion) -> TrailPage:
    """Every change to a dataset and to its fields."""
    return _history(work, guard.open_dataset(work, dataset_id)[0], question, object_ids=[dataset_id])


@query
def get_field_history(work: Work, dataset_id: str, field_model_id: str, question: HistoryQuestion) -> TrailPage:
    """Every value that a field has had, and every change to the statuses on it."""
    book, dataset = guard.open_dataset(work, dataset_id)
    return _history(work, book, question, fields={dataset_id: [field_of(book, dataset, field_model_id).id]})


@query
def get_workflow_status_history(work: Work, status_id: str, question: HistoryQuestion) -> TrailPage:
    """Every change to a workflow status, a deleted one too, with the message of each."""
    return _history(
        work, guard.open_holder(work, "workflowStatus", status_id, "workflow status"), question, object_ids=[status_id]
    )


@query
def get_user_history(work: Work, user_id: str, question: HistoryQuestion) -> TrailPage:
    """Every change to an account and its roles, and its sign-ins. It spans scopes, so it is study-wide."""
    return _study_wide(work, question, open_user(work, user_id).id)


@query
def get_resource_history(work: Work, resource_id: str, question: HistoryQuestion) -> TrailPage:
    """Every change to a resource. It may have been on other scopes, so it is study-wide."""
    open_resource(work, resource_id)
    return _study_wide(work, question, resource_id)


def _study_wide(work: Work, question: HistoryQuestion, object_id: str) -> TrailPage:
    require_study_wide(work, "VIEW_AUDIT_TRAIL")
    wanted = replace(trail_filter(work, question, territories(work, "VIEW_AUDIT_TRAIL")), object_ids=[object_id])
    return trail_page(work, wanted, question.after_position, question.page_size)


def _history(work: Work, book: guard.Opened, question: HistoryQuestion, **narrowing: Any) -> TrailPage:
    book.rights.require_feature("VIEW_AUDIT_TRAIL")
    wanted = replace(trail_filter(work, question, [territory_of(work, book)]), scope_id=book.id, **narrowing)
    return trail_page(work, wanted, question.after_position, question.page_size)

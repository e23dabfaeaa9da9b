"""Aggregate workflows, whose state is computed from other statuses and never stored."""

from domain.casebook.casebook import Casebook
from domain.casebook.events import Place
from domain.casebook.state import Status
from domain.design.workflows import Workflow, WorkflowState


def aggregate_state(book: Casebook, place: Place, workflow: Workflow) -> WorkflowState | None:
    member_workflow = book.design.workflows.get(workflow.aggregate_workflow_id)
    states = {
        status.state_id
        for status in book.scope.statuses.values()
        if member_workflow and status.workflow_id == member_workflow.id and _is_member(book, place, status)
    }
    return workflow.aggregate_of(states)


def _is_member(book: Casebook, owner: Place, status: Status) -> bool:
    scope, place = book.scope, status.place
    is_null = place.dataset_id and scope.datasets[place.dataset_id].value(str(place.field_model_id)) is None
    return place != owner and not is_null and book.covers(owner, place) and scope.is_live(place)

"""Workflow statuses on scopes, visits, forms and fields."""

from typing import Any

from domain.casebook import events as e
from domain.casebook.casebook import Casebook
from domain.casebook.state import Status
from domain.design.workflows import Workflow, WorkflowAction
from domain.errors import Invalid, Refused


def workflows_at(book: Casebook, place: e.Place) -> list[Workflow]:
    return list(book.design.workflows.pick(book.workflow_ids_at(place)))


def statuses_of(book: Casebook, place: e.Place, workflow: Workflow) -> list[Status]:
    return [status for status in book.scope.statuses_at(place) if status.workflow_id == workflow.id]


def start_mandatory(book: Casebook, place: e.Place) -> None:
    for workflow in workflows_at(book, place):
        if workflow.mandatory and not workflow.aggregate_workflow_id and not statuses_of(book, place, workflow):
            create_status(book, place, workflow)


def create_status(
    book: Casebook, place: e.Place, workflow: Workflow, state_id: str | None = None, **origin: Any
) -> str:
    """For a unique workflow that the place already has, gives that status."""
    if workflow.unique and (existing := statuses_of(book, place, workflow)):
        return existing[0].id
    status_id, state_id = book.space.new_id(), state_id or workflow.initial_state_id
    book.record(e.StatusCreated(status_id=status_id, workflow_id=workflow.id, state_id=state_id, place=place, **origin))
    book.after("CREATE_WORKFLOW_STATUS", place, status_id)
    return status_id


def change_state(book: Casebook, status_id: str, state_id: str, message: str | None) -> None:
    # A rule that an earlier change set off may have deleted it.
    if not (status := book.scope.statuses.get(status_id)) or status.state_id == state_id:
        return
    book.require_live(status.place)
    state = book.design.workflows[status.workflow_id].state(state_id)
    if not state or state.retired:
        raise Refused(f"{state_id} is not a state of {status.workflow_id}.")
    book.record(e.StatusChanged(status_id=status_id, value=state_id, previous=status.state_id, message=message))
    book.after("STATE_CHANGED", status.place, status_id)


def delete_status(book: Casebook, status: Status) -> None:
    book.require_live(status.place)
    if status.id in book.scope.statuses:
        book.record(e.StatusDeleted(status_id=status.id, previous=status.state_id))


def reset_statuses(book: Casebook, place: e.Place, *, mandatory_too: bool = True) -> None:
    for status in book.scope.statuses_at(place):
        workflow = book.design.workflows[status.workflow_id]
        if not workflow.mandatory:
            delete_status(book, status)
        elif mandatory_too:
            change_state(book, status.id, workflow.initial_state_id, None)


def offered_action(workflow: Workflow, state_id: str | None, action_id: str) -> WorkflowAction:
    """Without a state, only the action that starts the workflow is on offer."""
    if not (action := workflow.action(action_id)):
        raise Invalid.at("actionId", f"{action_id[:100]!r} is not an action of {workflow.id}.")
    if action_id not in offered_action_ids(workflow, state_id):
        where = f"in state {state_id}" if state_id else "before it has a state"
        raise Refused(f"{workflow.id} does not offer {action_id} {where}.")
    return action


def offered_action_ids(workflow: Workflow, state_id: str | None) -> list[str]:
    state = workflow.state(state_id) if state_id else None
    starts = workflow.aggregate_workflow_id or not state_id
    named = [*(state.possible_action_ids if state else ()), *([workflow.action_id] if starts else ())]
    return [action_id for action_id in dict.fromkeys(named) if workflow.action(action_id)]


def perform(book: Casebook, place: e.Place, workflow: Workflow, action: WorkflowAction, status_id: str | None) -> None:
    book.record(e.ActionPerformed(workflow_id=workflow.id, action_id=action.id, place=place, status_id=status_id))
    book.space.logic.perform(action, book.ref(place, status_id))

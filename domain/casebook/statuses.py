"""Workflow statuses on scopes, visits, forms and fields."""

from collections.abc import Sequence

from domain.casebook import events as e
from domain.casebook.casebook import Casebook


def start_mandatory(book: Casebook, place: e.Place, workflow_ids: Sequence[str]) -> None:
    for workflow in book.design.workflows.pick(workflow_ids):
        if workflow.mandatory and not workflow.aggregate_workflow_id:
            book.record(
                e.StatusCreated(
                    status_id=book.space.new_id(),
                    workflow_id=workflow.id,
                    state_id=workflow.initial_state_id,
                    place=place,
                )
            )

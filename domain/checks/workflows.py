"""Checks of workflows and validators."""

from domain.checks.references import Findings, known, unique
from domain.design.design import Design
from domain.design.findings import each, error
from domain.design.workflows import Workflow


def check_workflows(design: Design) -> Findings:
    yield from unique("workflows", design.workflow_models)
    for path, workflow in each("workflows", design.workflow_models):
        yield from unique(f"{path}.states", workflow.states, exact=True)
        yield from unique(f"{path}.actions", workflow.actions, exact=True)
        yield from _state(f"{path}.initialStateId", workflow.initial_state_id, workflow)
        aggregated = workflow.aggregate_workflow_id
        yield from known("error", f"{path}.aggregateWorkflowId", aggregated, design.workflows, "a workflow")
        if not (workflow.initial_state_id or aggregated):
            yield error(path, "A workflow that is not an aggregate needs an initialStateId.")
        actions, what = [action.id for action in workflow.actions], f"an action of {workflow.id}"
        yield from known("warning", f"{path}.actionId", workflow.action_id, actions, what)
        for place, state in each(f"{path}.states", workflow.states):
            yield from known("warning", f"{place}.possibleActionIds", state.possible_action_ids, actions, what)
            if members := design.workflows.get(aggregated):
                yield from _state(f"{place}.aggregateStateId", state.aggregate_state_id, members)


def check_validators(design: Design) -> Findings:
    yield from unique("validators", design.validator_models)
    for path, validator in each("validators", design.validator_models):
        yield from known("error", f"{path}.workflowId", validator.workflow_id, design.workflows, "a workflow")
        if workflow := design.workflows.get(validator.workflow_id):
            yield from _state(f"{path}.invalidStateId", validator.invalid_state_id, workflow)
            yield from _state(f"{path}.validStateId", validator.valid_state_id, workflow)
            if not (validator.invalid_state_id and validator.valid_state_id):
                yield error(path, "A validator with a workflow needs invalidStateId and validStateId.")


def _state(path: str, state_id: str, workflow: Workflow) -> Findings:
    return known("error", path, state_id, [state.id for state in workflow.states], f"a state of {workflow.id}")

"""Workflows as a study file spells them."""

from typing import Literal

from domain.design.base import Ids, Model, Node, Texts
from domain.design.rules import Rules


class WorkflowState(Model, frozen=True, kw_only=True):
    possible_action_ids: Ids = ()
    important: bool = False
    aggregate_state_id: str = ""
    aggregate_state_matcher: Literal["ALL", "ONE", "DEFAULT"] | None = None
    color: str = ""
    icon: str = ""


class WorkflowAction(Model, frozen=True, kw_only=True):
    rules: Rules = ()
    documentable: bool = False
    documentable_options: tuple[Texts, ...] = ()
    require_signature: bool = False
    required_signature_text: Texts = {}
    icon: str = ""


class Workflow(Model, frozen=True, kw_only=True):
    states: tuple[WorkflowState, ...] = ()
    actions: tuple[WorkflowAction, ...] = ()
    rules: Rules = ()
    mandatory: bool = True
    unique: bool = False
    initial_state_id: str = ""
    action_id: str = ""
    aggregate_workflow_id: str = ""
    message: Texts = {}
    order_by: int = 0
    icon: str = ""

    def state(self, state_id: str) -> WorkflowState | None:
        return next((state for state in self.states if state.id == state_id), None)

    def aggregate_of(self, member_states: set[str]) -> WorkflowState | None:
        for matcher in ("ALL", "ONE", "DEFAULT") if member_states else ():
            for state in self.states:
                wanted = state.aggregate_state_id
                met = {"ALL": member_states == {wanted}, "ONE": wanted in member_states}
                if state.aggregate_state_matcher == matcher and met.get(matcher, True):
                    return state
        return None

    def action(self, action_id: str) -> WorkflowAction | None:
        return next((action for action in self.actions if action.id == action_id), None)


class StatesSelector(Node, frozen=True, kw_only=True):
    workflow_id: str = ""
    state_ids: Ids = ()

"""What the study file's reports ask for. A dangling name matches nothing."""

from domain.design.base import Catalog
from domain.design.design import Design
from domain.design.reporting import WorkflowList, WorkflowSummary
from domain.design.scopes import ScopeModel, VisitModel
from domain.errors import Refused
from domain.reports.rows import StatusFilter


def scope_model(design: Design, model_id: str) -> ScopeModel:
    """By default, the leaf model."""
    if model := design.scopes.get(model_id or design.leaf_model.id):
        return model
    raise Refused(f"This report is about {model_id}, which is not a scope model of the study.")


def visit_models(design: Design) -> Catalog[VisitModel]:
    return Catalog(visit for scope in design.scopes for visit in scope.visits)


def summary_filter(design: Design, summary: WorkflowSummary) -> StatusFilter:
    visits = summary.filter_event_model_ids
    return StatusFilter(
        states_by_workflow=dict.fromkeys(design.workflows.pick(summary.workflow_ids).ids()),
        entity=summary.workflow_entity.upper() or None,
        visit_model_ids=visit_models(design).pick(visits).ids() if visits else None,
        skip_expected=summary.filter_expected_events,
        skip_null=True,
    )


def list_filter(design: Design, listed: WorkflowList) -> StatusFilter:
    states: dict[str, list[str]] = {}
    for selector in listed.workflow_states_selectors:
        if workflow := design.workflows.get(selector.workflow_id):
            states.setdefault(workflow.id, []).extend(Catalog(workflow.states).pick(selector.state_ids).ids())
    entity = listed.workflow_entity.upper() or None
    return StatusFilter(states_by_workflow=states, entity=entity, skip_expected=listed.filter_expected_events)

"""Figures and lists that every study has, whatever reports its study file defines."""

from collections import Counter
from datetime import date
from itertools import accumulate
from typing import Annotated

from msgspec import Meta, Struct
from msgspec.structs import replace

from application.messages import Page
from application.operations import query
from application.reports.lists import ListedStatus, list_matching
from application.reports.survey import ReportListing, ReportQuestion, Survey, defined
from application.work import Work
from domain.casebook.casebook import named
from domain.design.base import Catalog
from domain.reports.definitions import scope_model, summary_filter
from domain.reports.rows import StatusFilter
from projections.reports.statuses import count_statuses


class StatusListing(ReportListing, frozen=True, kw_only=True):
    workflow_id: Annotated[str | None, Meta(description="Without it, the important states of all workflows.")] = None
    state_id: str | None = None
    summary_id: Annotated[str | None, Meta(description="Instead of `workflowId`: what this summary counts.")] = None


class Totals(Struct, frozen=True):
    # How many subjects had started by each day on which one did.
    enrolment: dict[date, int]
    subjects: int
    locked: int
    # By workflow id and then state id.
    statuses: dict[str, Counter[str]]


@query
def list_statuses(work: Work, listing: StatusListing) -> Page[ListedStatus]:
    """Workflow statuses across scopes, such as all open queries, by scope code and then oldest first."""
    survey = Survey(work, listing)
    workflows = survey.work.design.workflows
    states: dict[str, list[str] | None] = {}
    if listing.summary_id is not None:
        return list_matching(survey, _counted(survey, listing.summary_id, listing.state_id), listing)
    if listing.workflow_id is None:
        stored = (workflow for workflow in workflows if not workflow.aggregate_workflow_id)
        states = {item.id: found for item in stored if (found := [s.id for s in item.states if s.important])}
    else:
        workflow = named(workflows, listing.workflow_id, "workflowId", "a workflow")
        what = f"a state of {workflow.id}"
        state = None if listing.state_id is None else named(Catalog(workflow.states), listing.state_id, "stateId", what)
        states[workflow.id] = [state.id] if state else None
    return list_matching(survey, StatusFilter(states_by_workflow=states), listing)


@query
def get_totals(work: Work, question: ReportQuestion) -> Totals:
    survey = Survey(work, question)
    design, portions = survey.work.design, list(survey.portions())
    subjects = [scope for scope in survey.scopes.values() if scope.model_id == design.leaf_model.id]
    starts = Counter(sorted(scope.start_date.date() for scope in subjects if scope.start_date))
    statuses: dict[str, Counter[str]] = {}
    for workflow in (workflow for workflow in design.workflows if not workflow.aggregate_workflow_id):
        wanted = StatusFilter(states_by_workflow={workflow.id: None})
        for portion in portions:
            for _, state_id, number in count_statuses(work.connection, portion, wanted):
                statuses.setdefault(workflow.id, Counter())[state_id] += number
    enrolment = dict(zip(starts, accumulate(starts.values()), strict=True))
    return Totals(enrolment, len(subjects), sum(scope.locked for scope in subjects), statuses)


def _counted(survey: Survey, summary_id: str, state_id: str | None) -> StatusFilter:
    """It also narrows the survey to the scopes that the summary counts in."""
    design = survey.work.design
    summary = defined(survey.work, design.workflow_summaries, summary_id, "workflow summary")
    wanted, leaf = summary_filter(design, summary), scope_model(design, summary.leaf_scope_model_id)
    survey.scopes = {key: scope for key, scope in survey.scopes.items() if scope.model_id == leaf.id}
    return replace(
        wanted, states_by_workflow=dict.fromkeys(wanted.states_by_workflow, [state_id] if state_id else None)
    )

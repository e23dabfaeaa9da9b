"""Workflow summaries: how many statuses are in each state, scope by scope."""

from collections import Counter, defaultdict

from msgspec import Struct

from application.operations import query
from application.reports.statuses import aggregate_rows
from application.reports.survey import ReportListing, Survey, defined
from application.work import Work
from domain.casebook.state import Scope
from domain.design.base import translate
from domain.design.workflows import WorkflowState
from domain.reports.definitions import scope_model, summary_filter
from domain.reports.rows import percent
from projections.finding.directory import ScopeSummary
from projections.reports.statuses import count_statuses


class SummaryState(Struct, frozen=True, rename="camel"):
    id: str
    label: str
    important: bool


class StateCount(Struct, frozen=True, rename="camel"):
    count: int
    percent: float


class SummaryRow(Struct, frozen=True, rename="camel"):
    """`states` is by state id, and `total` their sum."""

    scope_id: str
    scope_model_id: str
    scope_code: str
    scope_shortname: str
    states: dict[str, StateCount]
    total: int


class SummaryReport(Struct, frozen=True, rename="camel"):
    """`overall` is the row of the scope asked for. `items` is a page of the `total` rows below it."""

    id: str
    title: str
    states: list[SummaryState]
    overall: SummaryRow
    items: list[SummaryRow]
    total: int


@query
def get_workflow_summary(work: Work, summary_id: str, listing: ReportListing) -> SummaryReport:
    """One of the study file's `workflowSummaries`, counting only what the caller may see."""
    survey = Survey(work, listing)
    work, design, top = survey.work, survey.work.design, survey.top
    summary = defined(work, design.workflow_summaries, summary_id, "workflow summary")
    wanted, leaf = summary_filter(design, summary), scope_model(design, summary.leaf_scope_model_id)

    # A scope counts in the row of its highest default parent that the caller sees below the top.
    row_ids = {
        scope_id: next((link.id for link in lineage[::-1] if link.id in survey.scopes and link.id != top.id), None)
        for portion in survey.portions()
        for scope_id, lineage in portion.lineages.items()
    }
    counts: dict[str | None, Counter[str]] = defaultdict(Counter)
    for portion in survey.portions(leaf):
        for scope_id, state_id, number in count_statuses(work.connection, portion, wanted):
            counts[row_ids[scope_id]][state_id] += number
        for status in aggregate_rows(work.connection, design, portion, wanted):
            counts[row_ids[status.spot.scope_id]][status.state_id] += 1

    states: dict[str, WorkflowState] = {}
    for workflow in design.workflows.pick(summary.workflow_ids):
        states |= {state.id: state for state in workflow.states if state.id not in states}

    def row(scope: Scope | ScopeSummary, found: Counter[str]) -> SummaryRow:
        total = found.total()
        cells = {key: StateCount(found[key], percent(found[key], total)) for key in (*states, *found)}
        return SummaryRow(scope.id, scope.model_id, scope.code, scope.shortname, cells, total)

    below = [scope for scope in survey.scopes.values() if row_ids[scope.id] == scope.id and not scope.virtual]
    return SummaryReport(
        summary.id,
        translate(summary.title, work.languages) or summary.id,
        [SummaryState(state.id, state.label(work.languages), state.important) for state in states.values()],
        row(top, sum(counts.values(), Counter())),
        [row(scope, counts[scope.id]) for scope in listing.page(below)],
        len(below),
    )

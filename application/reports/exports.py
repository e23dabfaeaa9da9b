"""The statuses behind a workflow summary, and their history, for a format to write out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from application.audit.journal import note_export
from application.operations import command
from application.ports import Store
from application.reports.statuses import aggregate_rows
from application.reports.survey import ReportQuestion, Survey, defined
from application.work import Work
from domain.design.access import Feature
from domain.design.design import Design
from domain.design.scopes import ScopeModel
from domain.errors import Refused
from domain.reports.definitions import scope_model, summary_filter
from domain.reports.rows import StatusFilter, StatusRow
from projections.reports.portions import Link, Portion
from projections.reports.statuses import Step, steps, valued_rows


class _Noted(ReportQuestion, frozen=True, kw_only=True):
    summary_id: str


@dataclass(frozen=True)
class StatusExport:
    """Fixed at one position of the ledger, and read in short transactions. Rows are in the order of scope codes."""

    design: Design
    leaf: ScopeModel
    wanted: StatusFilter
    _store: Store
    _portions: Sequence[Portion]

    def statuses(self) -> Iterator[tuple[Sequence[Link], StatusRow, str | None]]:
        """Each with the lineage of its scope and the value of its field."""
        for portion in self._portions:
            with self._store.read() as transaction:
                rows = valued_rows(transaction.connection, portion, self.wanted)
                rows += (
                    (row, None) for row in aggregate_rows(transaction.connection, self.design, portion, self.wanted)
                )
            found = [(portion.lineages[row.spot.scope_id], row, value) for row, value in rows]
            yield from sorted(found, key=lambda item: item[0][0].code)

    def history(self) -> Iterator[tuple[Sequence[Link], StatusRow, Step]]:
        for portion in self._portions:
            with self._store.read() as transaction:
                rows = steps(transaction.connection, portion, self.wanted)
            found = [(portion.lineages[row.spot.scope_id], row, step) for row, step in rows]
            yield from sorted(found, key=lambda item: item[0][0].code)


@command("exportWorkflowStatuses")
def export_workflow_statuses(work: Work, summary_id: str, question: ReportQuestion) -> StatusExport:
    """Download the statuses that a workflow summary counts. The export is itself recorded."""
    return _export(work, "workflowStatuses", summary_id, question, "EXPORT")


@command("exportWorkflowHistory")
def export_workflow_history(work: Work, summary_id: str, question: ReportQuestion) -> StatusExport:
    """Download every state that the statuses of a workflow summary went through. The export is itself recorded."""
    export = _export(work, "workflowHistory", summary_id, question, "EXPORT", "VIEW_AUDIT_TRAIL")
    for workflow in export.design.workflows.pick(export.wanted.states_by_workflow):
        if workflow.aggregate_workflow_id:
            raise Refused(f"{workflow.id} is computed from other statuses, so it has no history.")
    return export


def _export(work: Work, name: str, summary_id: str, question: ReportQuestion, *features: Feature) -> StatusExport:
    # It only reads the scopes, which a former centre may do.
    work.writes = False
    work.require_not_future("at", question.at)
    survey = Survey(work, question, *features, with_removed=True)
    design = survey.work.design
    summary = defined(survey.work, design.workflow_summaries, summary_id, "workflow summary")
    leaf = scope_model(design, summary.leaf_scope_model_id)
    note_export(work, name, _Noted(summary_id=summary.id, scope_id=question.scope_id, at=question.at))
    return StatusExport(
        design, leaf, summary_filter(design, summary), work.caller.study.store, [*survey.portions(leaf)]
    )

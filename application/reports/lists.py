"""Workflow lists: the statuses that the study file's `workflowWidgets` select."""

from collections.abc import Sequence
from datetime import UTC, datetime

from msgspec import Struct

from application.messages import Page
from application.operations import query
from application.reports.statuses import all_rows
from application.reports.survey import ReportListing, Survey, defined, parent_code
from application.work import Work
from domain.design.base import Model
from domain.reports.definitions import list_filter
from domain.reports.rows import StatusFilter, StatusRow
from projections.reports.portions import Link

_UNDATED = datetime.max.replace(tzinfo=UTC)


class ListedStatus(Struct, frozen=True, kw_only=True, rename="camel"):
    """The status of an aggregate workflow has no `statusId`."""

    status_id: str | None
    workflow_id: str
    workflow_label: str
    state_id: str
    state_label: str
    message: str | None
    created_at: datetime | None
    changed_at: datetime | None
    scope_id: str
    scope_code: str
    parent_code: str | None
    event_id: str | None
    event_model_id: str | None
    event_occurrence: int | None
    event_label: str | None
    event_date: datetime | None
    form_id: str | None
    form_model_id: str | None
    form_label: str | None
    dataset_id: str | None
    dataset_model_id: str | None
    field_model_id: str | None
    field_label: str | None


@query
def get_workflow_list(work: Work, list_id: str, listing: ReportListing) -> Page[ListedStatus]:
    """One of the study file's `workflowWidgets`, by scope code and then oldest first."""
    survey = Survey(work, listing)
    work = survey.work
    wanted = list_filter(work.design, defined(work, work.design.workflow_widgets, list_id, "workflow list"))
    return list_matching(survey, wanted, listing)


def list_matching(survey: Survey, wanted: StatusFilter, listing: ReportListing) -> Page[ListedStatus]:
    work = survey.work
    found = [
        (portion.lineages[row.spot.scope_id], row)
        for portion in survey.portions()
        for row in all_rows(work.connection, work.design, portion, wanted)
    ]
    found.sort(key=lambda item: (item[0][0].code, item[1].created_at or _UNDATED))
    return Page([_listed(work, *item) for item in listing.page(found)], len(found))


def _listed(work: Work, lineage: Sequence[Link], row: StatusRow) -> ListedStatus:
    def label(model: Model | None) -> str | None:
        return model.label(work.languages) if model else None

    design, spot = work.design, row.spot
    workflow, dataset = design.workflows[row.workflow_id], design.datasets.get(spot.dataset_model_id)
    return ListedStatus(
        status_id=row.id,
        workflow_id=row.workflow_id,
        workflow_label=workflow.label(work.languages),
        state_id=row.state_id,
        state_label=label(workflow.state(row.state_id)) or row.state_id,
        message=row.message,
        created_at=row.created_at,
        changed_at=row.changed_at,
        scope_id=spot.scope_id,
        scope_code=lineage[0].code,
        parent_code=parent_code(lineage),
        event_id=spot.visit_id,
        event_model_id=spot.visit_model_id,
        event_occurrence=spot.occurrence,
        event_label=label(design.scopes[lineage[0].model_id].visits.get(spot.visit_model_id)),
        event_date=spot.date,
        form_id=spot.form_id,
        form_model_id=spot.form_model_id,
        form_label=label(design.forms.get(spot.form_model_id)),
        dataset_id=spot.dataset_id,
        dataset_model_id=spot.dataset_model_id,
        field_model_id=spot.field_model_id,
        field_label=label(dataset.fields.get(spot.field_model_id) if dataset else None),
    )

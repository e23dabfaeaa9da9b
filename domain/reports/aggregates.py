"""The status of an aggregate workflow, from the rows of its members rather than from a whole casebook."""

from collections.abc import Sequence

from domain.design.design import Design
from domain.design.scopes import ScopeModel
from domain.design.workflows import Workflow
from domain.reports.rows import Spot, StatusRow

# A live status in the owner's scope, and whether the reader may see it.
Member = tuple[StatusRow, bool]


def aggregate_row(
    design: Design, model: ScopeModel, workflow: Workflow, owner: Spot, candidates: Sequence[Member]
) -> StatusRow | None:
    holder = model.visits[owner.visit_model_id] if owner.visit_model_id else model
    listed = design.forms[owner.form_model_id].workflow_ids if owner.form_model_id else holder.workflow_ids
    if workflow.id not in design.workflows.pick(listed):
        return None
    members = [(row, seen) for row, seen in candidates if _covers(design, model, owner, row.spot)]
    if not (state := workflow.aggregate_of({row.state_id for row, _ in members})):
        return None
    created = min((row.created_at for row, seen in members if seen and row.created_at), default=None)
    changed = max((row.changed_at for row, seen in members if seen and row.changed_at), default=None)
    return StatusRow(owner, None, workflow.id, state.id, created, changed)


def _covers(design: Design, model: ScopeModel, owner: Spot, spot: Spot) -> bool:
    if not owner.form_model_id:
        return owner.visit_id in (None, spot.visit_id) and spot != owner
    dataset = spot.dataset_model_id or ""
    if str(spot.field_model_id) not in design.shown_fields[owner.form_model_id].get(dataset, ()):
        return False
    visit = model.visits.get(owner.visit_model_id)
    in_visit = visit and dataset in design.datasets_of(visit, former_too=dataset not in design.datasets_of(model))
    return spot.visit_id == (owner.visit_id if in_visit else None)

"""Stored and aggregate statuses together."""

from collections.abc import Iterator

from msgspec.structs import replace
from sqlalchemy import Connection

from domain.design.design import Design
from domain.reports.aggregates import Member, aggregate_row
from domain.reports.rows import Spot, StatusFilter, StatusRow
from projections.reports.contents import form_spots, visit_spots
from projections.reports.portions import Portion
from projections.reports.statuses import members, status_rows


def all_rows(connection: Connection, design: Design, portion: Portion, wanted: StatusFilter) -> list[StatusRow]:
    return [*status_rows(connection, portion, wanted), *aggregate_rows(connection, design, portion, wanted)]


def aggregate_rows(
    connection: Connection, design: Design, portion: Portion, wanted: StatusFilter
) -> Iterator[StatusRow]:
    for workflow_id, states in wanted.states_by_workflow.items():
        workflow = design.workflows[workflow_id]
        sights = [sight for sight in portion.sights if workflow.id not in sight.hidden.workflows]
        if not sights or not (member := design.workflows.get(workflow.aggregate_workflow_id)):
            continue
        by_scope: dict[str, list[Member]] = {}
        for item in members(connection, portion, member.id):
            by_scope.setdefault(item[0].spot.scope_id, []).append(item)
        for owner in _owners(connection, replace(portion, sights=sights), wanted):
            model = design.scopes[portion.lineages[owner.scope_id][0].model_id]
            row = aggregate_row(design, model, workflow, owner, by_scope.get(owner.scope_id, ()))
            if row and (states is None or row.state_id in states):
                yield row


def _owners(connection: Connection, portion: Portion, wanted: StatusFilter) -> Iterator[Spot]:
    if wanted.entity in (None, "SCOPE"):
        yield from map(Spot, portion.lineages)
    if wanted.entity in (None, "EVENT"):
        yield from visit_spots(connection, portion, wanted)
    if wanted.entity in (None, "FORM"):
        yield from form_spots(connection, portion, wanted)

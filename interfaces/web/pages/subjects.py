"""Finding and enrolling subjects, and the page of any one scope."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from typing import Any

from starlette.responses import Response

from application.audit.changes import Period, list_changes
from application.casebook import directory, scopes, signatures, visits
from application.casebook.views import CasebookView
from application.design.queries import get_design
from application.messages import AsOf, Listing, Moment
from application.overview.bearings import get_allowance
from application.overview.grid import get_standings
from application.reports.timelines import TimelineData, get_timeline
from application.substudies.participants import get_participant
from application.substudies.substudies import SubstudySearch, list_substudies
from domain.design.scopes import SUBSTUDY_MODEL, ScopeModel
from domain.errors import Forbidden, NotFound, Refused
from interfaces.web.serving import Page
from interfaces.web.sheet import datasets_of
from interfaces.web.templating import link
from interfaces.web.travel import Travel, steps_of
from interfaces.web.visitor import Visitor

GRID_SIZE = 25


def subjects(visitor: Visitor) -> Response:
    caller, design = visitor.caller, visitor.bearings.design
    model = design.subject_models.get(visitor.said("modelId")) or design.leaf_model
    term = f"{visitor.said('in')}:{visitor.said('q')}" if visitor.said("in") and visitor.said("q") else None
    search = visitor.question(
        directory.ScopeSearch,
        modelId=model.id,
        text=None if term else visitor.said("q"),
        field=term,
        pageSize=GRID_SIZE,
    )
    found, tree = directory.search_scopes(caller, search), scope_tree(visitor)
    return visitor.page(
        "subjects.html",
        model=model,
        found=found,
        listing=search,
        tree=tree,
        parents=places_for(visitor, model, tree),
        standings=get_standings(caller, [item.id for item in found.items], AsOf()),
    )


def scope(visitor: Visitor, scope_id: str) -> Response:
    caller, context = visitor.caller, casebook_context(visitor, scope_id, visitor.instant("at"))
    book, design, at = context["book"], context["design"], context["at"]
    model, is_subject = design.scopes[book.model_id], book.model_id in design.subject_models
    if model is SUBSTUDY_MODEL:
        return visitor.go("/substudies")
    is_present = not (at or context["allowance"].left_at or book.removed)
    children = directory.ScopeSearch(parent_id=scope_id, page_size=200, include_removed=bool(visitor.said("removed")))
    tree = scope_tree(visitor)
    return visitor.page(
        "scope.html",
        **context,
        model=model,
        signatures=signatures.list_signatures(caller, scope_id, Listing(at=at, page_size=1000)).items,
        addable=visits.list_addable_events(caller, scope_id, Listing(page_size=1000)).items if is_present else [],
        changes=list_changes(caller, scope_id, Period(start=at)).items if at else [],
        children=directory.search_scopes(caller, children) if is_present else None,
        parents=places_for(visitor, model, tree),
        cohorts=[
            node for node in nodes_of(tree) if node.virtual and node.model_id in design.scopes.pick(model.parent_ids)
        ],
        participant=get_participant(caller, design.id, scope_id) if is_subject and is_present else None,
        substudies=list_substudies(caller, SubstudySearch()).items,
        timelines=list(_timelines(visitor, book, at)),
    )


def travel(visitor: Visitor, scope_id: str) -> Response:
    """Begins at the last step."""
    last = steps_of(visitor.caller, scope_id)[-1]
    return visitor.go(
        link(f"/forms/{form_id}" if (form_id := visitor.said("form")) else f"/scopes/{scope_id}", at=last.time)
    )


def locate(visitor: Visitor, scope_id: str) -> Response:
    """Leads to the form that shows a field; or else to the event, or the scope."""
    book, design = scopes.get_casebook(visitor.caller, scope_id, Moment()), visitor.bearings.design
    dataset, field_id = datasets_of(book).get(visitor.said("dataset") or ""), visitor.said("field")
    for form in (*book.forms, *(form for event in book.events for form in event.forms)) if dataset else ():
        shown = design.shown_fields[form.model_id].get(dataset.model_id) if dataset else None
        if dataset and shown and dataset.event_id in (None, form.event_id) and (not field_id or field_id in shown):
            return visitor.go(link(f"/forms/{form.id}", field=f"{dataset.id}/{field_id}"))
    return visitor.go(f"/scopes/{scope_id}" + (f"#event-{visitor.said('event')}" if visitor.said("event") else ""))


def casebook_context(visitor: Visitor, scope_id: str, at: datetime | None) -> dict[str, Any]:
    """What the pages of a scope and of its forms share."""
    caller, allowance = visitor.caller, get_allowance(visitor.caller, scope_id)
    journey = Travel(at, steps_of(caller, scope_id)) if at else None
    if journey and at and journey.steps and not journey.number:
        journey = Travel(at := journey.steps[0].time, journey.steps)
    moment = Moment(at=at, include_removed=bool(visitor.said("removed")))
    return {
        "at": at,
        "travel": journey,
        "allowance": allowance,
        "book": scopes.get_casebook(caller, scope_id, moment),
        "design": get_design(caller, Moment(at=at)),
        "standing": get_standings(caller, [scope_id], AsOf(at=at))[scope_id],
    }


def scope_tree(visitor: Visitor) -> directory.TreeNode:
    return directory.get_scope_tree(visitor.caller, directory.TreeQuestion(include_subjects=False))


def nodes_of(tree: directory.TreeNode) -> list[directory.TreeNode]:
    """From the top down, each once."""
    return list({node.id: node for node in (tree, *(n for child in tree.children for n in nodes_of(child)))}.values())


def places_for(visitor: Visitor, model: ScopeModel, tree: directory.TreeNode) -> list[directory.TreeNode]:
    """Where the user might put a scope of this model."""
    you = visitor.bearings
    fitting = you.design.scopes.pick(model.parent_ids)
    found = [node for node in nodes_of(tree) if node.model_id in fitting and (model.virtual or not node.virtual)]
    return [
        node
        for node in found
        if (you.study_wide if node.id == you.root_id else you.anywhere).may("WRITE", "scope", model.id)
    ]


def _timelines(visitor: Visitor, book: CasebookView, at: datetime | None) -> Iterator[TimelineData]:
    for timeline in visitor.bearings.design.timeline_graphs:
        # It may be for another model, or not be granted.
        with suppress(Forbidden, NotFound, Refused):
            yield get_timeline(visitor.caller, book.id, timeline.id, AsOf(at=at))


PAGES = [
    Page("/subjects", subjects),
    Page("/scopes/{scope_id}", scope),
    Page("/scopes/{scope_id}/travel", travel),
    Page("/scopes/{scope_id}/locate", locate),
]

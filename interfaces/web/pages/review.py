"""Queries, deviations and other statuses across subjects; overdue events; disparities; signatures."""

from starlette.responses import Response

from application.audit.history import get_workflow_status_history
from application.audit.trail import HistoryQuestion
from application.casebook import datasets, scopes, signatures, statuses
from application.casebook.disparities import DisparitySearch, list_disparities
from application.messages import MAX_PAGE_SIZE, Moment
from application.overview.bearings import get_allowance
from application.overview.totals import StatusListing, get_totals, list_statuses
from application.reports.overdue import list_overdue_events
from application.reports.survey import ReportListing, ReportQuestion
from interfaces.web.pages.subjects import nodes_of, scope_tree
from interfaces.web.serving import Page
from interfaces.web.visitor import Visitor


def review(visitor: Visitor) -> Response:
    listing = visitor.question(StatusListing, pageSize=50)
    return visitor.page(
        "review.html",
        found=list_statuses(visitor.caller, listing),
        listing=listing,
        totals=get_totals(visitor.caller, ReportQuestion(scope_id=listing.scope_id)),
        places=nodes_of(scope_tree(visitor)),
    )


def overdue(visitor: Visitor) -> Response:
    listing = visitor.question(ReportListing, pageSize=50)
    return visitor.page("overdue.html", found=list_overdue_events(visitor.caller, listing), listing=listing)


def disparities(visitor: Visitor) -> Response:
    listing = visitor.question(DisparitySearch, pageSize=50)
    return visitor.page("disparities.html", found=list_disparities(visitor.caller, listing), listing=listing)


def status(visitor: Visitor, status_id: str) -> Response:
    caller = visitor.caller
    found = statuses.get_workflow_status(caller, status_id, Moment())
    dataset = datasets.get_dataset(caller, found.dataset_id, Moment()) if found.dataset_id else None
    history = None
    if get_allowance(caller, found.scope_id).rights.has("VIEW_AUDIT_TRAIL"):
        history = get_workflow_status_history(caller, status_id, HistoryQuestion(page_size=MAX_PAGE_SIZE))
    return visitor.page(
        "drawers/status.html",
        status=found,
        scope=scopes.get_scope(caller, found.scope_id, Moment()),
        dataset=dataset,
        field=next((item for item in dataset.fields if item.model_id == found.field_model_id), None)
        if dataset
        else None,
        history=history,
    )


def signature(visitor: Visitor, signature_id: str) -> Response:
    return visitor.page(
        "drawers/signature.html", signature=signatures.get_signature(visitor.caller, signature_id, Moment())
    )


PAGES = [
    Page("/review", review),
    Page("/review/overdue", overdue),
    Page("/review/disparities", disparities),
    Page("/statuses/{status_id}", status),
    Page("/signatures/{signature_id}", signature),
]

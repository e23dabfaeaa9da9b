"""The home page, the study file's dashboards, and the reports that they lead to."""

from collections.abc import Callable
from typing import Any

from starlette.responses import Response

from application.adherence.messages import MessageSearch, list_messages, list_subscriptions
from application.overview.totals import StatusListing, get_totals, list_statuses
from application.reports import widgets
from application.reports.charts import get_chart
from application.reports.lists import get_workflow_list
from application.reports.overdue import list_overdue_events
from application.reports.summaries import get_workflow_summary
from application.reports.survey import ReportListing, ReportQuestion
from application.resources.resources import ResourceSearch, list_resources
from application.study import Caller
from domain.design.base import Catalog
from domain.errors import Forbidden, NotFound, Refused
from interfaces.web.pages.account import participant_home
from interfaces.web.serving import Page
from interfaces.web.visitor import Visitor

_FEW = 5
_WIDGETS: dict[str, Callable[[Caller, str], Any]] = {
    "WELCOME_TEXT": lambda caller, _: widgets.get_welcome_text(caller),
    "GENERAL_INFORMATIONS": lambda caller, _: widgets.get_general_information(caller, ReportQuestion()),
    "RESOURCE": lambda caller, key: list_resources(caller, ResourceSearch(category_id=key or None, page_size=_FEW)),
    "HIGHCHART": lambda caller, key: get_chart(caller, key, ReportQuestion()),
    "WORKFLOW": lambda caller, key: get_workflow_list(caller, key, ReportListing(page_size=_FEW)),
    "WORKFLOWS_SUMMARY": lambda caller, key: get_workflow_summary(caller, key, ReportListing(page_size=20)),
}


def home(visitor: Visitor) -> Response:
    you, caller = visitor.bearings, visitor.caller
    if you.me.participant_id:
        return participant_home(visitor, you.me.participant_id)
    return visitor.page(
        "home.html",
        totals=get_totals(caller, ReportQuestion()),
        attention=list_statuses(caller, StatusListing(page_size=_FEW)),
        overdue=list_overdue_events(caller, ReportListing(page_size=_FEW)),
        messages=list_messages(caller, MessageSearch(read=False, page_size=_FEW)),
        sections=_sections(visitor, next(iter(you.dashboards))) if you.dashboards else _default_sections(visitor),
    )


def dashboard(visitor: Visitor, menu_id: str) -> Response:
    sections = _sections(visitor, menu_id)
    return visitor.page("dashboard.html", menu_id=menu_id, sections=sections)


def summary(visitor: Visitor, summary_id: str) -> Response:
    listing = visitor.question(ReportListing)
    report = get_workflow_summary(visitor.caller, summary_id, listing)
    return visitor.page("summary.html", report=report, listing=listing)


def workflow_list(visitor: Visitor, list_id: str) -> Response:
    listing = visitor.question(ReportListing)
    found = get_workflow_list(visitor.caller, list_id, listing)
    model = Catalog(visitor.bearings.design.workflow_widgets)[list_id]
    return visitor.page("workflow-list.html", found=found, listing=listing, model=model)


def messages(visitor: Visitor) -> Response:
    search, caller = visitor.question(MessageSearch), visitor.caller
    subscribed = {(item.study_id, item.message_type) for item in list_subscriptions(caller).items}
    return visitor.page("messages.html", found=list_messages(caller, search), listing=search, subscribed=subscribed)


def _sections(visitor: Visitor, menu_id: str) -> list[tuple[str, list[tuple[widgets.DashboardWidget, Any]]]]:
    for menu in widgets.list_dashboards(visitor.caller, widgets.DashboardListing(page_size=1000)).items:
        if menu.menu_id == menu_id:
            return [(part.label, [_filled(visitor, widget) for widget in part.widgets]) for part in menu.sections]
    raise NotFound("You have no such dashboard.")


def _default_sections(visitor: Visitor) -> list[tuple[str, list[tuple[widgets.DashboardWidget, Any]]]]:
    design = visitor.bearings.design
    wanted = [
        *([("WELCOME_TEXT", "")] if design.welcome_text or design.introduction_text else []),
        *(("HIGHCHART", chart.id) for chart in design.charts if chart.type != "ENROLLMENT"),
        *(("WORKFLOWS_SUMMARY", item.id) for item in design.workflow_summaries),
        *([("RESOURCE", "")] if design.resource_categories else []),
    ]
    return [("", [_filled(visitor, widgets.DashboardWidget(kind, key, "", "", "", "")) for kind, key in wanted])]


def _filled(visitor: Visitor, widget: widgets.DashboardWidget) -> tuple[widgets.DashboardWidget, Any]:
    """One faulty report must not take the others away, so its message stands in its place."""
    try:
        return widget, _WIDGETS[widget.type](visitor.caller, widget.source_id or "")
    except (Refused, Forbidden, NotFound) as fault:
        return widget, fault.message


PAGES = [
    Page("/", home),
    Page("/dashboards/{menu_id:path}", dashboard),
    Page("/summaries/{summary_id:path}", summary),
    Page("/lists/{list_id:path}", workflow_list),
    Page("/messages", messages),
]

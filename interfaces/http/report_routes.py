"""The routes of reports and widgets."""

from application.overview import totals
from application.reports import charts, exports, lists, overdue, summaries, timelines, transfers, widgets
from interfaces.formats.workflow_statuses import write_history, write_statuses
from interfaces.http.routing import Download, Route

_STATUSES = Download("text/csv", "workflow-statuses.csv", write_statuses)
_HISTORY = Download("text/csv", "workflow-history.csv", write_history)
_SUMMARY = "/v1/reports/workflow-summaries/{summaryId}"

ROUTES: list[Route] = [
    Route("GET", _SUMMARY, summaries.get_workflow_summary),
    Route("GET", f"{_SUMMARY}/statuses.csv", exports.export_workflow_statuses, download=_STATUSES),
    Route("GET", f"{_SUMMARY}/history.csv", exports.export_workflow_history, download=_HISTORY),
    Route("GET", "/v1/reports/workflow-lists/{listId}", lists.get_workflow_list),
    Route("GET", "/v1/reports/workflow-statuses", totals.list_statuses),
    Route("GET", "/v1/reports/overdue-events", overdue.list_overdue_events),
    Route("GET", "/v1/reports/transfers", transfers.list_transfers),
    Route("GET", "/v1/reports/charts/{chartId}", charts.get_chart),
    Route("GET", "/v1/scopes/{scopeId}/timelines/{timelineId}", timelines.get_timeline),
    Route("GET", "/v1/dashboards", widgets.list_dashboards),
    Route("GET", "/v1/widgets/welcome-text", widgets.get_welcome_text),
    Route("GET", "/v1/widgets/general-information", widgets.get_general_information),
]

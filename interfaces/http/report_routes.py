
from application.reports import exports, lists, overdue, summaries, transfers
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
    Route("GET", "/v1/reports/overdue-events", overdue.list_overdue_events),
    Route("GET", "/v1/reports/transfers", transfers.list_transfers),
]

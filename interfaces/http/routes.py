"""The API. A route decodes, calls one command or query, and encodes."""

from application.access import sessions
from application.audit import changes, export, history, trail
from application.casebook import datasets, directory, forms, relations, scopes, statuses, visits
from application.design import queries as design
from interfaces.formats.odm.document import write_odm
from interfaces.formats.trail import as_csv, as_json_lines
from interfaces.http.routing import Download, Route

_CSV = Download("text/csv", "audit-trail.csv", as_csv)
_JSON_LINES = Download("application/jsonl", "audit-trail.jsonl", as_json_lines)
_ODM = Download("application/xml", "study.odm.xml", write_odm)
_FIELD = "/v1/datasets/{datasetId}/fields/{fieldModelId}"

ROUTES: dict[str, list[Route]] = {
    "Sessions": [
        Route("POST", "/v1/sessions", sessions.sign_in, 201, public=True),
        Route("DELETE", "/v1/sessions/current", sessions.sign_out, 204),
        Route("GET", "/v1/me", sessions.get_me),
    ],
    "Study": [
        Route("GET", "/health", design.get_health, public=True),
        Route("GET", "/v1/study", design.get_study),
        Route("GET", "/v1/study/design", design.get_study_file),
    ],
    "Scopes": [
        Route("GET", "/v1/scopes", directory.search_scopes),
        Route("POST", "/v1/scopes", scopes.create_scope, 201),
        Route("GET", "/v1/scope-tree", directory.get_scope_tree),
        Route("GET", "/v1/scopes/{scopeId}", scopes.get_scope),
        Route("PATCH", "/v1/scopes/{scopeId}", scopes.update_scope),
        Route("POST", "/v1/scopes/{scopeId}/remove", scopes.remove_scope),
        Route("POST", "/v1/scopes/{scopeId}/restore", scopes.restore_scope),
        Route("GET", "/v1/scopes/{scopeId}/casebook", scopes.get_casebook),
        Route("GET", "/v1/scopes/{scopeId}/next-code", scopes.get_next_code),
    ],
    "Relations": [
        Route("GET", "/v1/scopes/{scopeId}/relations", relations.list_relations),
        Route("POST", "/v1/scopes/{scopeId}/relations", relations.create_relation, 201),
        Route("GET", "/v1/relations/{relationId}", relations.get_relation),
        Route("POST", "/v1/relations/{relationId}/end", relations.end_relation),
        Route("POST", "/v1/relations/{relationId}/make-default", relations.make_relation_default),
    ],
    "Events": [
        Route("GET", "/v1/scopes/{scopeId}/events", visits.list_events),
        Route("POST", "/v1/scopes/{scopeId}/events", visits.create_event, 201),
        Route("GET", "/v1/scopes/{scopeId}/addable-events", visits.list_addable_events),
        Route("GET", "/v1/events/{eventId}", visits.get_event),
        Route("PATCH", "/v1/events/{eventId}", visits.date_event),
        Route("POST", "/v1/events/{eventId}/remove", visits.remove_event),
        Route("POST", "/v1/events/{eventId}/restore", visits.restore_event),
    ],
    "Forms": [
        Route("GET", "/v1/scopes/{scopeId}/forms", forms.list_scope_forms),
        Route("POST", "/v1/scopes/{scopeId}/forms", forms.add_scope_form, 201),
        Route("POST", "/v1/events/{eventId}/forms", forms.add_event_form, 201),
        Route("GET", "/v1/forms/{formId}", forms.get_form),
        Route("PATCH", "/v1/forms/{formId}", forms.save_form),
        Route("POST", "/v1/forms/{formId}/remove", forms.remove_form),
        Route("POST", "/v1/forms/{formId}/restore", forms.restore_form),
    ],
    "Datasets": [
        Route("GET", "/v1/scopes/{scopeId}/datasets", datasets.list_scope_datasets),
        Route("POST", "/v1/scopes/{scopeId}/datasets", datasets.add_scope_row, 201),
        Route("POST", "/v1/events/{eventId}/datasets", datasets.add_event_row, 201),
        Route("GET", "/v1/datasets/{datasetId}", datasets.get_dataset),
        Route("PATCH", "/v1/datasets/{datasetId}", datasets.save_dataset),
        Route("POST", "/v1/datasets/{datasetId}/remove", datasets.remove_row),
        Route("POST", "/v1/datasets/{datasetId}/restore", datasets.restore_row),
        Route("GET", _FIELD, datasets.get_field),
        Route("POST", f"{_FIELD}/reset", datasets.reset_field),
    ],
    "Workflows": [
        Route("GET", "/v1/workflow-statuses/{statusId}", statuses.get_workflow_status),
    ],
    "Audit": [
        Route("GET", "/v1/audit", trail.list_trail),
        Route("GET", "/v1/audit.csv", trail.stream_trail, download=_CSV, name="download_trail_csv"),
        Route(
            "GET", "/v1/audit.jsonl", trail.stream_trail, download=_JSON_LINES, name="download_trail_jsonl"
        ),
        Route("GET", "/v1/actions/{actionId}", trail.get_action),
        Route("GET", "/v1/scopes/{scopeId}/changes", changes.list_changes),
        Route("GET", "/v1/scopes/{scopeId}/history", history.get_scope_history),
        Route("GET", "/v1/relations/{relationId}/history", history.get_relation_history),
        Route("GET", "/v1/events/{eventId}/history", history.get_event_history),
        Route("GET", "/v1/forms/{formId}/history", history.get_form_history),
        Route("GET", "/v1/datasets/{datasetId}/history", history.get_dataset_history),
        Route("GET", f"{_FIELD}/history", history.get_field_history),
        Route("GET", "/v1/workflow-statuses/{statusId}/history", history.get_workflow_status_history),
    ],
    "Exports": [
        Route("GET", "/v1/exports/odm", export.export_history, download=_ODM, name="export_odm"),
    ],
}

"""The statuses of a workflow summary, and their history, as CSV. Labels are in the study's default language."""

from collections.abc import Iterable, Iterator, Sequence

from application.reports.exports import StatusExport
from domain.reports.rows import StatusRow
from interfaces.formats.trail import csv_cell
from projections.reports.portions import Link

_EVENT = "Event ID", "Event", "Event date"
_FORM = "Form ID", "Form"
_FIELD = "Dataset ID", "Dataset", "Field ID", "Field", "Field value"
_PLACES: dict[str | None, tuple[str, ...]] = {
    "SCOPE": (),
    "EVENT": _EVENT,
    "FORM": _EVENT + _FORM,
    "FIELD": _EVENT + _FIELD,
}
_WORKFLOW = (
    *("Workflow ID", "Workflow"),
    *("Workflow initialisation date", "Workflow initialisation message", "Workflow validator"),
)
_CURRENT = "Current workflow status", "Current workflow status date"
_AUDIT = "Actor", "Workflow audit ID", "Workflow audit date", "Workflow audit status", "Workflow audit message"


def write_statuses(export: StatusExport) -> Iterator[str]:
    columns = _Columns(export)
    yield _line(columns.header(), _CURRENT, ["Removed"])
    for lineage, row, value in export.statuses():
        yield _line(columns.cells(lineage, row, value), [row.state_id, row.changed_at, _removed(lineage, row)])


def write_history(export: StatusExport) -> Iterator[str]:
    columns = _Columns(export)
    yield _line(columns.header(), ["Removed"], _AUDIT)
    for lineage, row, step in export.history():
        audit = step.actor_name, step.position, step.time, step.state_id, step.message
        yield _line(columns.cells(lineage, row, step.value), [_removed(lineage, row)], audit)


class _Columns:
    """Those that the two files share."""

    def __init__(self, export: StatusExport) -> None:
        self._design, self._leaf = export.design, export.leaf
        self._path = export.design.default_path(export.leaf)
        self._place = _PLACES.get(export.wanted.entity, _EVENT + _FORM + _FIELD)

    def header(self) -> Iterator[str]:
        for model in self._path:
            label = model.label(self._design.languages)
            yield from (f"{label} ID", label)
        yield from self._place + _WORKFLOW

    def cells(self, lineage: Sequence[Link], row: StatusRow, value: str | None) -> Iterator[object]:
        nearest = {link.model_id: (link.id, link.code) for link in reversed(lineage)}
        for model in self._path:
            yield from nearest.get(model.id, (None, None))
        spot, languages = row.spot, self._design.languages
        visit, form = self._leaf.visits.get(spot.visit_model_id), self._design.forms.get(spot.form_model_id)
        place = {
            "Event ID": spot.visit_id,
            "Event": visit and visit.label(languages),
            "Event date": spot.date,
            "Form ID": spot.form_id,
            "Form": form and form.label(languages),
            "Dataset ID": spot.dataset_id,
            "Dataset": spot.dataset_model_id,
            "Field ID": spot.dataset_id and f"{spot.dataset_id}/{spot.field_model_id}",
            "Field": spot.field_model_id,
            "Field value": value,
        }
        yield from (place[name] for name in self._place)
        yield from (row.id, row.workflow_id, row.created_at, row.message, row.validator_id)


def _removed(lineage: Sequence[Link], row: StatusRow) -> str:
    return "true" if row.removed or any(link.removed for link in lineage) else "false"


def _line(*parts: Iterable[object]) -> str:
    return ",".join(csv_cell(cell) for part in parts for cell in part) + "\r\n"

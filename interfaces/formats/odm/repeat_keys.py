"""The repeat keys of one scope's events, forms and rows."""

from collections.abc import Iterable

from domain.casebook.repeat_keys import default_row_key
from domain.casebook.state import RepeatKey
from domain.design.datasets import DatasetModel
from interfaces.formats.odm.structure import VISIT_DATES, Form, Holder, Structure
from projections.audit.trail import TrailEntry


class RepeatKeys:
    """A key is given in the action that makes its object and never changes, so all can be read beforehand."""

    def __init__(self, entries: Iterable[TrailEntry]) -> None:
        self._given: dict[str, RepeatKey] = {}
        self._of_forms: dict[tuple[str | None, str | None], str] = {}
        for entry in entries:
            if entry.change == "keyed":
                key = self._given[entry.object_id] = RepeatKey(
                    entry.new_value or "", (entry.details or {}).get("formKey", "")
                )
                if entry.kind == "form":
                    self._of_forms[entry.event_id, entry.model_id] = key.own

    def of_event(self, entry: TrailEntry, holder: Holder) -> str | None:
        if entry.event_id in self._given:
            return self._given[str(entry.event_id)].own or None
        is_numbered = entry.event_occurrence is not None and (holder.repeating or entry.event_occurrence)
        return str((entry.event_occurrence or 0) + 1) if is_numbered else None

    def of_dataset(self, entry: TrailEntry, structure: Structure, dataset: DatasetModel) -> RepeatKey:
        if dataset is VISIT_DATES:
            return RepeatKey()
        return self._given.get(entry.object_id) or default_row_key(structure.design, dataset.id, entry.occurrence or 0)

    def of_form(self, entry: TrailEntry, form: Form, repeat: str) -> str | None:
        return (repeat if form.repeating else self._of_forms.get((entry.event_id, form.form_model_id))) or None

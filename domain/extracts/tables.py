"""The table that an extract makes of a dataset model: its columns, and the row of one dataset."""

from collections.abc import Iterator, Sequence
from typing import Literal

from msgspec import Struct

from domain.casebook.state import Dataset, Scope
from domain.design.datasets import DatasetModel, FieldModel
from domain.design.design import Design
from domain.design.events import StudyRecord
from domain.design.identifying import FieldIds
from domain.design.scopes import ScopeModel
from domain.extracts.names import Names
from domain.instants import iso
from domain.substudies.participants import Membership
from domain.substudies.sight import spelled
from domain.values.formats import value_label

Content = Literal["scopeId", "scopeCode", "eventId", "event", "datasetId", "value", "modificationDate", "substudies"]
# A scope model's id, and whether it stands for the parent of a scope of that same model.
Level = tuple[str, bool]


class Style(Struct, frozen=True, kw_only=True):
    languages: Sequence[str]
    # Today's design says what may leave the study, for the past too.
    today: Design
    identifying: FieldIds
    deidentified: bool = False
    labels: bool = False
    modification_dates: bool = False
    substudies: bool = False


class Column(Struct, frozen=True):
    header: str
    content: Content
    label: str = ""
    level: Level | None = None
    field: FieldModel | None = None
    identifying: bool = False


class Table:
    def __init__(self, study: StudyRecord, model: DatasetModel, style: Style) -> None:
        self.model, self.style = model, style
        self._design = study.design
        holders = [scope for scope in study.design.scopes if _holds(study.design, scope, model)]
        self.scope_model_ids = {scope.id for scope in holders}
        self._headers = Names()
        keys = [*self._scope_columns(study, holders), *self._own_columns(holders)]
        # Headers are given out first, so that leaving a column out renames no other.
        fields = [column for column in self._field_columns() if not (style.deidentified and column.identifying)]
        self.columns = [*keys, *(c for c in fields if style.modification_dates or c.content == "value")]
        if style.substudies and any(model_id in study.design.subject_models for model_id in self.scope_model_ids):
            # Last, so that no other column moves when a study gains its first sub-study.
            self.columns.append(Column(self._headers.take("SUBSTUDIES"), "substudies"))

    @property
    def headers(self) -> list[str]:
        return [column.header for column in self.columns]

    def row(self, scope: Scope, parent: Scope | None, dataset: Dataset, memberships: Sequence[Membership]) -> list[str]:
        levels: dict[Level | None, Scope] = {(scope.model_id, False): scope}
        if parent:
            levels[parent.model_id, parent.model_id == scope.model_id] = parent
        joined = "|".join(
            spelled(m.substudy_id, None if self.style.deidentified else m.external_id) for m in memberships
        )
        return [
            joined if column.content == "substudies" else self._cell(column, levels.get(column.level), scope, dataset)
            for column in self.columns
        ]

    def _cell(self, column: Column, at_level: Scope | None, scope: Scope, dataset: Dataset) -> str:
        if model := column.field:
            if not (field := dataset.fields.get(model.id)):
                return ""
            if column.content == "modificationDate":
                return iso(field.changed_at.replace(microsecond=0))
            if field.value and self.style.labels:
                return value_label(model, field.value, model.possible_values, self.style.languages)
            return field.value or ""
        match column.content:
            case "scopeId" if at_level:
                return at_level.id
            case "scopeCode" if at_level:
                return at_level.code
            case "eventId" if dataset.visit_id:
                return dataset.visit_id
            case "event" if dataset.visit_id:
                visit = scope.visit_model(self._design.scopes[scope.model_id], dataset.visit_id)
                return visit.label(self.style.languages)
            case "datasetId":
                return dataset.id
        return ""

    def _scope_columns(self, study: StudyRecord, holders: Sequence[ScopeModel]) -> Iterator[Column]:
        design, levels = study.design, list[Level]()
        for holder in sorted(holders, key=lambda scope: len(design.default_path(scope))):
            levels += [(parent.id, parent.id == holder.id) for parent in _parents(study, holder)]
            levels.append((holder.id, False))
        for level in dict.fromkeys(levels):
            model, prefix = design.scopes[level[0]], "PARENT_" if level[1] else ""
            # In the study's own language, so that a program finds its columns whoever runs it.
            name, label = model.label(design.languages).upper(), model.label(self.style.languages)
            yield Column(self._headers.take(f"{prefix}{name}_ID"), "scopeId", label, level)
            yield Column(self._headers.take(prefix + model.id.upper()), "scopeCode", label, level)

    def _own_columns(self, holders: Sequence[ScopeModel]) -> Iterator[Column]:
        visits = (visit for holder in holders for visit in holder.visits)
        if any(self.model.id in self._design.datasets_of(visit, former_too=True) for visit in visits):
            yield Column(self._headers.take("EVENT_ID"), "eventId")
            yield Column(self._headers.take("EVENT"), "event")
        yield Column(self._headers.take("DATASET_ID"), "datasetId")

    def _field_columns(self) -> Iterator[Column]:
        today = self.style.today.datasets[self.model.id].fields
        fields = sorted((f for f in self.model.fields if today[f.id].exportable), key=lambda f: (f.export_order, f.id))
        headers = [self._headers.take((field.export_label.strip() or field.id).upper()) for field in fields]
        for field, header in zip(fields, headers, strict=True):
            label, marked = field.label(self.style.languages), field.id in self.style.identifying.get(self.model.id, ())
            yield Column(header, "value", label, None, field, marked)
            yield Column(
                self._headers.take(f"{header}_MODIFICATION_DATE"), "modificationDate", label, None, field, marked
            )


def exportable_models(design: Design, today: Design) -> list[DatasetModel]:
    models = (model for model in design.datasets if today.datasets[model.id].exportable)
    return sorted(models, key=lambda model: (model.export_order, model.id))


def extracted_datasets(design: Design, scope: Scope, *, undated_too: bool) -> list[Dataset]:
    """The scope's own and then its visits', by date and with the undated last. Ties stay in order of creation."""
    models = design.scopes[scope.model_id].visits
    # An event from ODM took place, though it may have come without its date.
    visits = [visit for visit in scope.live_visits() if visit.date or undated_too or models[visit.model_id].odm.oid]
    visits.sort(key=lambda visit: (visit.date is None, visit.when or visit.created_at))
    return [dataset for visit_id in (None, *(v.id for v in visits)) for dataset in scope.live_datasets(visit_id)]


def _holds(design: Design, scope: ScopeModel, model: DatasetModel) -> bool:
    return any(model.id in design.datasets_of(holder, former_too=True) for holder in (scope, *scope.visits))


def _parents(study: StudyRecord, model: ScopeModel) -> list[ScopeModel]:
    """The models that a scope's default parent can have, or could when the scope was placed."""
    earlier = (version.design.scopes.get(model.id) for version in study.versions)
    named = [model.default_parent, *(name for then in earlier if then for name in then.parent_ids)]
    parents = study.design.scopes.pick(named)
    return [p for p in parents if model.virtual or not p.virtual or p is parents.get(model.default_parent)]

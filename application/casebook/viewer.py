"""Builds the views of a casebook, leaving out what the reader may not see."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

from msgspec.structs import asdict

from application.access.guard import withheld
from application.casebook import views as v
from application.work import Work
from domain.access.rights import ModelKind
from domain.casebook.casebook import Casebook
from domain.casebook.events import Place
from domain.casebook.labels import visit_label
from domain.casebook.state import Dataset, Form, Relation, Status, Visit
from domain.casebook.visits import obstacle_to_removing
from domain.design.datasets import FieldModel
from domain.values.formats import value_label
from projections.casebook.directory import ScopeSummary


class Viewer:
    def __init__(self, work: Work, scope_id: str, *, include_removed: bool = False) -> None:
        if include_removed:
            work.rights.require_feature("MANAGE_DELETED_DATA")
        self._work, self._rights, self._include_removed = work, work.rights, include_removed
        self._book = Casebook(work, scope_id)
        self._scope, self._design, self._languages = self._book.scope, work.design, work.languages

    def scope(self) -> v.ScopeView:
        scope = self._scope
        summary: dict[str, Any] = {name: getattr(scope, name) for name in ScopeSummary.__struct_fields__}
        return v.ScopeView(
            **summary,
            version=scope.version,
            created_at=scope.created_at,
            relations=[self.relation(relation) for relation in scope.relations.values()],
            workflow_statuses=self._statuses_at(Place()),
        )

    def casebook(self) -> v.CasebookView:
        events = [self.event_detail(visit.id) for visit in self.visits()]
        return v.CasebookView(
            **asdict(self.scope()), forms=self.forms(None), datasets=self.datasets(None), events=events
        )

    def relation(self, relation: Relation) -> v.RelationView:
        return v.RelationView(
            id=relation.id,
            scope_id=self._scope.id,
            parent_id=relation.parent_id,
            parent_code=self._work.scope(relation.parent_id).code,
            start_date=relation.start_date,
            end_date=relation.end_date,
            default=relation.id == self._scope.default_relation_id,
            virtual=relation.virtual,
        )

    def visits(self) -> list[Visit]:
        return [
            visit for visit in self._scope.sorted_visits(self._book.model) if self._listed("event", visit)
        ]

    def event(self, visit_id: str) -> v.EventView:
        visit, model = self._scope.visits[visit_id], self._book.visit_model(visit_id)
        return v.EventView(
            id=visit.id,
            model_id=visit.model_id,
            label=visit_label(self._book, visit, lambda dataset: self._readable("dataset", dataset)),
            scope_id=self._scope.id,
            occurrence=visit.occurrence,
            date=visit.date,
            end_date=visit.end_date,
            expected_date=visit.expected_date,
            planned=model.planned,
            expected=visit.expected,
            removable=obstacle_to_removing(model) is None,
            removed=visit.removed,
            progress=self._progress(visit_id),
            workflow_statuses=self._statuses_at(Place(visit_id)),
        )

    def event_detail(self, visit_id: str) -> v.EventDetail:
        return v.EventDetail(
            **asdict(self.event(visit_id)), forms=self.forms(visit_id), datasets=self.datasets(visit_id)
        )

    def forms(self, visit_id: str | None) -> list[v.FormView]:
        order = self._design.forms_of(self._book.holder_model(visit_id)).ids()
        forms = sorted(self._scope.forms_in(visit_id), key=lambda form: order.index(form.model_id))
        return [self._form(form) for form in forms if self._listed("form", form)]

    def form_detail(self, form_id: str) -> v.FormDetail:
        form = self._scope.forms[form_id]
        datasets = [
            self._dataset(dataset, fields)
            for model_id, fields in self._design.shown_fields[form.model_id].items()
            for dataset in self._book.datasets_seen_from(form.visit_id, model_id)
            if self._listed("dataset", dataset)
        ]
        return v.FormDetail(**asdict(self._form(form)), version=self._scope.version, datasets=datasets)

    def datasets(self, visit_id: str | None) -> list[v.DatasetView]:
        datasets = self._scope.datasets_in(visit_id)
        return [self._whole(dataset) for dataset in datasets if self._listed("dataset", dataset)]

    def dataset_detail(self, dataset_id: str) -> v.DatasetDetail:
        view = self._whole(self._scope.datasets[dataset_id])
        return v.DatasetDetail(**asdict(view), version=self._scope.version)

    def field(self, dataset: Dataset, model: FieldModel) -> v.FieldView:
        field, value = dataset.fields.get(model.id), dataset.value(model.id)
        return v.FieldView(
            model_id=model.id,
            label=model.label(self._languages),
            type=model.type,
            value=value,
            value_label=value and value_label(model, value, model.possible_values, self._languages),
            read_only=not model.is_entered,
            changed_at=field.changed_at if field else None,
            workflow_statuses=self._statuses_at(dataset.place_of(model.id)),
        )

    def status(self, status: Status) -> v.StatusView:
        state, place = self._design.workflows[status.workflow_id].state(status.state_id), status.place
        return v.StatusView(
            id=status.id,
            workflow_id=status.workflow_id,
            state_id=status.state_id,
            state_label=state.label(self._languages) if state else status.state_id,
            on=place.kind,
            scope_id=self._scope.id,
            event_id=place.visit_id,
            form_id=place.form_id,
            dataset_id=place.dataset_id,
            field_model_id=place.field_model_id,
            created_at=status.created_at,
        )

    def _listed(self, kind: ModelKind, item: Visit | Form | Dataset) -> bool:
        return (self._include_removed or not item.removed) and self._readable(kind, item)

    def _readable(self, kind: ModelKind, item: Visit | Form | Dataset) -> bool:
        return item.id not in self._withheld and self._rights.may("READ", kind, item.model_id)

    @cached_property
    def _withheld(self) -> set[str]:
        return withheld(self._work, self._scope.id)

    def _form(self, form: Form) -> v.FormView:
        return v.FormView(
            id=form.id,
            model_id=form.model_id,
            label=self._design.forms[form.model_id].label(self._languages),
            scope_id=self._scope.id,
            event_id=form.visit_id,
            removed=form.removed,
            workflow_statuses=self._statuses_at(form.place),
        )

    def _whole(self, dataset: Dataset) -> v.DatasetView:
        return self._dataset(dataset, self._design.datasets[dataset.model_id].fields)

    def _dataset(self, dataset: Dataset, fields: Iterable[FieldModel]) -> v.DatasetView:
        model = self._design.datasets[dataset.model_id]
        # WRITE does not imply READ, and a command answers with the dataset that it wrote.
        readable = fields if self._rights.may("READ", "dataset", model.id) else ()
        return v.DatasetView(
            id=dataset.id,
            model_id=model.id,
            label=model.label(self._languages),
            scope_id=self._scope.id,
            event_id=dataset.visit_id,
            multiple=model.multiple,
            occurrence=dataset.occurrence,
            removed=dataset.removed,
            created_at=dataset.created_at,
            fields=[self.field(dataset, field) for field in readable],
        )

    def _progress(self, visit_id: str) -> v.Progress:
        entered = [
            not field.plugin and dataset.value(field.id) is not None
            for dataset in self._scope.live_datasets(visit_id)
            if self._rights.may("READ", "dataset", dataset.model_id)
            for field in self._design.datasets[dataset.model_id].fields
        ]
        return v.Progress(entered=sum(entered), total=len(entered))

    def _statuses_at(self, place: Place) -> list[v.StatusView]:
        statuses = self._statuses.get(place, ())
        return [self.status(status) for status in statuses if self._rights.sees_workflow(status.workflow_id)]

    @cached_property
    def _statuses(self) -> dict[Place, list[Status]]:
        by_place: dict[Place, list[Status]] = {}
        for status in self._scope.statuses.values():
            by_place.setdefault(status.place, []).append(status)
        return by_place

"""Builds the views of a casebook, leaving out what the reader may not see."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import cached_property
from typing import Any

from msgspec.structs import asdict

from application.access.guard import Opened, may_enter
from application.casebook import views as v
from domain.access.rights import Rights
from domain.casebook.events import Place
from domain.casebook.labels import visit_label
from domain.casebook.state import Dataset, Form, Relation, Status, Visit
from domain.casebook.statuses import offered_action_ids, workflows_at
from domain.casebook.summaries import aggregate_state
from domain.casebook.visibility import Visibility, visibility_of
from domain.casebook.visits import obstacle_to_removing
from domain.design.datasets import FieldModel
from domain.design.workflows import Workflow
from domain.values.formats import value_label
from projections.finding.directory import ScopeSummary


class Viewer:
    def __init__(self, book: Opened, *, include_removed: bool = False) -> None:
        if include_removed:
            book.rights.require_feature("MANAGE_DELETED_DATA")
        self._book, self._rights, self._include_removed = book, book.rights, include_removed
        self._scope, self._design, self._languages = book.scope, book.design, book.work.languages
        self._rights_by_date: dict[datetime | None, Rights] = {None: book.rights}

    def scope(self) -> v.ScopeView:
        scope = self._scope
        summary: dict[str, Any] = {name: getattr(scope, name) for name in ScopeSummary.__struct_fields__}
        return v.ScopeView(
            **summary,
            version=scope.version,
            created_at=scope.created_at,
            relations=[self.relation(relation) for relation in scope.relations.values()],
            workflow_statuses=self._statuses_at(Place()),
            aggregate_statuses=self.aggregates_at(Place()),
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
            parent_code=self._book.other(relation.parent_id).scope.code,
            start_date=relation.start_date,
            end_date=relation.end_date,
            default=relation.id == self._scope.default_relation_id,
            virtual=relation.virtual,
        )

    def visits(self) -> list[Visit]:
        return [visit for visit in self._scope.sorted_visits(self._book.model) if self._listed(visit, Place(visit.id))]

    def event(self, visit_id: str) -> v.EventView:
        visit, model = self._scope.visits[visit_id], self._book.visit_model(visit_id)
        return v.EventView(
            id=visit.id,
            model_id=visit.model_id,
            label=visit_label(self._book, visit, self._may_read),
            scope_id=self._scope.id,
            occurrence=visit.occurrence,
            date=visit.date,
            end_date=visit.end_date,
            expected_date=visit.expected_date,
            planned=model.planned,
            expected=visit.expected,
            not_done=visit.not_done,
            blocking=visit.blocking,
            removable=obstacle_to_removing(model) is None,
            removed=visit.removed,
            locked=visit.locked,
            retired=model.retired,
            progress=self._progress(visit_id),
            workflow_statuses=self._statuses_at(Place(visit_id)),
            aggregate_statuses=self.aggregates_at(Place(visit_id)),
        )

    def event_detail(self, visit_id: str) -> v.EventDetail:
        return v.EventDetail(
            **asdict(self.event(visit_id)), forms=self.forms(visit_id), datasets=self.datasets(visit_id)
        )

    def forms(self, visit_id: str | None) -> list[v.FormView]:
        order = self._design.forms_of(self._book.holder_model(visit_id), former_too=True).ids()
        forms = sorted(self._scope.forms_in(visit_id), key=lambda form: order.index(form.model_id))
        return [self._form(form) for form in forms if self._listed(form, form.place)]

    def form_detail(self, form_id: str, discarded: Sequence[str] = ()) -> v.FormDetail:
        form = self._scope.forms[form_id]
        visibility = visibility_of(self._book, form)
        part_of_form = visibility.shown | visibility.hidden
        datasets = [
            self._dataset(
                dataset, [f for f in fields if dataset.removed or (dataset.id, f.id) in part_of_form], visibility
            )
            for model_id, fields in self._design.shown_fields[form.model_id].items()
            for dataset in self._book.datasets_seen_from(form.visit_id, model_id)
            if self._listed(dataset, dataset.place)
        ]
        return v.FormDetail(
            **asdict(self._form(form)),
            version=self._scope.version,
            datasets=datasets,
            hidden_layout_ids=[layout.id for layout in visibility.hidden_layouts],
            discarded=list(discarded),
            hidden_layouts=visibility.undrawn_layouts,
            hidden_cells=[
                v.CellPlace(layout=a, cell=b, row_id=row)
                for a, b, row in visibility.undrawn_cells
                if row not in self._withheld
            ],
        )

    def datasets(self, visit_id: str | None) -> list[v.DatasetView]:
        datasets = self._scope.datasets_in(visit_id)
        return [self._whole(dataset) for dataset in datasets if self._listed(dataset, dataset.place)]

    def dataset_detail(self, dataset_id: str) -> v.DatasetDetail:
        return v.DatasetDetail(**asdict(self._whole(self._scope.datasets[dataset_id])), version=self._scope.version)

    def field(self, dataset: Dataset, model: FieldModel, *, visible: bool | None = None) -> v.FieldView:
        place, logic = dataset.place_of(model.id), self._book.work.logic
        field, value = dataset.fields.get(model.id), dataset.value(model.id)
        provided = logic.options_of(self._book.ref(place)) if model.possible_values_provider else None
        file = self._scope.file_of(dataset.id, model.id, value) if model.type == "FILE" else None
        return v.FieldView(
            model_id=model.id,
            label=model.label(self._languages),
            type=model.type,
            value=value,
            shown_value=logic.default_of(self._book.ref(place)) if value is None and model.value_formula else value,
            value_label=file.name
            if file
            else value and value_label(model, value, provided or model.possible_values, self._languages),
            options=None
            if provided is None
            else [v.OptionView(id=o.id, label=o.label(self._languages)) for o in provided],
            read_only=not model.is_entered or self._design.is_master(dataset.model_id),
            retired=model.retired,
            visible=visible,
            changed_at=field.changed_at if field else None,
            workflow_statuses=self._statuses_at(place),
        )

    def statuses(self) -> list[Status]:
        """All of the scope's that the reader may see."""
        return [
            status
            for status in self._scope.statuses.values()
            if (self._include_removed or self._scope.is_live(status.place))
            and self._rights.sees_workflow(status.workflow_id)
            and self.may_enter(status.place)
        ]

    def status(self, status: Status) -> v.StatusView:
        workflow, place = self._design.workflows[status.workflow_id], status.place
        state = workflow.state(status.state_id)
        return v.StatusView(
            id=status.id,
            workflow_id=status.workflow_id,
            state_id=status.state_id,
            state_label=state.label(self._languages) if state else status.state_id,
            important=bool(state and state.important),
            on=place.kind,
            scope_id=self._scope.id,
            event_id=place.visit_id,
            form_id=place.form_id,
            dataset_id=place.dataset_id,
            field_model_id=place.field_model_id,
            message=status.message,
            last_message=status.last_message,
            validator_id=status.validator_id,
            creation_action_id=status.action_id,
            action_ids=self._actions(place, workflow, status.state_id, status.profile_ids),
            created_at=status.created_at,
            changed_at=status.changed_at,
        )

    def may_enter(self, place: Place) -> bool:
        return may_enter(self._book, place, self._withheld)

    def _may_read(self, dataset: Dataset) -> bool:
        return self.may_enter(dataset.place)

    def _listed(self, item: Visit | Form | Dataset, place: Place) -> bool:
        return (self._include_removed or not item.removed) and self.may_enter(place)

    def _form(self, form: Form) -> v.FormView:
        return v.FormView(
            id=form.id,
            model_id=form.model_id,
            label=self._design.forms[form.model_id].label(self._languages),
            scope_id=self._scope.id,
            event_id=form.visit_id,
            removed=form.removed,
            retired=self._book.is_retired(form),
            workflow_statuses=self._statuses_at(form.place),
            aggregate_statuses=self.aggregates_at(form.place),
        )

    def _whole(self, dataset: Dataset) -> v.DatasetView:
        return self._dataset(dataset, self._design.datasets[dataset.model_id].fields, None)

    def _dataset(self, dataset: Dataset, fields: Iterable[FieldModel], visibility: Visibility | None) -> v.DatasetView:
        model = self._design.datasets[dataset.model_id]
        # WRITE does not imply READ, and a command answers with the dataset that it wrote.
        readable = [f for f in fields if not f.retired or f.id in dataset.fields] if self._may_read(dataset) else []
        return v.DatasetView(
            id=dataset.id,
            model_id=model.id,
            label=model.label(self._languages),
            scope_id=self._scope.id,
            event_id=dataset.visit_id,
            multiple=model.multiple,
            occurrence=dataset.occurrence,
            removed=dataset.removed,
            retired=self._book.is_retired(dataset),
            created_at=dataset.created_at,
            form_repeat_key=(key.form or None) if (key := self._scope.repeat_keys.get(dataset.id)) else None,
            fields=[
                self.field(dataset, f, visible=(dataset.id, f.id) in visibility.shown if visibility else None)
                for f in readable
            ],
        )

    def _progress(self, visit_id: str) -> v.Progress:
        entered = [
            not field.plugin and dataset.value(field.id) is not None
            for dataset in self._scope.live_datasets(visit_id)
            if self._may_read(dataset) and not self._book.is_retired(dataset)
            for field in self._design.datasets[dataset.model_id].fields
            if not field.retired
        ]
        return v.Progress(entered=sum(entered), total=len(entered))

    def _statuses_at(self, place: Place) -> list[v.StatusView]:
        statuses = (
            status for status in self._by_place.get(place, ()) if self._rights.sees_workflow(status.workflow_id)
        )
        return sorted(map(self.status, statuses), key=lambda status: not status.important)

    def aggregates_at(self, place: Place) -> list[v.AggregateView]:
        return [
            v.AggregateView(
                workflow_id=workflow.id,
                state_id=state.id,
                state_label=state.label(self._languages),
                important=state.important,
                action_ids=self._actions(place, workflow, state.id, ()),
            )
            for workflow in workflows_at(self._book, place)
            if workflow.aggregate_workflow_id and self._rights.sees_workflow(workflow.id)
            if (state := aggregate_state(self._book, place, workflow))
        ]

    def _actions(self, place: Place, workflow: Workflow, state_id: str, creators: Sequence[str]) -> list[str]:
        book = self._book
        if book.reach.left_at or book.obstacle_to_writing(place.visit_id) or not self._scope.is_live(place):
            return []
        date = self._scope.visits[place.visit_id].date if place.visit_id else None
        if date not in self._rights_by_date:
            self._rights_by_date[date] = book.reach.rights(book.work, date)
        rights, offered = self._rights_by_date[date], offered_action_ids(workflow, state_id)
        return [action_id for action_id in offered if rights.performers(workflow.id, action_id, creators)]

    @cached_property
    def _withheld(self) -> set[str]:
        return self._book.withheld()

    @cached_property
    def _by_place(self) -> dict[Place, list[Status]]:
        by_place: dict[Place, list[Status]] = {}
        for status in self._scope.statuses.values():
            by_place.setdefault(status.place, []).append(status)
        return by_place

"""The handle through which decisions read a scope and record its events."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

from domain.casebook.aggregate import SCOPE
from domain.casebook.events import FailureNoted, Place
from domain.casebook.state import Dataset, Form, Scope
from domain.casebook.workspace import Occasion, Ref, Workspace
from domain.design.base import Catalog, Identified
from domain.design.datasets import FieldModel
from domain.design.design import Design
from domain.design.scopes import HolderModel, ScopeModel, VisitModel
from domain.errors import Invalid, Refused
from domain.events import Cause, Event
from domain.text import UNSTORABLE, suggestion

M = TypeVar("M", bound=Identified)


class Casebook:
    def __init__(self, space: Workspace, scope_id: str) -> None:
        self.space = space
        self.id = scope_id

    @property
    def scope(self) -> Scope:
        return self.space.scope(self.id)

    @property
    def design(self) -> Design:
        return self.space.design

    @property
    def model(self) -> ScopeModel:
        return self.design.scopes[self.scope.model_id]

    def record(self, event: Event) -> None:
        self.space.record(SCOPE, self.id, event)

    def after(self, occasion: Occasion, place: Place, status_id: str | None = None) -> None:
        """Lets the study's rules respond."""
        self.space.logic.after(occasion, self.ref(place, status_id))

    def ref(self, place: Place, status_id: str | None = None) -> Ref:
        return Ref(self.id, place.visit_id, place.form_id, place.dataset_id, place.field_model_id, status_id)

    def note_failure(self, cause: Cause, message: str) -> None:
        with self.space.because(cause):
            self.record(FailureNoted(message=UNSTORABLE.sub("?", message[:1000])))

    def other(self, scope_id: str) -> "Casebook":
        return Casebook(self.space, scope_id)

    def visit_model(self, visit_id: str) -> VisitModel:
        return self.scope.visit_model(self.model, visit_id)

    def holder_model(self, visit_id: str | None) -> HolderModel:
        return self.scope.holder_model(self.model, visit_id)

    def holder_of(self, visit_id: str | None, dataset_model_id: str) -> str | None:
        """Seen from a visit, a dataset is the visit's if its model has it, else the scope's (None)."""
        if not visit_id:
            return None
        visit = self.visit_model(visit_id)
        if dataset_model_id in self.design.datasets_of(visit):
            return visit_id
        only_former = dataset_model_id in visit.former_dataset_ids
        return visit_id if only_former and dataset_model_id not in self.design.datasets_of(self.model) else None

    def covers(self, owner: Place, place: Place) -> bool:
        """Whether the place is the owner, lies within it, or is a field that the owner, a form, shows."""
        if owner.form_id and place.dataset_id:
            model_id = self.scope.datasets[place.dataset_id].model_id
            shown = self.design.shown_fields[self.scope.forms[owner.form_id].model_id].get(model_id, ())
            return str(place.field_model_id) in shown and place.visit_id == self.holder_of(owner.visit_id, model_id)
        return owner == place if owner.form_id or owner.dataset_id else owner.visit_id in (None, place.visit_id)

    def field_model(self, dataset_id: str, field_model_id: str) -> FieldModel:
        return self.design.datasets[self.scope.datasets[dataset_id].model_id].fields[field_model_id]

    def workflow_ids_at(self, place: Place) -> Sequence[str]:
        if place.dataset_id and place.field_model_id:
            return self.field_model(place.dataset_id, place.field_model_id).workflow_ids
        if place.form_id:
            return self.design.forms[self.scope.forms[place.form_id].model_id].workflow_ids
        return self.holder_model(place.visit_id).workflow_ids

    def is_retired(self, item: Dataset | Form) -> bool:
        """Whether an amendment has taken it from its holder. It can then only be read."""
        holder = self.holder_model(item.visit_id)
        return item.model_id in (holder.former_dataset_ids if isinstance(item, Dataset) else holder.former_form_ids)

    def datasets_seen_from(self, visit_id: str | None, dataset_model_id: str) -> list[Dataset]:
        return self.scope.datasets_in(self.holder_of(visit_id, dataset_model_id), dataset_model_id)

    def lineage(self) -> Iterator["Casebook"]:
        """This scope, then each default parent up to the root."""
        book: Casebook | None = self
        while book:
            yield book
            book = book.other(parent_id) if (parent_id := book.scope.parent_id) else None

    @property
    def is_under_removed(self) -> bool:
        """Or removed itself."""
        return any(above.scope.removed for above in self.lineage())

    def obstacle_to_writing(self, visit_id: str | None = None) -> str | None:
        scope = self.scope
        visit = scope.visits[visit_id] if visit_id else None
        for name, item in ((scope.code, scope), (visit and f"Event {visit.model_id}", visit)):
            if item and item.removed:
                return f"{name} is removed; restore it first."
            if item and item.locked:
                return f"{name} is locked."
        return None

    def require_writable(self, visit_id: str | None = None) -> None:
        if obstacle := self.obstacle_to_writing(visit_id):
            raise Refused(obstacle)

    def require_live(self, place: Place) -> None:
        self.require_writable(place.visit_id)
        if not self.scope.is_live(place):
            raise Refused(f"This {'form' if place.form_id else 'row'} is removed; restore it first.")

    @property
    def lacks_reason(self) -> bool:
        """What the study's own logic changes has its cause for a reason."""
        return self.design.require_reason_for_change and not (self.space.reason or self.space.cause)

    def require_reason(self, to_do: str) -> None:
        if self.lacks_reason:
            raise Invalid.at("reason", f"This study requires a reason to {to_do}.")


def named(catalog: Catalog[M], model_id: str, place: str, what: str) -> M:
    """The model that a request names."""
    if model := catalog.get(model_id):
        return model
    raise Invalid.at(place, f"{model_id[:100]!r} is not {what}.{suggestion(model_id, catalog.ids())}")

"""The handle through which decisions read a scope and record its events."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Protocol, TypeVar

from domain.casebook.state import Dataset, Scope
from domain.design.base import Catalog, Identified
from domain.design.design import Design
from domain.design.scopes import HolderModel, ScopeModel, VisitModel
from domain.errors import Invalid, Refused
from domain.events import Event
from domain.text import suggestion

M = TypeVar("M", bound=Identified)


class Census(Protocol):
    """Facts about all scopes together. Counts leave out removed scopes."""

    def code_taken(self, code: str) -> bool: ...

    def count(self, model_id: str, parent_id: str | None = None) -> int: ...

    def enrolled_below(self, scope_id: str, model_id: str) -> set[str]:
        """The descendants of that model through relations that have not ended."""


class Workspace(Protocol):
    """One audit action in progress. What it has recorded shows in the scopes that it hands out."""

    @property
    def design(self) -> Design: ...

    @property
    def now(self) -> datetime: ...

    @property
    def reason(self) -> str | None: ...

    @property
    def languages(self) -> Sequence[str]: ...

    @property
    def census(self) -> Census: ...

    def scope(self, scope_id: str) -> Scope: ...

    def record_on_scope(self, scope_id: str, event: Event) -> None: ...

    def new_id(self) -> str: ...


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
        self.space.record_on_scope(self.id, event)

    def other(self, scope_id: str) -> "Casebook":
        return Casebook(self.space, scope_id)

    def visit_model(self, visit_id: str) -> VisitModel:
        return self.scope.visit_model(self.model, visit_id)

    def holder_model(self, visit_id: str | None) -> HolderModel:
        return self.scope.holder_model(self.model, visit_id)

    def holder_of(self, visit_id: str | None, dataset_model_id: str) -> str | None:
        """Seen from a visit, a dataset is the visit's if its model has it, else the scope's (None)."""
        if visit_id and dataset_model_id in self.design.datasets_of(self.visit_model(visit_id)):
            return visit_id
        return None

    def datasets_seen_from(self, visit_id: str | None, dataset_model_id: str) -> list[Dataset]:
        return self.scope.datasets_in(self.holder_of(visit_id, dataset_model_id), dataset_model_id)

    def lineage(self) -> Iterator["Casebook"]:
        """This scope, then each default parent up to the root."""
        book: Casebook | None = self
        while book:
            yield book
            book = book.other(parent_id) if (parent_id := book.scope.parent_id) else None

    def require_writable(self, visit_id: str | None = None) -> None:
        scope = self.scope
        if scope.removed:
            raise Refused(f"{scope.code} is removed; restore it first.")
        if visit_id and scope.visits[visit_id].removed:
            raise Refused(f"Event {scope.visits[visit_id].model_id} is removed; restore it first.")

    def require_reason(self, to_do: str) -> None:
        if self.design.require_reason_for_change and not self.space.reason:
            raise Invalid.at("reason", f"This study requires a reason to {to_do}.")


def named(catalog: Catalog[M], model_id: str, place: str, what: str) -> M:
    """The model that a request names."""
    if model := catalog.get(model_id):
        return model
    raise Invalid.at(place, f"{model_id[:100]!r} is not {what}.{suggestion(model_id, catalog.ids())}")

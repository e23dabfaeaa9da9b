"""What study code is given. This is public: docs/study-code.md describes it."""

from datetime import datetime
from typing import Any

from domain.casebook.workspace import Ref, Workspace
from domain.errors import LogicFailed
from domain.rules.attributes import value_at
from domain.rules.rule import run_action
from domain.rules.terms import Attribute, Relation, Vocabulary, book_of, context_of
from domain.values.typed import Value, from_python


class Handle:
    """A scope, event, dataset, field, form or workflow status."""

    def __init__(self, space: Workspace, vocabulary: Vocabulary, ref: Ref, *, may_act: bool = False) -> None:
        self._space, self._vocabulary, self._ref, self._may_act = space, vocabulary, ref, may_act

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Handle) and other._ref == self._ref

    def __hash__(self) -> int:
        return hash(self._ref)

    def attribute(self, name: str) -> Value:
        term = self._vocabulary.properties.get(f"{self._ref.entity}.{name}")
        if not isinstance(term, Attribute):
            raise LogicFailed(f"{name} is not an attribute of {self._ref.entity}.")
        return term.read(book_of(self._space, self._ref), self._ref)

    def related(self, name: str, model_id: str | None = None) -> list["Handle"]:
        term = self._vocabulary.properties.get(f"{self._ref.entity}.{name}")
        if not isinstance(term, Relation):
            raise LogicFailed(f"{name} is not a relation of {self._ref.entity}.")
        found = map(self._handle, term.follow(book_of(self._space, self._ref), self._ref))
        return [handle for handle in found if model_id is None or handle.model_id.casefold() == model_id.casefold()]

    def run(self, name: str, **parameters: Any) -> None:
        entity = self._ref.entity
        action = self._vocabulary.actions.get(f"{entity}.{name}") or self._vocabulary.actions.get(f"STATIC.{name}")
        if not self._may_act or not action:
            raise LogicFailed(
                f"{name} is no action of {entity}." if self._may_act else "Only an action may change data."
            )
        given = {
            key: refs_of(value) if isinstance(value, list) else from_python(value) for key, value in parameters.items()
        }
        run_action(
            action, name, self._space, self._ref, {key: value for key, value in given.items() if value is not None}
        )

    def __getitem__(self, name: str) -> "Handle":
        """A dataset's field, or a scope's or an event's single dataset."""
        for found in self.related("FIELD" if self._ref.entity == "DATASET" else "DATASET", name):
            return found
        raise KeyError(name)

    @property
    def model_id(self) -> str:
        return str(self.attribute("MODEL" if self._ref.entity == "SCOPE" else "ID"))

    @property
    def scope(self) -> "Handle":
        return self._handle(Ref(self._ref.scope_id))

    @property
    def event(self) -> "Handle | None":
        return next(map(self._handle, context_of(self._ref)["EVENT"]), None)

    @property
    def dataset(self) -> "Handle | None":
        return next(map(self._handle, context_of(self._ref)["DATASET"]), None)

    @property
    def value(self) -> Value:
        return self.attribute("VALUE")

    @property
    def number(self) -> Value:
        return self.attribute("VALUE_NUMBER")

    @property
    def date(self) -> Value:
        return self.attribute("VALUE_DATE" if self._ref.entity == "FIELD" else "DATE")

    @property
    def now(self) -> datetime:
        return self._space.now

    def read(self, size: int = -1) -> bytes | None:
        """The first bytes of a file field's file, or all of them; None if it has no file."""
        book, ref = book_of(self._space, self._ref), self._ref
        file = book.scope.file_of(str(ref.dataset_id), str(ref.field_model_id), value_at(book, ref))
        return self._space.read_file(file.sha256, size) if file else None

    def _handle(self, ref: Ref) -> "Handle":
        return Handle(self._space, self._vocabulary, ref, may_act=self._may_act)


def refs_of(handles: Any) -> list[Ref]:
    return [handle._ref for handle in handles]

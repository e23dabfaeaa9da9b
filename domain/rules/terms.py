"""The kinds of entry in the rule language's vocabulary."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from domain.casebook.casebook import Casebook
from domain.casebook.workspace import Ref, Workspace
from domain.design.rules import Entity
from domain.values.typed import Value, ValueType

# The objects that each condition found, by its id.
Results = dict[str, list[Ref]]
# A value, or a list of refs for a parameter that names a set. One that is absent is left out.
Arguments = Mapping[str, Any]


@dataclass(frozen=True)
class Attribute:
    type: ValueType
    read: Callable[[Casebook, Ref], Value]


@dataclass(frozen=True)
class Relation:
    target: Entity
    follow: Callable[[Casebook, Ref], Iterable[Ref]]


@dataclass(frozen=True)
class Action:
    run: Callable[[Casebook, Ref, Arguments], object]
    # The type of each parameter, None for a set of objects. Study code takes any parameters.
    parameters: Mapping[str, ValueType | None] | None = field(default_factory=dict)
    required: tuple[str, ...] = ()


@dataclass(frozen=True)
class Vocabulary:
    """Keyed by `ENTITY.NAME`; actions that apply to no object by `STATIC.NAME`."""

    properties: Mapping[str, Attribute | Relation]
    actions: Mapping[str, Action]

    def names(self, table: Mapping[str, object], entity: str) -> list[str]:
        return [key.partition(".")[2] for key in table if key.startswith(f"{entity}.")]


def book_of(space: Workspace, ref: Ref) -> Casebook:
    return Casebook(space, ref.scope_id)


def context_of(ref: Ref) -> Results:
    """The object and those that hold it, each under the name of its entity."""
    scope_id, visit_id = ref.scope_id, ref.visit_id
    return {
        "SCOPE": [Ref(scope_id)],
        "EVENT": [Ref(scope_id, visit_id)] if visit_id else [],
        "DATASET": [Ref(scope_id, visit_id, None, ref.dataset_id)] if ref.dataset_id else [],
        "FIELD": [ref._replace(status_id=None)] if ref.field_model_id else [],
        "FORM": [Ref(scope_id, visit_id, ref.form_id)] if ref.form_id else [],
        "WORKFLOW": [ref] if ref.status_id else [],
    }

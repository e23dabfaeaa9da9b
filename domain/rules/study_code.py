"""Study code: a study's own Python functions, and how they join the rule language."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from domain.casebook.casebook import Casebook
from domain.casebook.workspace import Ref
from domain.design.design import Design
from domain.design.rules import Entity
from domain.errors import CaseledgerError, LogicFailed, RuleLoop, StoreError, Unavailable
from domain.rules.actions import ACTIONS
from domain.rules.attributes import ATTRIBUTES
from domain.rules.conditions import ENTITIES
from domain.rules.formulas import fits
from domain.rules.handles import Handle, refs_of
from domain.rules.relations import RELATIONS
from domain.rules.terms import Action, Arguments, Attribute, Relation, Vocabulary
from domain.values.typed import Value, ValueType, from_python, type_of

Hook = Callable[..., Any]

_DECLARED_TYPES: dict[str, ValueType] = {"STRING": "text", "NUMBER": "number", "DATE": "date", "BOOLEAN": "boolean"}


@dataclass(frozen=True, eq=False)
class StudyCode:
    """The first three are keyed by id in upper case, the next three by `ENTITY.NAME`."""

    computed: Mapping[str, Hook] = field(default_factory=dict)
    options: Mapping[str, Hook] = field(default_factory=dict)
    validators: Mapping[str, Hook] = field(default_factory=dict)
    attributes: Mapping[str, tuple[ValueType, Hook]] = field(default_factory=dict)
    relations: Mapping[str, tuple[Entity, Hook]] = field(default_factory=dict)
    actions: Mapping[str, Hook] = field(default_factory=dict)
    dictionaries: Mapping[str, Callable[[], list[str]]] = field(default_factory=dict)
    # By the label under which the general information shows each result.
    information: Mapping[str, Hook] = field(default_factory=dict)

    def computing(self, dataset_model_id: str, field_model_id: str) -> Hook | None:
        return self.computed.get(f"{dataset_model_id}.{field_model_id}".upper()) or self.computed.get(
            field_model_id.upper()
        )


NO_CODE = StudyCode()


def call(name: str, run: Callable[[], Any]) -> Any:
    """Whatever study code raises becomes a failure of the study's logic, unless the store is the cause."""
    try:
        return run()
    except (RuleLoop, StoreError, Unavailable):
        raise
    except CaseledgerError as error:
        raise LogicFailed(f"Study code {name}: {error.message}") from error
    except (Exception, SystemExit) as error:
        raise LogicFailed(f"Study code {name} raised {type(error).__name__}: {error}") from error


def declared(design: Design) -> tuple[dict[str, ValueType], dict[str, Entity], list[str]]:
    """The attributes, relations and actions that the study file says study code provides."""
    attributes, relations = dict[str, ValueType](), dict[str, Entity]()
    for item in design.rule_definition_properties:
        key = f"{item.entity_id.upper()}.{item.id}"
        if item.type.upper() not in _DECLARED_TYPES and (
            target := next((e for e in ENTITIES if e == item.target.upper()), None)
        ):
            relations[key] = target
        else:
            attributes[key] = _DECLARED_TYPES.get(item.type.upper(), "any")
    return (
        attributes,
        relations,
        [f"{item.entity_id.upper() or 'STATIC'}.{item.id}" for item in design.rule_definition_actions],
    )


def vocabulary_of(design: Design, code: StudyCode) -> Vocabulary:
    properties: dict[str, Attribute | Relation] = {**ATTRIBUTES, **RELATIONS}
    actions = dict(ACTIONS)
    vocabulary = Vocabulary(properties, actions)
    declared_attributes, declared_relations, declared_actions = declared(design)
    for key, kind in declared_attributes.items():
        properties.setdefault(key, _attribute(vocabulary, key, kind, _missing))
    for key, target in declared_relations.items():
        properties.setdefault(key, _relation(vocabulary, key, target, _missing))
    for key in declared_actions:
        actions.setdefault(key, _action(vocabulary, key, _missing))
    properties.update({key: _attribute(vocabulary, key, *entry) for key, entry in code.attributes.items()})
    properties.update({key: _relation(vocabulary, key, *entry) for key, entry in code.relations.items()})
    actions.update({key: _action(vocabulary, key, hook) for key, hook in code.actions.items()})
    return vocabulary


def _missing(*_: object, **__: object) -> None:
    raise LogicFailed("It is not named in caseledger.toml.")


def _attribute(vocabulary: Vocabulary, key: str, kind: ValueType, hook: Hook) -> Attribute:
    def read(book: Casebook, ref: Ref) -> Value:
        value: Value = call(key, lambda: from_python(hook(Handle(book.space, vocabulary, ref))))
        if not fits(type_of(value), kind):
            raise LogicFailed(f"Study code {key} gave a {type_of(value)}, not a {kind}.")
        return value

    return Attribute(kind, read)


def _relation(vocabulary: Vocabulary, key: str, target: Entity, hook: Hook) -> Relation:
    def follow(book: Casebook, ref: Ref) -> list[Ref]:
        found: list[Ref] = call(key, lambda: refs_of(hook(Handle(book.space, vocabulary, ref))))
        if any(item.entity != target for item in found):
            raise LogicFailed(f"Study code {key} gave something that is not a {target}.")
        return found

    return Relation(target, follow)


def _action(vocabulary: Vocabulary, key: str, hook: Hook) -> Action:
    def run(book: Casebook, ref: Ref, given: Arguments) -> None:
        def handle(item: Ref) -> Handle:
            return Handle(book.space, vocabulary, item, may_act=True)

        named = {name: value for name, value in given.items() if not name.startswith("$")}
        parameters = {
            name: list(map(handle, value)) if isinstance(value, list) else value for name, value in named.items()
        }
        call(key, lambda: hook(handle(ref), parameters))

    return Action(run, None)

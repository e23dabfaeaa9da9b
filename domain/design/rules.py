"""Rules and validators as a study file spells them."""

from collections.abc import Mapping
from typing import Any, Literal

from domain.design.base import Count, Identified, Ids, Model, Node, Texts, Unit

Entity = Literal["SCOPE", "EVENT", "DATASET", "FIELD", "FORM", "WORKFLOW"]
Mode = Literal["AND", "OR"]
Operator = Literal[
    "EQUALS",
    "NOT_EQUALS",
    "GREATER",
    "GREATER_EQUALS",
    "LOWER",
    "LOWER_EQUALS",
    "CONTAINS",
    "NOT_CONTAINS",
    "NULL",
    "NOT_NULL",
    "BLANK",
    "NOT_BLANK",
]


class Criterion(Node, frozen=True, kw_only=True):
    property: str = ""
    operator: Operator | None = None
    values: Ids = ()
    condition_id: str = ""


class Condition(Node, frozen=True, kw_only=True):
    id: str = ""
    criterion: Criterion = Criterion()
    inverse: bool = False
    dependency: bool = False
    break_type: Literal["NONE", "ALLOW", "DENY"] = "NONE"
    mode: Mode = "OR"
    conditions: "tuple[Condition, ...]" = ()


class ConditionList(Node, frozen=True, kw_only=True):
    mode: Mode = "OR"
    conditions: tuple[Condition, ...] = ()


class Constraint(Node, frozen=True, kw_only=True):
    conditions: Mapping[Entity, ConditionList] = {}
    evaluations: tuple[Any, ...] = ()


class Parameter(Node, frozen=True, kw_only=True):
    id: str = ""
    value: str = ""
    condition_id: str = ""
    rulable_entity: Entity | None = None


class RuleAction(Node, frozen=True, kw_only=True):
    id: str = ""
    label: Texts = {}
    optional: bool = False
    action_id: str = ""
    static_action_id: str = ""
    configuration_workflow_id: str = ""
    configuration_action_id: str = ""
    rulable_entity: Entity | None = None
    condition_id: str = ""
    parameters: tuple[Parameter, ...] = ()


class Rule(Node, frozen=True, kw_only=True):
    description: str = ""
    message: Texts = {}
    tags: Ids = ()
    constraint: Constraint | None = None
    actions: tuple[RuleAction, ...] = ()


Rules = tuple[Rule, ...]


class Validator(Model, frozen=True, kw_only=True):
    required: bool = False
    script: bool = False
    message: Texts = {}
    constraint: Constraint | None = None
    workflow_id: str = ""
    invalid_state_id: str = ""
    valid_state_id: str = ""


class Cron(Identified, frozen=True, kw_only=True):
    description: Texts = {}
    interval: Count = 0
    interval_unit: Unit | None = None
    rules: Rules = ()


class DeclaredProperty(Node, frozen=True, kw_only=True):
    """An attribute or relation that study code provides."""

    id: str = ""
    label: str = ""
    entity_id: str = ""
    target: str = ""
    type: str = ""
    configuration_entity: str = ""
    options: Any = None


class DeclaredAction(Node, frozen=True, kw_only=True):
    id: str = ""
    label: str = ""
    entity_id: str = ""
    parameters: tuple[Any, ...] = ()

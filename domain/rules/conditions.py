"""Constraints: trees of conditions, each of which takes a set of objects and gives one."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, get_args

from domain.casebook.workspace import Ref, Workspace
from domain.design.findings import Finding, each, error
from domain.design.rules import Condition, Constraint, Criterion, Entity, Mode
from domain.errors import LogicFailed
from domain.rules.formulas import Expression, compile_formula, constant, fits
from domain.rules.terms import Attribute, Relation, Results, Vocabulary, book_of, context_of
from domain.text import suggestion
from domain.values.typed import UNARY, Value, ValueType, applies, literal, satisfies

ENTITIES: tuple[Entity, ...] = get_args(Entity)

Step = Callable[[Workspace, Results, list[Ref]], list[Ref]]


@dataclass
class Evaluation:
    space: Workspace
    results: Results
    holds: bool = True
    dependencies: list[Ref] = field(default_factory=list)


class _Break(Exception):
    def __init__(self, outcome: bool) -> None:
        self.outcome = outcome


@dataclass(frozen=True)
class _Node:
    condition: Condition
    step: Step
    children: "Sequence[_Node]"

    def test(self, evaluation: Evaluation, given: list[Ref], marked: bool) -> bool:
        condition = self.condition
        found = evaluation.results[condition.id] = self.step(evaluation.space, evaluation.results, given)
        if condition.dependency and not marked:
            evaluation.dependencies += found
        own = bool(found) != condition.inverse
        if not own and condition.break_type != "NONE":
            raise _Break(condition.break_type == "ALLOW")
        return _combine(self.children, condition.mode, evaluation, found, marked or condition.dependency) and own


def _combine(nodes: Sequence[_Node], mode: Mode, evaluation: Evaluation, given: list[Ref], marked: bool) -> bool:
    # No short-circuit: actions and formulas use what each condition found.
    outcomes = [node.test(evaluation, given, marked) for node in nodes]
    return not nodes or (all(outcomes) if mode == "AND" else any(outcomes))


class CompiledConstraint:
    """Compiling never fails: a fault is added to `findings`, and raises LogicFailed if it is reached."""

    def __init__(
        self, constraint: Constraint | None, path: str, vocabulary: Vocabulary, findings: list[Finding]
    ) -> None:
        self.entities: dict[str, Entity] = {entity: entity for entity in ENTITIES}
        self._vocabulary, self._findings = vocabulary, findings
        self._lists = [
            (entity, listed.mode, self._nodes(listed.conditions, entity, f"{path}.conditions.{entity}"))
            for entity in ENTITIES
            if constraint and (listed := constraint.conditions.get(entity)) and listed.conditions
        ]

    def evaluate(self, space: Workspace, ref: Ref) -> Evaluation:
        context = context_of(ref)
        evaluation = Evaluation(space, dict(context))
        try:
            lists = (_combine(nodes, mode, evaluation, context[entity], False) for entity, mode, nodes in self._lists)
            evaluation.holds = all(lists)
        except _Break as ending:
            evaluation.holds = ending.outcome
        return evaluation

    def operand(self, text: str, wanted: ValueType, path: str) -> Expression:
        """A literal of the wanted type, or a formula over what the conditions so far have found."""
        try:
            if not text.startswith("="):
                return constant(literal(text, wanted))
            expression = compile_formula(text, self.entities, self._vocabulary)
            if not fits(expression.type, wanted):
                raise ValueError(f"The formula gives a {expression.type} where a {wanted} is needed.")
            return expression
        except ValueError as fault:
            return Expression("any", self.fault(path, str(fault)))

    def fault(self, path: str, message: str) -> Callable[..., Any]:
        self._findings.append(error(path, message))

        def fail(*_: object) -> None:
            raise LogicFailed(f"{path}: {message}")

        return fail

    def _nodes(self, conditions: Sequence[Condition], entity: Entity, path: str) -> list[_Node]:
        nodes = []
        for place, condition in each(f"{path}.conditions", conditions):
            name, table = condition.criterion.property, self._vocabulary.properties
            term = table.get(f"{entity}.{name}")
            step: Step
            if term is None:
                hint = suggestion(name, self._vocabulary.names(table, entity))
                step = self.fault(
                    f"{place}.criterion.property", f"{name!r} is no attribute or relation of {entity}.{hint}"
                )
            else:
                step = (
                    _following(term)
                    if isinstance(term, Relation)
                    else self._filter(term, condition.criterion, f"{place}.criterion")
                )
            target = self.entities[condition.id] = term.target if isinstance(term, Relation) else entity
            nodes.append(_Node(condition, step, self._nodes(condition.conditions, target, place) if term else []))
        return nodes

    def _filter(self, attribute: Attribute, criterion: Criterion, path: str) -> Step:
        operator, kind = criterion.operator, attribute.type
        if other := criterion.condition_id:
            if other not in self.entities:
                return self.fault(f"{path}.conditionId", f"No condition before this has the id {other}.")
            return lambda _, results, given: given if set(given) == set(results.get(other, ())) else []
        if operator is None or not applies(operator, kind):
            return self.fault(f"{path}.operator", f"{criterion.property} is a {kind}, and needs an operator for one.")
        if not criterion.values and operator not in UNARY:
            return self.fault(f"{path}.values", f"{operator} needs a value.")
        texts = () if operator in UNARY else criterion.values
        operands = [self.operand(text, kind, place) for place, text in each(f"{path}.values", texts)]

        def step(space: Workspace, results: Results, given: list[Ref]) -> list[Ref]:
            wanted = _values(operands, space, results) if operands and given else [None]
            read = ((ref, attribute.read(book_of(space, ref), ref)) for ref in given)
            return [ref for ref, value in read if any(satisfies(operator, kind, value, other) for other in wanted)]

        return step


def _following(relation: Relation) -> Step:
    return lambda space, _, given: list(
        dict.fromkeys(found for ref in given for found in relation.follow(book_of(space, ref), ref))
    )


def _values(operands: Sequence[Expression], space: Workspace, results: Results) -> list[Value]:
    values = []
    for operand in operands:
        with suppress(LogicFailed):
            values.append(operand.evaluate(space, results))
    return values

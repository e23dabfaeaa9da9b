"""Formulas: `=`, then a number, a "text", `conditionId:ATTRIBUTE` or `FUNCTION(…)`."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Context, Decimal, DivisionByZero, InvalidOperation, Overflow, localcontext

from domain.casebook.workspace import Workspace
from domain.design.rules import Entity
from domain.errors import LogicFailed
from domain.rules.functions import FUNCTIONS, Function
from domain.rules.terms import Attribute, Results, Vocabulary, book_of
from domain.text import suggestion
from domain.values.typed import Value, ValueType, type_of

MAX_DEPTH = 50

_TOKEN = re.compile(r'\s*(?:(?P<text>"[^"]*")|(?P<word>[^\s(),:"]+)|(?P<mark>[(),:])|(?P<end>\Z))')
_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_ARITHMETIC = Context(prec=50, Emax=400, Emin=-400, traps=[InvalidOperation, DivisionByZero, Overflow])


@dataclass(frozen=True)
class Expression:
    """`evaluate` raises LogicFailed."""

    type: ValueType
    evaluate: Callable[[Workspace, Results], Value]


def constant(value: Value) -> Expression:
    return Expression(type_of(value), lambda *_: value)


def fits(found: ValueType, wanted: ValueType) -> bool:
    return found == wanted or "any" in (found, wanted)


def compile_formula(formula: str, entities: Mapping[str, Entity], vocabulary: Vocabulary) -> Expression:
    """`entities` says what each condition finds. Raises ValueError, naming the character."""
    parser = _Parser(formula, entities, vocabulary)
    expression = parser.expression(0)
    parser.take("end", "the end of the formula; there are no operators, only functions")
    return expression


class _Parser:
    def __init__(self, formula: str, entities: Mapping[str, Entity], vocabulary: Vocabulary) -> None:
        self._formula, self._entities, self._vocabulary = formula, entities, vocabulary
        self._at = self._start = 1

    def expression(self, depth: int) -> Expression:
        if depth > MAX_DEPTH:
            raise self._fault(f"Functions are nested more than {MAX_DEPTH} deep.")
        if text := self._accept("text"):
            return constant(text[1:-1])
        word = self.take("word", 'a number, a "text", a function or conditionId:ATTRIBUTE')
        start = self._start
        if self._accept("mark", ":"):
            return self._attribute(word, self.take("word", "an attribute"), start)
        if self._accept("mark", "("):
            return self._call(word, start, depth)
        if not _NUMBER.fullmatch(word):
            raise self._fault(f"{word} is not a number; put a text in quotes.", start)
        return constant(Decimal(word))

    def take(self, kind: str, expected: str, only: str | None = None) -> str:
        if (token := self._accept(kind, only)) is None:
            raise self._fault(f"Expected {expected}.", len(self._formula) - len(self._formula[self._at :].lstrip()))
        return token

    def _accept(self, kind: str, only: str | None = None) -> str | None:
        match = _TOKEN.match(self._formula, self._at)
        if not match or match.lastgroup != kind or only not in (None, match[kind]):
            return None
        self._start, self._at = match.span(kind)
        return match[kind]

    def _fault(self, message: str, at: int | None = None) -> ValueError:
        return ValueError(f"At character {(self._at if at is None else at) + 1}: {message}")

    def _attribute(self, source: str, name: str, start: int) -> Expression:
        if not (entity := self._entities.get(source)):
            raise self._fault(
                f"No condition before this has the id {source}.{suggestion(source, self._entities)}", start
            )
        attribute = self._vocabulary.properties.get(f"{entity}.{name}")
        if not isinstance(attribute, Attribute):
            hint = suggestion(name, self._vocabulary.names(self._vocabulary.properties, entity))
            raise self._fault(f"{name} is not an attribute of {entity}.{hint}", start)

        def evaluate(space: Workspace, results: Results) -> Value:
            if not (found := results.get(source)):
                raise LogicFailed(f"Condition {source} found nothing.")
            return attribute.read(book_of(space, found[0]), found[0])

        return Expression(attribute.type, evaluate)

    def _call(self, name: str, start: int, depth: int) -> Expression:
        if not (function := FUNCTIONS.get(name)):
            raise self._fault(f"{name} is not a function.{suggestion(name, FUNCTIONS)}", start)
        arguments: list[Expression] = []
        while not self._accept("mark", ")"):
            if arguments:
                self.take("mark", "a comma or a closing bracket", ",")
            arguments.append(self.expression(depth + 1))
        count = len(function.parameters)
        if len(arguments) < count or (len(arguments) > count and not function.variadic):
            raise self._fault(
                f"{name} takes {'at least ' * function.variadic}{count} arguments, not {len(arguments)}.", start
            )
        types = [function.parameters[min(index, count - 1)] for index in range(len(arguments))]
        for number, (argument, wanted) in enumerate(zip(arguments, types, strict=True), start=1):
            if not fits(argument.type, wanted):
                raise self._fault(f"Argument {number} of {name} must be a {wanted}, not a {argument.type}.", start)
        is_uniform_choice = name == "IF" and arguments[1].type == arguments[2].type

        def evaluate(space: Workspace, results: Results) -> Value:
            values = [argument.evaluate(space, results) for argument in arguments]
            return _apply(name, function, types, values, space)

        return Expression(arguments[1].type if is_uniform_choice else function.result, evaluate)


def _apply(name: str, function: Function, types: list[ValueType], values: list[Value], space: Workspace) -> Value:
    for value, wanted in zip(values, types, strict=True):
        if not (function.takes_null if value is None else fits(type_of(value), wanted)):
            raise LogicFailed(f"{name} was given {'null' if value is None else 'a ' + type_of(value)}.")
    try:
        with localcontext(_ARITHMETIC):
            result = function.call(*([space.now] if function.takes_now else values))
    except (ArithmeticError, ValueError):
        raise LogicFailed(f"{name} has no result for these arguments.") from None
    if isinstance(result, Decimal) and not result.is_finite():
        raise LogicFailed(f"{name} has no finite result.")
    return result

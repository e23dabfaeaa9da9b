"""One compiled rule: a constraint, and the actions to take when it holds."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from msgspec.structs import replace

from domain.casebook.workspace import Ref, Workspace
from domain.design.design import Design
from domain.design.findings import Finding, each, warning
from domain.design.rules import Parameter, Rule, RuleAction
from domain.errors import LogicFailed
from domain.events import Cause
from domain.rules.conditions import CompiledConstraint
from domain.rules.formulas import fits
from domain.rules.terms import Action, Results, Vocabulary, book_of
from domain.text import UNSTORABLE, is_blank, suggestion
from domain.values.typed import ValueType, as_text, type_of

Step = Callable[[Workspace, Results, Ref], None]
Argument = Callable[[Workspace, Results], Any]


class CompiledRule:
    def __init__(
        self, rule: Rule, path: str, name: str, design: Design, vocabulary: Vocabulary, findings: list[Finding]
    ) -> None:
        self.cause = Cause("rule", name, rule.description)
        self.constraint = CompiledConstraint(rule.constraint, f"{path}.constraint", vocabulary, findings)
        self._design, self._vocabulary, self._findings = design, vocabulary, findings
        self.steps = [self._step(action, place) for place, action in each(f"{path}.actions", rule.actions)]

    def _step(self, spec: RuleAction, path: str) -> Step:
        fault = self.constraint.fault
        if spec.configuration_workflow_id:
            workflow = self._design.workflows.get(spec.configuration_workflow_id)
            if not (other := workflow and workflow.action(spec.configuration_action_id)):
                return fault(
                    path, f"There is no action {spec.configuration_workflow_id}.{spec.configuration_action_id}."
                )
            return lambda space, _, context: space.logic.perform(other, context)
        source = None if spec.static_action_id else spec.rulable_entity or spec.condition_id
        entity = "STATIC" if source is None else self.constraint.entities.get(source)
        if entity is None:
            return fault(path, "An action needs a staticActionId, a rulableEntity or the conditionId of a condition.")
        name, table = spec.static_action_id or spec.action_id, self._vocabulary.actions
        if not (action := table.get(f"{entity}.{name}")):
            hint = suggestion(name, self._vocabulary.names(table, entity))
            return fault(
                f"{path}.{'actionId' if source else 'staticActionId'}", f"{name!r} is no action of {entity}.{hint}"
            )
        arguments = self._arguments(spec, action, name, path)
        if missing := [wanted for wanted in action.required if wanted not in arguments]:
            return fault(f"{path}.parameters", f"{name} needs the parameter {missing[0]}.")
        computed = {parameter.id for parameter in spec.parameters if parameter.value.startswith("=")}

        def step(space: Workspace, results: Results, context: Ref) -> None:
            given = {key: value for key, read in arguments.items() if (value := read(space, results)) is not None}
            for ref in [context] if source is None else results.get(source, ()):
                run_action(action, name, space, ref, given | {"$computed": computed})

        return step

    def _arguments(self, spec: RuleAction, action: Action, name: str, path: str) -> dict[str, Argument]:
        arguments = {}
        for place, parameter in each(f"{path}.parameters", spec.parameters):
            source = parameter.rulable_entity or parameter.condition_id
            if not source and is_blank(parameter.value):
                continue
            if action.parameters is None:
                arguments[parameter.id] = self._argument(parameter, None if source else "any", place)
            elif parameter.id in action.parameters:
                arguments[parameter.id] = self._argument(parameter, action.parameters[parameter.id], place)
            else:
                self._findings.append(warning(place, f"{name} has no parameter {parameter.id}; it is ignored."))
        return arguments

    def _argument(self, parameter: Parameter, kind: ValueType | None, path: str) -> Argument:
        source = parameter.rulable_entity or parameter.condition_id
        if (kind is None) != bool(source) or (source and source not in self.constraint.entities):
            wanted = "a value" if kind else "a rulableEntity or the conditionId of a condition"
            return self.constraint.fault(path, f"{parameter.id} needs {wanted}.")
        if kind is None:
            return lambda _, results: results.get(source, [])
        # Any value can be written as text.
        operand = self.constraint.operand(parameter.value, "any" if kind == "text" else kind, f"{path}.value")

        def read(space: Workspace, results: Results) -> Any:
            with suppress(LogicFailed):
                value = operand.evaluate(space, results)
                if not is_blank(as_text(value)):
                    return as_text(value) if kind == "text" else value if fits(type_of(value), kind) else None
            return None

        return read


def run_action(action: Action, name: str, space: Workspace, ref: Ref, given: dict[str, Any]) -> None:
    for wanted in action.required:
        if given.get(wanted) is None:
            raise LogicFailed(f"{name} was given no {wanted}.")
    note = UNSTORABLE.sub("?", str(given.get("RATIONALE", "")))
    with space.because(replace(space.cause, note=note) if space.cause and note else space.cause):
        action.run(book_of(space, ref), ref, given)

"""All the rules, constraints and formulas of one design, compiled once."""

from domain.design.datasets import FieldModel
from domain.design.design import Design
from domain.design.findings import Finding, each
from domain.design.rules import Constraint, Rule, Rules
from domain.design.scopes import HolderModel
from domain.rules.conditions import CompiledConstraint
from domain.rules.formulas import Expression
from domain.rules.rule import CompiledRule
from domain.rules.study_code import StudyCode, vocabulary_of
from domain.values.typed import field_type


class Program:
    """Looks up compiled parts by the identity of the design's own objects, which never change."""

    def __init__(self, design: Design, code: StudyCode) -> None:
        self.design, self.code = design, code
        self.vocabulary = vocabulary_of(design, code)
        self.findings: list[Finding] = []
        self.rules: list[tuple[str, Rule]] = []
        self._rules: dict[int, CompiledRule] = {}
        self._constraints: dict[int, CompiledConstraint] = {}
        self._formulas: dict[int, tuple[CompiledConstraint, Expression]] = {}
        self._compile_casebook()
        self._compile_the_rest()

    def rule(self, rule: Rule) -> CompiledRule:
        return self._rules[id(rule)]

    def constraint(self, constraint: Constraint) -> CompiledConstraint:
        return self._constraints[id(constraint)]

    def formula(self, field: FieldModel) -> tuple[CompiledConstraint, Expression] | None:
        return self._formulas.get(id(field))

    def _compile_casebook(self) -> None:
        for path, scope in each("scopeModels", self.design.scope_models):
            self._holder(scope, path, name := f"scopeModels[{scope.id}]")
            for place, visit in each(f"{path}.eventModels", scope.event_models):
                self._holder(visit, place, f"{name}.eventModels[{visit.id}]")
                self._constraint(visit.constraint, place)
        for path, dataset in each("datasetModels", self.design.dataset_models):
            name = f"datasetModels[{dataset.id}]"
            self._list(dataset.delete_rules, path, name, "deleteRules")
            self._list(dataset.restore_rules, path, name, "restoreRules")
            for place, field in each(f"{path}.fieldModels", dataset.field_models):
                self._list(field.rules, place, f"{name}.fieldModels[{field.id}]", "rules")
                if field.value_formula:
                    self._formula(field, place)
        for path, form in each("formModels", self.design.form_models):
            self._list(form.rules, path, f"formModels[{form.id}]", "rules")
            for place, layout in each(f"{path}.layouts", form.layouts):
                self._constraint(layout.constraint, place)
                for line_path, line in each(f"{place}.lines", layout.lines):
                    for cell_path, cell in each(f"{line_path}.cells", line.cells):
                        self._constraint(cell.constraint, cell_path)

    def _compile_the_rest(self) -> None:
        for trigger, rules in self.design.event_actions.items():
            self._list(rules, "eventActions", "eventActions", trigger)
        for path, validator in each("validators", self.design.validator_models):
            self._constraint(validator.constraint, path)
        for path, workflow in each("workflows", self.design.workflow_models):
            self._list(workflow.rules, path, name := f"workflows[{workflow.id}]", "rules")
            for place, action in each(f"{path}.actions", workflow.actions):
                self._list(action.rules, place, f"{name}.actions[{action.id}]", "rules")
        for path, cron in each("crons", self.design.crons):
            self._list(cron.rules, path, f"crons[{cron.id}]", "rules")

    def _holder(self, model: HolderModel, path: str, name: str) -> None:
        self._list(model.create_rules, path, name, "createRules")
        self._list(model.remove_rules, path, name, "removeRules")
        self._list(model.restore_rules, path, name, "restoreRules")

    def _list(self, rules: Rules, path: str, name: str, key: str) -> None:
        """`path` is for `check`, by index. `name` is for the trail, by id, so that it survives reordering."""
        for index, rule in enumerate(rules):
            place, own_name = f"{path}.{key}[{index}]", f"{name}.{key}[{index}]"
            self.rules.append((place, rule))
            self._rules[id(rule)] = CompiledRule(rule, place, own_name, self.design, self.vocabulary, self.findings)

    def _constraint(self, constraint: Constraint | None, path: str) -> None:
        if constraint:
            compiled = CompiledConstraint(constraint, f"{path}.constraint", self.vocabulary, self.findings)
            self._constraints[id(constraint)] = compiled

    def _formula(self, field: FieldModel, path: str) -> None:
        constraint = CompiledConstraint(
            field.value_constraint, f"{path}.valueConstraint", self.vocabulary, self.findings
        )
        expression = constraint.operand(field.value_formula, "any", f"{path}.valueFormula")
        kind = field_type(field)
        if kind != "text" and expression.type not in (kind, "text", "any"):
            constraint.fault(
                f"{path}.valueFormula", f"The formula gives a {expression.type}, and the field holds a {kind}."
            )
        self._formulas[id(field)] = constraint, expression

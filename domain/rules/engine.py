"""Runs a study's logic for one audit action."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from domain.casebook.casebook import Casebook
from domain.casebook.double_entry import reconcile
from domain.casebook.enrolment import enrol_automatically
from domain.casebook.workspace import Judgement, Occasion, Ref, Workspace
from domain.design.datasets import Option
from domain.design.rules import Constraint, Rules, Validator
from domain.design.workflows import WorkflowAction
from domain.errors import Invalid, LogicFailed, Refused, RuleLoop
from domain.rules.attributes import dataset_at, field_model_at, status_at, value_at
from domain.rules.conditions import Evaluation
from domain.rules.handles import Handle
from domain.rules.program import Program
from domain.rules.rule import CompiledRule
from domain.rules.study_code import call
from domain.rules.terms import book_of
from domain.text import is_blank
from domain.values.typed import as_text, from_python, spell

MAX_DEPTH = 20
# Loops that branch would take for ever to reach the depth limit on every branch.
MAX_NESTED_RUNS = 100_000


class Engine:
    def __init__(self, space: Workspace, program: Program) -> None:
        self._space, self.program = space, program
        self._depth = self._nested_runs = 0

    def after(self, occasion: Occasion, ref: Ref) -> None:
        book, is_value = book_of(self._space, ref), occasion == "UPDATE_VALUE"
        if is_value or occasion in ("CREATE_SCOPE", "RESTORE_SCOPE"):
            enrol_automatically(book, ref)
        self.run(_own_rules(book, occasion, ref), ref, lenient=is_value)
        # A faulty rule must not keep everyone out, the administrator who could amend it included.
        self.run(book.design.event_actions.get(occasion, ()), ref, lenient=is_value or occasion == "USER_LOGIN")
        if is_value or occasion in ("REMOVE_DATASET", "RESTORE_DATASET"):
            model_id = dataset_at(book, ref).model_id
            if (family := book.design.families.get(model_id)) and not book.design.is_master(model_id):
                reconcile(book, ref.visit_id, family, ref.field_model_id)

    def perform(self, action: WorkflowAction, ref: Ref) -> None:
        self.run(action.rules, ref)

    def run(self, rules: Rules, ref: Ref, *, lenient: bool = False) -> None:
        """A constraint that cannot be evaluated refuses the request, or if `lenient` ends the list."""
        for rule in map(self.program.rule, rules):
            if ref.status_id and ref.status_id not in self._space.scope(ref.scope_id).statuses:
                return
            try:
                evaluation = rule.constraint.evaluate(self._space, ref)
            except Refused as failure:
                if not lenient:
                    raise LogicFailed(f"The rule {rule.cause.name} cannot be evaluated. {failure.message}") from failure
                book_of(self._space, ref).note_failure(rule.cause, failure.message)
                return
            if evaluation.holds:
                self._act(rule, evaluation, ref)

    def holds(self, constraint: Constraint | None, ref: Ref) -> bool:
        return constraint is None or self.program.constraint(constraint).evaluate(self._space, ref).holds

    def judge(self, validator: Validator, ref: Ref) -> Judgement:
        if validator.required and is_blank(value_at(book_of(self._space, ref), ref)):
            return Judgement(False)
        hook = self.program.code.validators.get(validator.id.upper())
        try:
            if validator.script and (not hook or self._verdict(validator, hook, ref)):
                return Judgement(True)
            if validator.constraint is None:
                return Judgement(not validator.script)
            # For a script, the constraint only names the dependencies.
            evaluation = self.program.constraint(validator.constraint).evaluate(self._space, ref)
        except Refused as failure:
            raise LogicFailed(
                f"Nothing was saved: validator {validator.id} failed to run. {failure.message}"
            ) from failure
        return Judgement(evaluation.holds and not validator.script, evaluation.dependencies)

    def default_of(self, ref: Ref) -> str | None:
        return None if field_model_at(book_of(self._space, ref), ref).plugin else self._by_formula(ref)

    def computed(self, ref: Ref) -> str:
        if (value := self._by_formula(ref)) is not None:
            return value
        book = book_of(self._space, ref)
        model = field_model_at(book, ref)
        hook = self.program.code.computing(dataset_at(book, ref).model_id, model.id)
        return spell(model, call(model.id, lambda: from_python(hook(self._handle(ref))))) if hook else ""

    def options_of(self, ref: Ref) -> Sequence[Option]:
        model = field_model_at(book_of(self._space, ref), ref)
        if not (name := model.possible_values_provider):
            return [option for option in model.possible_values if not option.retired]
        hook, language = self.program.code.options.get(name.upper()), self._space.design.default_language_id
        try:
            options: list[Option] = call(name, lambda: _options(hook(self._handle(ref)), language)) if hook else []
        except LogicFailed as failure:
            self._space.log(failure.message)
            return []
        return options

    def information(self, label: str, scope_ids: Sequence[str]) -> str:
        hook, scopes = self.program.code.information[label], [self._handle(Ref(key)) for key in scope_ids]
        return as_text(call(label, lambda: from_python(hook(scopes))))

    def _act(self, rule: CompiledRule, evaluation: Evaluation, ref: Ref) -> None:
        space, savepoint = self._space, self._space.savepoint()
        self._nested_runs = self._nested_runs + 1 if self._depth else 0
        if self._depth >= MAX_DEPTH or self._nested_runs > MAX_NESTED_RUNS:
            raise RuleLoop(f"Nothing was saved: the study's rules keep setting each other off, at {rule.cause.name}.")
        self._depth += 1
        try:
            with space.because(rule.cause):
                for step in rule.steps:
                    step(space, evaluation.results, ref)
        except (Refused, Invalid) as failure:
            space.undo(savepoint)
            book_of(space, ref).note_failure(rule.cause, failure.message)
        finally:
            self._depth -= 1

    def _verdict(self, validator: Validator, hook: Any, ref: Ref) -> bool:
        verdict = call(validator.id, lambda: hook(self._handle(ref)))
        if not isinstance(verdict, bool):
            raise LogicFailed(f"Study code {validator.id} must return True or False.")
        return verdict

    def _by_formula(self, ref: Ref) -> str | None:
        model = field_model_at(book_of(self._space, ref), ref)
        if not (formula := self.program.formula(model)):
            return None
        try:
            evaluation = formula[0].evaluate(self._space, ref)
            return spell(model, formula[1].evaluate(self._space, evaluation.results)) if evaluation.holds else ""
        except Refused:
            return ""

    def _handle(self, ref: Ref) -> Handle:
        return Handle(self._space, self.program.vocabulary, ref)


class InertEngine(Engine):
    """For a migration, which must leave another system's data as it is."""

    def after(self, occasion: Occasion, ref: Ref) -> None:
        pass


def _options(found: Mapping[str, Any] | Iterable[str], language: str) -> list[Option]:
    labels = found if isinstance(found, Mapping) else {name: name for name in found}
    texts = {name: label if isinstance(label, Mapping) else {language: label} for name, label in labels.items()}
    return [Option(id=str(name), shortname={key: str(text) for key, text in by.items()}) for name, by in texts.items()]


def _own_rules(book: Casebook, occasion: Occasion, ref: Ref) -> Rules:
    """Those of the object's model, which run before the study's `eventActions`."""
    match occasion:
        case "UPDATE_VALUE":
            return field_model_at(book, ref).rules
        case "SAVE_FORM":
            return book.design.forms[book.scope.forms[str(ref.form_id)].model_id].rules
        case "STATE_CHANGED":
            return book.design.workflows[status_at(book, ref).workflow_id].rules
        case "CREATE_SCOPE" | "CREATE_EVENT":
            return book.holder_model(ref.visit_id).create_rules
        case "REMOVE_SCOPE" | "REMOVE_EVENT":
            return book.holder_model(ref.visit_id).remove_rules
        case "RESTORE_SCOPE" | "RESTORE_EVENT":
            return book.holder_model(ref.visit_id).restore_rules
        case "REMOVE_DATASET":
            return book.design.datasets[dataset_at(book, ref).model_id].delete_rules
        case "RESTORE_DATASET":
            return book.design.datasets[dataset_at(book, ref).model_id].restore_rules
    return ()

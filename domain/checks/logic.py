"""Checks of rules, and of the study code that a design counts on."""

from typing import Any, get_args

from domain.casebook.workspace import Trigger
from domain.checks.references import Findings, known, unique
from domain.design.base import Catalog
from domain.design.design import Design
from domain.design.families import flaw_of, members_by_family
from domain.design.findings import each, warning
from domain.design.rules import Condition, Entity
from domain.rules.program import Program
from domain.rules.study_code import StudyCode, declared
from domain.rules.terms import Relation


def check_logic(design: Design, code: StudyCode) -> Findings:
    program = Program(design, code)
    yield from program.findings
    yield from known("error", "eventActions", design.event_actions, list(get_args(Trigger)), "a trigger")
    yield from unique("crons", design.crons)
    for path, cron in each("crons", design.crons):
        if not (cron.interval and cron.interval_unit):
            yield warning(path, "Without an interval and an intervalUnit, it never runs.")
    ids = _ids(design)
    for path, rule in program.rules:
        for entity, listed in rule.constraint.conditions.items() if rule.constraint else ():
            yield from _compared_ids(program, ids, entity, listed.conditions, f"{path}.constraint.conditions.{entity}")
        for place, action in each(f"{path}.actions", rule.actions):
            for at, parameter in each(f"{place}.parameters", action.parameters):
                if parameter.id in ids and not parameter.value.startswith("="):
                    yield from known(
                        "warning", f"{at}.value", parameter.value, ids[parameter.id], "defined in this file"
                    )
    yield from missing_code(design, code)
    yield from _families(design)


def missing_code(design: Design, code: StudyCode) -> Findings:
    def lacks(path: str, table: str, name: str, effect: str) -> Findings:
        yield warning(path, f"Study code is missing: {name} in [code.{table}] of caseledger.toml. {effect}")

    for path, dataset in each("datasetModels", design.dataset_models):
        for place, field in each(f"{path}.fieldModels", dataset.field_models):
            if field.plugin and not field.value_formula and not code.computing(dataset.id, field.id):
                yield from lacks(place, "computed", field.id, "The field stays blank.")
            if (provider := field.possible_values_provider) and provider.upper() not in code.options:
                yield from lacks(place, "options", provider, "The field has no options.")
            if field.dictionary and field.dictionary not in code.dictionaries:
                yield from lacks(place, "dictionaries", field.dictionary, "Nothing is suggested.")
    for path, validator in each("validators", design.validator_models):
        if validator.script and validator.id.upper() not in code.validators:
            yield from lacks(path, "validators", validator.id, "Every value passes.")
    attributes, relations, actions = declared(design)
    for table, names, path in (
        ("attributes", attributes, "ruleDefinitionProperties"),
        ("relations", relations, "ruleDefinitionProperties"),
        ("actions", actions, "ruleDefinitionActions"),
    ):
        for name in names:
            if name not in getattr(code, table):
                yield from lacks(path, table, name, "A rule that uses it fails.")


def _ids(design: Design) -> dict[str, Any]:
    """What a condition on an attribute, or a parameter of an action, can sensibly name."""
    visits = Catalog(visit for scope in design.scopes for visit in scope.visits)
    states = [state.id for workflow in design.workflows for state in workflow.states]
    return {
        "SCOPE.MODEL": design.scopes.ids(),
        "EVENT.ID": visits.ids(),
        "DATASET.ID": design.datasets.ids(),
        "FIELD.ID": [field.id for dataset in design.datasets for field in dataset.fields],
        "FORM.ID": design.forms.ids(),
        "WORKFLOW.ID": design.workflows.ids(),
        "WORKFLOW.STATUS": states,
        "STATUS": states,
        "EVENT_MODEL_ID": visits,
        "FORM_MODEL_ID": design.forms,
        "WORKFLOW": design.workflows,
        **dict.fromkeys(("PROFILE", "TARGET_PROFILE", "NEW_PROFILE"), design.profiles),
    }


def _compared_ids(
    program: Program, ids: dict[str, Any], entity: Entity, conditions: tuple[Condition, ...], path: str
) -> Findings:
    for place, condition in each(f"{path}.conditions", conditions):
        criterion = condition.criterion
        key = f"{entity}.{criterion.property}"
        if key in ids and criterion.operator in ("EQUALS", "NOT_EQUALS"):
            literals = ["" if value.startswith("=") else value for value in criterion.values]
            yield from known("warning", f"{place}.criterion.values", literals, ids[key], "defined in this file")
        term = program.vocabulary.properties.get(key)
        target = term.target if isinstance(term, Relation) else entity
        yield from _compared_ids(program, ids, target, condition.conditions, place)


def _families(design: Design) -> Findings:
    paths = {dataset.id: path for path, dataset in each("datasetModels", design.dataset_models)}
    for members in members_by_family(design.datasets).values():
        path, name = f"{paths[members[0].id]}.family", members[0].family
        if flaw := flaw_of(members):
            yield warning(path, f"The datasets of family {name} are independent, because {flaw}.")
            continue
        family = design.families[members[0].id]
        for field in family.master.fields:
            if field.is_entered and any(field.id not in copy.fields for copy in family.copies):
                yield warning(path, f"{field.id} is not in every copy of family {name}, so it is never filled.")

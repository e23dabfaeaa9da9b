"""Checks of scope models and their visits."""

from domain.casebook.codes import is_code_placeholder
from domain.casebook.labels import FIELD_PLACEHOLDER
from domain.checks.references import Findings, known, unique
from domain.design.base import Catalog
from domain.design.design import Design
from domain.design.findings import each, error, warning
from domain.design.scopes import HolderModel, ScopeModel, VisitModel
from domain.values.patterns import placeholders


def check_scopes(design: Design) -> Findings:
    yield from unique("scopeModels", design.scope_models)
    roots = [model for model in design.scope_models if not model.parent_ids]
    if len(roots) != 1:
        found = ", ".join(model.id for model in roots) or "none"
        yield error("scopeModels", f"Exactly one model must have no parentIds, to be the root; found {found}.")
    for path, model in each("scopeModels", design.scope_models):
        yield from _parents(design, path, model)
        yield from _holdings(design, path, model, model)
        yield from known("warning", f"{path}.defaultProfileId", model.default_profile_id, design.profiles, "a profile")
        for name in placeholders(model.scope_format):
            if not is_code_placeholder(name):
                yield error(f"{path}.scopeFormat", f"${{{name}}} is not a placeholder of a code format.")
        yield from unique(f"{path}.eventModels", model.event_models)
        yield from unique(f"{path}.eventGroups", model.event_groups)
        for place, visit in each(f"{path}.eventModels", model.event_models):
            yield from _holdings(design, place, visit, model)
            yield from _visit(design, place, visit, model)


def _parents(design: Design, path: str, model: ScopeModel) -> Findings:
    yield from known("error", f"{path}.parentIds", model.parent_ids, design.scopes, "a scope model")
    parents = design.scopes.pick(model.parent_ids)
    yield from known("error", f"{path}.defaultParentId", model.default_parent_id, parents, "one of its parentIds")
    if design.default_path(model)[0].default_parent in design.scopes and model.parent_ids:
        yield error(f"{path}.defaultParentId", "Following default parents from here never reaches the root.")
    if model.virtual and not model.parent_ids:
        yield error(f"{path}.virtual", "The root model cannot be virtual.")
    if parents and not model.virtual and all(parent.virtual for parent in parents):
        yield error(f"{path}.parentIds", "All its parents are virtual, so no such scope could be created.")


def _holdings(design: Design, path: str, holder: HolderModel, scope: ScopeModel) -> Findings:
    yield from known("error", f"{path}.datasetModelIds", holder.dataset_model_ids, design.datasets, "a dataset model")
    yield from known("error", f"{path}.formModelIds", holder.form_model_ids, design.forms, "a form model")
    yield from known("error", f"{path}.workflowIds", holder.workflow_ids, design.workflows, "a workflow")
    reachable = design.datasets.pick([*holder.dataset_model_ids, *scope.dataset_model_ids])
    for place, form_id in each(f"{path}.formModelIds", holder.form_model_ids):
        for dataset_id in design.shown_fields[design.forms[form_id].id] if form_id in design.forms else ():
            if dataset_id not in reachable:
                yield warning(place, f"{form_id} shows dataset {dataset_id}, which {holder.id} does not hold.")


def _visit(design: Design, path: str, visit: VisitModel, scope: ScopeModel) -> Findings:
    what = f"an event model of {scope.id}"
    references = visit.deadline_reference_event_model_ids
    yield from known("error", f"{path}.impliedEventModelIds", visit.implied_event_model_ids, scope.visits, what)
    yield from known("warning", f"{path}.blockedEventModelIds", visit.blocked_event_model_ids, scope.visits, what)
    yield from known("error", f"{path}.deadlineReferenceEventModelIds", references, scope.visits, what)
    groups = Catalog(scope.event_groups)
    yield from known("warning", f"{path}.eventGroupId", visit.event_group_id, groups, f"a group of {scope.id}")
    if not visit.planned and (visit.deadline or references):
        keys = "deadline, deadlineUnit, deadlineReferenceEventModelIds and deadlineAggregationFunction"
        yield warning(path, f"It is not planned, because that takes all of {keys}.")
    for name in placeholders(visit.label_pattern):
        if reference := FIELD_PLACEHOLDER.fullmatch(name):
            dataset = design.datasets.get(reference[1])
            if not dataset or reference[2] not in dataset.fields:
                yield warning(f"{path}.labelPattern", f"There is no field {reference[1]}.{reference[2]}.")

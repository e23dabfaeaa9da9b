"""Dangling names in profiles, menus and reports. The study runs despite them, so all are warnings."""

from collections.abc import Iterator, Mapping
from typing import Any, get_args

from msgspec import Struct

from domain.checks.references import Findings, known, unique
from domain.design.access import Feature
from domain.design.base import Catalog, Identified
from domain.design.design import Design
from domain.design.display import Menu, Widget
from domain.design.findings import each

# The kind of thing that a key names, wherever it stands in those parts of the file.
_NAMES = {
    "scope model": "scopeModelId leafScopeModelId invoicedScopeModel grantedScopeModelIdRights",
    "event model": "eventModelId eventModelIds filterEventModelIds studyStartEventModelId "
    "studyStopEventModelId grantedEventModelIdRights event",
    "dataset model": "datasetModelId grantedDatasetModelIdRights document",
    "form model": "grantedFormModelIdRights",
    "workflow": "workflowId workflowIds enrollmentWorkflowId grantedWorkflowIds workflowIdOfInterest",
    "profile": "profileId profileIds grantedProfileIdRights",
    "feature": "grantedFeatureIds requiredFeature",
    "menu": "grantedMenuIds",
    "resource category": "grantedCategoryIds category",
    "report": "grantedReportIds",
    "timeline graph": "grantedTimelineGraphIds",
    "payment plan": "grantedPaymentIdRights",
    "chart": "chart",
    "workflow summary": "summary",
}
_KIND_OF = {key: kind for kind, keys in _NAMES.items() for key in keys.split()}
_FIELD_KEYS = ("FieldModelId", "FieldModelIds", "fieldModelId", "fieldModelIds")
_STATE_KEYS = ("stateIds", "includedStateIds", "excludedStateIds")


def check_presentation(design: Design) -> Findings:
    catalogs = _catalogs(design)
    parts: dict[str, Any] = {
        "profiles": design.profile_models,
        "privacyPolicies": design.privacy_policies,
        "consents": design.consents,
        "menus": design.menus,
        "charts": design.charts,
        "timelineGraphs": design.timeline_graphs,
        "workflowWidgets": design.workflow_widgets,
        "workflowSummaries": design.workflow_summaries,
        "reports": design.reports,
        "paymentPlans": design.payment_plans,
    }
    for path, models in parts.items():
        yield from unique(path, models)
    for path, scope in each("scopeModels", design.scope_models):
        parts[f"{path}.layout"] = scope.layout
        parts[f"{path}.workflowStatesSelectors"] = scope.workflow_states_selectors
    for path, part in parts.items():
        for place, keys in _objects(path, part):
            yield from _names(design, catalogs, place, keys)
    yield from known("warning", "eproProfileId", design.epro_profile_id, design.profiles, "a known profile")
    for path, profile in each("profiles", design.profile_models):
        for name, grant in profile.granted_workflow_ids.items():
            if workflow := design.workflows.get(name):
                place, actions = (f"{path}.grantedWorkflowIds.{name}.childRights", [a.id for a in workflow.actions])
                yield from known("warning", place, grant.child_rights, actions, f"an action of {workflow.id}")


def _names(design: Design, catalogs: dict[str, Catalog[Any]], path: str, keys: Mapping[str, Any]) -> Findings:
    dataset = design.datasets.get(keys.get("datasetModelId"))
    workflow = design.workflows.get(keys.get("workflowId"))
    for key, names in keys.items():
        if kind := _KIND_OF.get(key):
            yield from known("warning", f"{path}.{key}", names, catalogs[kind], f"a known {kind}")
        elif dataset and key.endswith(_FIELD_KEYS):
            yield from known("warning", f"{path}.{key}", names, dataset.fields, f"a field of {dataset.id}")
        elif workflow and key in _STATE_KEYS:
            states = [state.id for state in workflow.states]
            yield from known("warning", f"{path}.{key}", names, states, f"a state of {workflow.id}")


def _objects(path: str, node: Any) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Every object at or below the node, by its keys in the file."""
    children: Mapping[str, Any] = {}
    if isinstance(node, tuple):
        for place, item in each(path, node):
            yield from _objects(place, item)
    elif isinstance(node, Widget):
        yield path, {"requiredFeature": node.required_feature}
        yield (f"{path}.parameters", {key: item for key, item in node.parameters.items() if isinstance(item, str)})
    elif isinstance(node, Struct):
        keys = zip(node.__struct_encode_fields__, node.__struct_fields__, strict=True)
        yield path, (children := {key: getattr(node, name) for key, name in keys})
    elif isinstance(node, Mapping):
        children = node
    for key, child in children.items():
        yield from _objects(f"{path}.{key}", child)


def _catalogs(design: Design) -> dict[str, Catalog[Any]]:
    return {
        "scope model": design.scopes,
        "event model": Catalog(visit for scope in design.scopes for visit in scope.visits),
        "dataset model": design.datasets,
        "form model": design.forms,
        "workflow": design.workflows,
        "profile": design.profiles,
        "feature": Catalog([*(Identified(id=name) for name in get_args(Feature)), *design.features]),
        "menu": Catalog(_menus(design.menus)),
        "resource category": Catalog(design.resource_categories),
        "report": Catalog(design.reports),
        "timeline graph": Catalog(design.timeline_graphs),
        "payment plan": Catalog(design.payment_plans),
        "chart": Catalog(design.charts),
        "workflow summary": Catalog(design.workflow_summaries),
    }


def _menus(menus: tuple[Menu, ...]) -> Iterator[Menu]:
    for menu in menus:
        yield menu
        yield from _menus(menu.submenus)

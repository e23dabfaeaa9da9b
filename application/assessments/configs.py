"""Replacing and customising the configuration of a study's assessment."""

from collections.abc import Iterator
from itertools import islice
from typing import Annotated, Any

from msgspec import Meta

from application.assessments import catalogue, editing
from application.assessments.owners import standing_of
from application.assessments.shapes import AssessmentConfigView, Tree, config_of
from application.bridge import Submitted, Version, require_version
from application.messages import ListBody, Why
from application.operations import command, query
from application.work import Work
from domain.assessments.assessments import ASSESSMENT, Assessment, AssessmentCustomized
from domain.assessments.config import Node, require_small
from domain.errors import Invalid
from domain.text import same_json

MAX_FAULTS = 100
MAX_VALUES = 500


class AssessmentConfigBody(Submitted, frozen=True, kw_only=True):
    config: Tree
    version: Version = None
    # The server's own, which an update may send back.
    created_on: Any = None
    modified_on: Any = None


class Customization(ListBody, frozen=True, kw_only=True):
    items: Annotated[list[dict[str, dict[str, Any]]], Meta(max_length=1, description="The object may come bare.")]


@query
def get_assessment_config(work: Work, guid: str) -> AssessmentConfigView:
    """An assessment's tree of nodes."""
    work.open_to_anyone_signed_in()
    return config_of(catalogue.load(work, guid, deleted_too=True))


@command("updateAssessmentConfig")
def update_assessment_config(work: Work, guid: str, changes: AssessmentConfigBody) -> AssessmentConfigView:
    """Replace the tree. Locked nodes and other assessments' are copied, and the link to a shared assessment ends."""
    old = _open(work, guid)
    require_version(changes.version, old.config_edition.version)
    own = {node.guid for node in old.config.walk()}
    if not same_json((tree := editing.read_tree(work, changes.config, own)).root, old.config):
        editing.rewrite(work, old, old.details, editing.read_tree(work, changes.config) if old.locked else tree)
    return config_of(catalogue.load(work, guid))


@command("customizeAssessment")
def customize_assessment(work: Work, guid: str, changes: Customization, why: Why) -> AssessmentConfigView:
    """Set fields that `customizationFields` lists, on locked nodes too. Send `{node: {field: value}}`; null removes."""
    assessment = _open(work, guid)
    if faults := dict(islice(_faults(assessment, changes), MAX_FAULTS)):
        place = next(iter(faults))
        raise Invalid(f"Nothing was changed. {place}: {faults[place][0]}", faults)
    values = {
        (node.guid, field): value
        for _, nodes, fields in _targets(assessment, changes)
        for node in nodes
        for field, value in fields.items()
    }
    if len(values) > MAX_VALUES:
        raise Invalid.at("body", f"Sets {len(values)} fields; the limit is {MAX_VALUES} at a time.")
    by_guid = {node.guid: node for node in assessment.config.walk()}
    for (node_guid, field), value in values.items():
        if not same_json(value, previous := by_guid[node_guid].value(field)):
            event = AssessmentCustomized(node_guid=node_guid, field=field, value=value, previous=previous)
            work.record(ASSESSMENT, guid, event)
    require_small("body", (customized := catalogue.load(work, guid)).config)
    return config_of(customized)


def _open(work: Work, guid: str) -> Assessment:
    standing_of(work).require_owner((assessment := catalogue.load(work, guid)).owner)
    return assessment


def _targets(assessment: Assessment, changes: Customization) -> Iterator[tuple[str, list[Node], dict[str, Any]]]:
    for item in changes.items:
        for key, fields in item.items():
            yield key, assessment.config.named(key), fields


def _faults(assessment: Assessment, changes: Customization) -> Iterator[tuple[str, list[str]]]:
    for key, nodes, fields in _targets(assessment, changes):
        if not nodes:
            yield key[:100], ["No node of this configuration has this GUID or identifier."]
        for field in fields:
            if not all(assessment.details.may_customize(node, field) for node in nodes):
                yield f"{key[:100]}.{field[:100]}", ["Is not among the assessment's customizationFields."]

"""Changing an assessment, in a study's ledger or the library's."""

from collections.abc import Collection
from functools import partial
from typing import Any

from application.assessments.catalogue import load
from application.assessments.owners import Standing
from application.assessments.shapes import AssessmentBody, config_of, details_of
from application.bridge import StatusMessage, new_guid, require_version
from application.messages import given
from application.work import Work
from domain.assessments import assessments as a
from domain.assessments.config import Node, Rewritten, copy_tree
from domain.assessments.drafting import Draft
from domain.assessments.resources import ASSESSMENT_RESOURCE, ResourcePurged
from domain.errors import Invalid
from domain.text import same_json
from projections.assessments.queries import holder_of_node, resources_of, revisions_of


def update(work: Work, standing: Standing, guid: str, changes: AssessmentBody) -> a.Assessment:
    old = load(work, guid, deleted_too=changes.deleted is False)
    standing.require_owner(old.owner)
    require_version(changes.version, old.edition.version)
    require_unchanged("identifier", changes.identifier, old.identifier)
    require_unchanged("revision", changes.revision, old.revision)
    require_unchanged("ownerId", changes.owner_id, old.owner.id)
    if changes.config is not None and not same_json(changes.config, config_of(old).config):
        raise Invalid.at("config", "Is not changed by updating the assessment. Leave it out.")
    details = details_of(changes, old.details)
    # An instance of a shared assessment cannot decide for itself what may be customised.
    if old.shared and details.customization_fields != old.details.customization_fields:
        rewrite(work, old, details, copy_tree(old.config, new_guid))
    else:
        _describe(work, old, details)
    if (deleted := given(changes.deleted, old.deleted)) != old.deleted:
        work.record(a.ASSESSMENT, guid, a.AssessmentDeleted() if deleted else a.AssessmentRestored())
    return load(work, guid, deleted_too=True)


def rewrite(work: Work, old: a.Assessment, details: a.Details, tree: Rewritten) -> None:
    """With another tree, it is no longer an instance of a shared assessment."""
    if old.shared:
        work.record(a.ASSESSMENT, old.guid, a.AssessmentDetached(shared=old.shared))
    work.record(a.ASSESSMENT, old.guid, a.AssessmentConfigured(value=tree.root, previous=old.config))
    _describe(work, old, details.following(tree.guids))


def read_tree(work: Work, document: dict[str, Any], writable: Collection[str] = ()) -> Rewritten:
    return Draft(writable, partial(_find_node, work), new_guid).read("config", document)


def delete(work: Work, assessment: a.Assessment, *, physical: bool) -> StatusMessage:
    """Resources go with the last revision, or they would pass to whoever next takes the identifier."""
    work.record(a.ASSESSMENT, assessment.guid, a.AssessmentPurged() if physical else a.AssessmentDeleted())
    if physical and len(revisions_of(work.connection, assessment.identifier)) == 1:
        for guid in resources_of(work.connection, assessment.identifier, with_deleted=True)[0]:
            work.record(ASSESSMENT_RESOURCE, guid, ResourcePurged())
    return StatusMessage(message="The assessment is deleted.")


def require_unchanged(place: str, sent: object, current: object) -> None:
    if sent not in (None, current):
        raise Invalid.at(place, f"Cannot be changed from {current}.")


def _describe(work: Work, old: a.Assessment, details: a.Details) -> None:
    if details != old.details:
        work.record(a.ASSESSMENT, old.guid, a.AssessmentChanged(value=details, previous=old.details))


def _find_node(work: Work, node_guid: str) -> Node | None:
    if not (holder := holder_of_node(work.connection, node_guid)):
        return None
    return next(node for node in load(work, holder, deleted_too=True).config.walk() if node.guid == node_guid)

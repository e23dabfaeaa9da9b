"""The resources of a study's own assessments."""

from application.assessments.owners import standing_of
from application.assessments.resource_shapes import (
    AssessmentResourceBody,
    AssessmentResourceSearch,
    AssessmentResourceView,
)
from application.assessments.shelf import Shelf
from application.bridge import Deletion, Paged, StatusMessage
from application.operations import command, query
from application.work import Work


@query
def list_assessment_resources(
    work: Work, identifier: str, search: AssessmentResourceSearch
) -> Paged[AssessmentResourceView]:
    """By title. A range of revisions keeps the resources whose own range overlaps it."""
    work.open_to_anyone_signed_in()
    return Shelf(work, identifier).page(search)


@query
def get_assessment_resource(work: Work, identifier: str, guid: str) -> AssessmentResourceView:
    """One resource, a deleted one too."""
    work.open_to_anyone_signed_in()
    return Shelf(work, identifier).view(guid)


@command("createAssessmentResource")
def create_assessment_resource(work: Work, identifier: str, new: AssessmentResourceBody) -> AssessmentResourceView:
    """Add a link to an assessment's documentation."""
    return Shelf(work, identifier).create(standing_of(work), new)


@command("updateAssessmentResource")
def update_assessment_resource(
    work: Work, identifier: str, guid: str, changes: AssessmentResourceBody
) -> AssessmentResourceView:
    """Change a resource, which makes it up to date. `deleted: false` restores a deleted one."""
    return Shelf(work, identifier).update(standing_of(work), guid, changes)


@command("deleteAssessmentResource")
def delete_assessment_resource(work: Work, identifier: str, guid: str, deletion: Deletion) -> StatusMessage:
    """Delete a resource. Only an administrator deletes physically."""
    shelf, standing = Shelf(work, identifier), standing_of(work)
    resource = shelf.load(guid, deleted_too=deletion.physical)
    (standing.require_administrator if deletion.physical else standing.require_owner)(resource.owner)
    return shelf.delete(resource, physical=deletion.physical)

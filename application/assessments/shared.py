"""The library's assessments and resources. Anyone reads them, and only the study that published one changes it."""

from application.assessments import catalogue, editing
from application.assessments.library import library_command, library_query
from application.assessments.owners import Standing
from application.assessments.resource_shapes import (
    AssessmentResourceBody,
    AssessmentResourceSearch,
    AssessmentResourceView,
)
from application.assessments.shapes import (
    AssessmentBody,
    AssessmentConfigView,
    AssessmentSearch,
    AssessmentView,
    RevisionSearch,
    config_of,
    view_of,
)
from application.assessments.shelf import Shelf
from application.bridge import Deletion, Paged, StatusMessage
from application.messages import given
from application.work import Work


@library_query
def list_shared_assessments(work: Work, search: AssessmentSearch) -> Paged[AssessmentView]:
    """The highest shared revision of each identifier, the newest first."""
    return catalogue.page_of_latest(work, search)


@library_query
def get_shared_assessment(work: Work, guid: str) -> AssessmentView:
    """One shared revision, a deleted one too."""
    return view_of(catalogue.load(work, guid, deleted_too=True))


@library_query
def get_latest_shared_assessment(work: Work, identifier: str) -> AssessmentView:
    """The highest shared revision that is not deleted."""
    return view_of(catalogue.latest(work, identifier))


@library_query
def get_shared_assessment_revision(work: Work, identifier: str, revision: int) -> AssessmentView:
    """One shared revision by its number, a deleted one too."""
    return view_of(catalogue.at_revision(work, identifier, revision))


@library_query
def list_shared_assessment_revisions(work: Work, identifier: str, search: RevisionSearch) -> Paged[AssessmentView]:
    """An identifier's shared revisions, the highest first."""
    return catalogue.page_of_revisions(work, identifier, search)


@library_query
def list_shared_assessment_revisions_by_guid(work: Work, guid: str, search: RevisionSearch) -> Paged[AssessmentView]:
    """The shared revisions that have this one's identifier, the highest first."""
    return catalogue.page_of_revisions(work, catalogue.load(work, guid, deleted_too=True).identifier, search)


@library_query
def get_shared_assessment_config(work: Work, guid: str) -> AssessmentConfigView:
    """A shared assessment's tree of nodes, which never changes."""
    return config_of(catalogue.load(work, guid, deleted_too=True))


@library_command("updateSharedAssessment")
def update_shared_assessment(work: Work, standing: Standing, guid: str, changes: AssessmentBody) -> AssessmentView:
    """Correct what a shared assessment says of itself. Only an administrator deletes or restores it."""
    old = catalogue.load(work, guid, deleted_too=True)
    if given(changes.deleted, old.deleted) != old.deleted:
        standing.require_administrator(old.owner)
    return view_of(editing.update(work, standing, guid, changes))


@library_command("deleteSharedAssessment")
def delete_shared_assessment(work: Work, standing: Standing, guid: str, deletion: Deletion) -> StatusMessage:
    """Delete a revision that this study published. Copies that were imported stay."""
    assessment = catalogue.load(work, guid, deleted_too=deletion.physical)
    standing.require_administrator(assessment.owner)
    return editing.delete(work, assessment, physical=deletion.physical)


@library_query
def list_shared_assessment_resources(
    work: Work, identifier: str, search: AssessmentResourceSearch
) -> Paged[AssessmentResourceView]:
    """By title. A range of revisions keeps the resources whose own range overlaps it."""
    return Shelf(work, identifier).page(search)


@library_query
def get_shared_assessment_resource(work: Work, identifier: str, guid: str) -> AssessmentResourceView:
    """One shared resource, a deleted one too."""
    return Shelf(work, identifier).view(guid)


@library_command("createSharedAssessmentResource")
def create_shared_assessment_resource(
    work: Work, standing: Standing, identifier: str, new: AssessmentResourceBody
) -> AssessmentResourceView:
    """Add a link to a shared assessment's documentation."""
    return Shelf(work, identifier).create(standing, new)


@library_command("updateSharedAssessmentResource")
def update_shared_assessment_resource(
    work: Work, standing: Standing, identifier: str, guid: str, changes: AssessmentResourceBody
) -> AssessmentResourceView:
    """Change a shared resource, which makes it up to date. Only an administrator deletes it."""
    shelf = Shelf(work, identifier)
    if changes.deleted is True:
        standing.require_administrator(shelf.load(guid).owner)
    return shelf.update(standing, guid, changes)


@library_command("deleteSharedAssessmentResource")
def delete_shared_assessment_resource(
    work: Work, standing: Standing, identifier: str, guid: str, deletion: Deletion
) -> StatusMessage:
    """Delete a resource of an assessment that this study published."""
    shelf = Shelf(work, identifier)
    resource = shelf.load(guid, deleted_too=deletion.physical)
    standing.require_administrator(resource.owner)
    return shelf.delete(resource, physical=deletion.physical)

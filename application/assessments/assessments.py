"""A study's own assessments. Anyone signed in reads them, and their owners change them."""

from application.assessments import catalogue, editing
from application.assessments.owners import choose_owner, standing_of
from application.assessments.shapes import (
    AssessmentBody,
    AssessmentSearch,
    AssessmentView,
    RevisionSearch,
    details_of,
    view_of,
)
from application.bridge import Deletion, Paged, StatusMessage, new_guid
from application.operations import command, query
from application.work import Work
from domain.assessments.assessments import ASSESSMENT, AssessmentCreated, Details, Owner
from domain.assessments.config import Rewritten, copy_tree
from domain.assessments.wording import clean_identifier
from domain.errors import Refused
from projections.assessments.queries import revisions_of


@command("createAssessment")
def create_assessment(work: Work, new: AssessmentBody) -> AssessmentView:
    """Create an assessment under a new identifier. The answer holds the root node of its configuration."""
    owner, identifier = choose_owner(work, new.owner_id), clean_identifier("identifier", new.identifier or "")
    details = details_of(new, None)
    if revisions_of(work.connection, identifier):
        raise Refused(f"The identifier {identifier} is taken, by an assessment that may be deleted. Add a revision.")
    return _create(work, identifier, new.revision or 1, owner, details, editing.read_tree(work, new.config or {}))


@command("createAssessmentRevision")
def create_assessment_revision(work: Work, guid: str, new: AssessmentBody) -> AssessmentView:
    """Add a revision, by default the next. It starts as an editable copy of this one."""
    base = catalogue.load(work, guid, deleted_too=True)
    standing_of(work).require_owner(base.owner)
    editing.require_unchanged("identifier", new.identifier, base.identifier)
    editing.require_unchanged("ownerId", new.owner_id, base.owner.id)
    details, number = details_of(new, base.details), new.revision or catalogue.next_revision(work, base.identifier)
    if any(revision.number == number for revision in revisions_of(work.connection, base.identifier)):
        raise Refused(f"{base.identifier} already has a revision {number}, which may be deleted.")
    tree = copy_tree(base.config, new_guid) if new.config is None else editing.read_tree(work, new.config)
    return _create(work, base.identifier, number, base.owner, details, tree)


@command("updateAssessment")
def update_assessment(work: Work, guid: str, changes: AssessmentBody) -> AssessmentView:
    """Change an assessment, but not its configuration. `deleted: false` restores a deleted one."""
    return view_of(editing.update(work, standing_of(work), guid, changes))


@command("deleteAssessment")
def delete_assessment(work: Work, guid: str, deletion: Deletion) -> StatusMessage:
    """Delete one revision. Only an administrator deletes physically."""
    assessment, standing = catalogue.load(work, guid, deleted_too=deletion.physical), standing_of(work)
    (standing.require_administrator if deletion.physical else standing.require_owner)(assessment.owner)
    return editing.delete(work, assessment, physical=deletion.physical)


@query
def list_assessments(work: Work, search: AssessmentSearch) -> Paged[AssessmentView]:
    """The highest revision of each identifier, the newest first."""
    work.open_to_anyone_signed_in()
    return catalogue.page_of_latest(work, search)


@query
def get_assessment(work: Work, guid: str) -> AssessmentView:
    """One revision, a deleted one too."""
    work.open_to_anyone_signed_in()
    return view_of(catalogue.load(work, guid, deleted_too=True))


@query
def get_latest_assessment(work: Work, identifier: str) -> AssessmentView:
    """The highest revision that is not deleted."""
    work.open_to_anyone_signed_in()
    return view_of(catalogue.latest(work, identifier))


@query
def get_assessment_revision(work: Work, identifier: str, revision: int) -> AssessmentView:
    """One revision by its number, a deleted one too."""
    work.open_to_anyone_signed_in()
    return view_of(catalogue.at_revision(work, identifier, revision))


@query
def list_assessment_revisions(work: Work, identifier: str, search: RevisionSearch) -> Paged[AssessmentView]:
    """An identifier's revisions, the highest first."""
    work.open_to_anyone_signed_in()
    return catalogue.page_of_revisions(work, identifier, search)


@query
def list_assessment_revisions_by_guid(work: Work, guid: str, search: RevisionSearch) -> Paged[AssessmentView]:
    """The revisions that have this one's identifier, the highest first."""
    work.open_to_anyone_signed_in()
    return catalogue.page_of_revisions(work, catalogue.load(work, guid, deleted_too=True).identifier, search)


def _create(
    work: Work, identifier: str, number: int, owner: Owner, details: Details, tree: Rewritten
) -> AssessmentView:
    created = AssessmentCreated(
        identifier=identifier, revision=number, owner=owner, details=details.following(tree.guids), config=tree.root
    )
    work.record(ASSESSMENT, guid := new_guid(), created)
    return view_of(catalogue.load(work, guid), with_config=True)

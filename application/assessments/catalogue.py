"""Finding the assessments of one ledger, a study's or the library's. Nothing here checks a right."""

from application.assessments.shapes import AssessmentSearch, AssessmentView, RevisionSearch, view_of
from application.bridge import Paged, paged
from application.work import Work
from domain.assessments.assessments import ASSESSMENT, Assessment
from domain.assessments.tags import plain_tag
from domain.errors import NotFound
from projections.assessments.queries import Revision, latest_revisions, revisions_of


def load(work: Work, guid: str, *, deleted_too: bool = False) -> Assessment:
    found = work.find(ASSESSMENT, guid)
    if not found or found.purged or (found.deleted and not deleted_too):
        raise NotFound("There is no such assessment.")
    return found


def revisions(work: Work, identifier: str, *, deleted_too: bool = False) -> list[Revision]:
    """The highest first, and at least one."""
    if found := [item for item in revisions_of(work.connection, identifier) if deleted_too or not item.deleted]:
        return found
    raise NotFound(f"There is no assessment {identifier[:100]}.")


def latest(work: Work, identifier: str) -> Assessment:
    return load(work, revisions(work, identifier)[0].guid)


def at_revision(work: Work, identifier: str, number: int) -> Assessment:
    for revision in revisions(work, identifier, deleted_too=True):
        if revision.number == number:
            return load(work, revision.guid, deleted_too=True)
    raise NotFound(f"{identifier} has no revision {number}.")


def next_revision(work: Work, identifier: str) -> int:
    return max((revision.number for revision in revisions_of(work.connection, identifier)), default=0) + 1


def page_of_latest(work: Work, search: AssessmentSearch) -> Paged[AssessmentView]:
    guids, total = latest_revisions(
        work.connection,
        [plain_tag(tag) for tag in search.tag],
        with_deleted=search.include_deleted,
        offset=search.offset_by,
        limit=search.page_size,
    )
    return paged([view_of(load(work, guid, deleted_too=True)) for guid in guids], total, search)


def page_of_revisions(work: Work, identifier: str, search: RevisionSearch) -> Paged[AssessmentView]:
    found = revisions(work, identifier, deleted_too=search.include_deleted)
    page = found[search.offset_by : search.offset_by + search.page_size]
    return paged([view_of(load(work, item.guid, deleted_too=True)) for item in page], len(found), search)

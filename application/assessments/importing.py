"""From the library to a study. The library is only read, and before the study's ledger is locked."""

from application.assessments import catalogue
from application.assessments.library import library_query
from application.assessments.owners import choose_owner, get_standing, standing_of
from application.assessments.publishing import Destination, ResourceGuids
from application.assessments.resource_shapes import AssessmentResourceView
from application.assessments.shapes import AssessmentView, OwnerId, view_of
from application.assessments.shelf import Parcel, Shelf
from application.bridge import Unpaged, new_guid
from application.messages import Why
from application.operations import command
from application.study import Caller
from application.work import Work
from domain.assessments.assessments import ASSESSMENT, Assessment, AssessmentCreated
from domain.assessments.config import copy_tree
from domain.errors import NotFound


class Adoption(Destination, frozen=True, kw_only=True):
    owner_id: OwnerId = None


def import_assessment(caller: Caller, guid: str, adoption: Adoption) -> AssessmentView:
    """Copy a shared assessment with its resources into the study, locked, as its identifier's next revision."""
    get_standing(caller).require_some_owner()
    shared, parcels = _fetch_assessment(caller, guid)
    return _adopt(caller, shared, parcels, adoption)


def import_assessment_resources(
    caller: Caller, identifier: str, chosen: ResourceGuids, destination: Destination
) -> Unpaged[AssessmentResourceView]:
    """Copy shared resources to an assessment that is in the study, over their earlier copies."""
    get_standing(caller).require_some_owner()
    parcels = _fetch_resources(caller, identifier, chosen.items)
    return _adopt_resources(caller, destination.identifier(identifier), parcels, destination)


@library_query
def _fetch_assessment(work: Work, guid: str) -> tuple[Assessment, list[Parcel]]:
    shared = catalogue.load(work, guid)
    shelf = Shelf(work, shared.identifier)
    return shared, shelf.pack(shelf.all())


@command("importAssessment")
def _adopt(work: Work, shared: Assessment, parcels: list[Parcel], adoption: Adoption) -> AssessmentView:
    owner, identifier = choose_owner(work, adoption.owner_id), adoption.identifier(shared.identifier)
    if identifier != shared.identifier and catalogue.next_revision(work, identifier) > 1:
        # Or a partner could put its own content behind the name that the study's apps ask for.
        latest = catalogue.revisions(work, identifier, deleted_too=True)[0]
        standing_of(work).require_owner(catalogue.load(work, latest.guid, deleted_too=True).owner)
    tree = copy_tree(shared.config, new_guid)
    created = AssessmentCreated(
        identifier=identifier,
        revision=catalogue.next_revision(work, identifier),
        owner=owner,
        details=shared.details.following(tree.guids),
        config=tree.root,
        locked=True,
        imported_from=shared.as_shared,
    )
    work.record(ASSESSMENT, guid := new_guid(), created)
    shelf, standing = Shelf(work, identifier, created.revision), standing_of(work)
    for parcel in parcels:
        # A copy that another owner already has here stays as they keep it.
        if not (copy := shelf.copy_of(parcel)) or standing.acts_for(copy.owner):
            shelf.receive(standing, owner, parcel)
    return view_of(catalogue.load(work, guid))


@library_query
def _fetch_resources(work: Work, identifier: str, guids: list[str]) -> list[Parcel]:
    shelf = Shelf(work, identifier)
    return shelf.pack([shelf.load(guid) for guid in dict.fromkeys(guids)])


@command("importAssessmentResources")
def _adopt_resources(work: Work, identifier: str, parcels: list[Parcel], why: Why) -> Unpaged[AssessmentResourceView]:
    try:
        shelf = Shelf(work, identifier)
    except NotFound:
        raise NotFound(f"The study has no assessment {identifier}. Import the assessment first.") from None
    owner = shelf.require_owner(standing := standing_of(work))
    return Unpaged(items=[shelf.receive(standing, owner, parcel) for parcel in parcels])

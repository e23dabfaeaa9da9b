"""The resources of one identifier, in a study's ledger or the library's."""

from collections.abc import Sequence
from typing import NamedTuple

from application.assessments import catalogue
from application.assessments.owners import Standing
from application.assessments.resource_shapes import (
    AssessmentResourceBody,
    AssessmentResourceSearch,
    AssessmentResourceView,
    citation_of,
    require_range,
    resource_view,
)
from application.bridge import Paged, StatusMessage, new_guid, paged, require_version
from application.work import Work
from domain.assessments import resources as r
from domain.assessments.assessments import Owner
from domain.errors import NotFound
from projections.assessments.queries import resource_of_lineage, resources_of


class Parcel(NamedTuple):
    """A resource on its way to the other ledger."""

    lineage: str
    citation: r.Citation
    up_to_date: bool


class Shelf:
    def __init__(self, work: Work, identifier: str, latest_revision: int | None = None) -> None:
        """Give the revision if this action has created it, since read models do not show it yet."""
        self._work, self._identifier = work, identifier
        self._latest = latest_revision or catalogue.revisions(work, identifier)[0].number

    def load(self, guid: str, *, deleted_too: bool = False) -> r.Resource:
        found = self._work.find(r.ASSESSMENT_RESOURCE, guid)
        if not found or found.identifier != self._identifier or found.purged or (found.deleted and not deleted_too):
            raise NotFound(f"{self._identifier} has no resource {guid[:100]}.")
        return found

    def view(self, guid: str) -> AssessmentResourceView:
        return resource_view(self.load(guid, deleted_too=True), self._latest)

    def page(self, search: AssessmentResourceSearch) -> Paged[AssessmentResourceView]:
        require_range(search.min_revision, search.max_revision)
        guids, total = resources_of(
            self._work.connection,
            self._identifier,
            categories=search.category,
            overlapping=(search.min_revision, search.max_revision),
            with_deleted=search.include_deleted,
            offset=search.offset_by,
            limit=search.page_size,
        )
        return paged([self.view(guid) for guid in guids], total, search)

    def require_owner(self, standing: Standing) -> Owner:
        """That of the highest revision that the caller may change. After an import, revisions can differ in owner."""
        found = catalogue.revisions(self._work, self._identifier)
        owners = [catalogue.load(self._work, revision.guid).owner for revision in found]
        standing.require_owner(owner := next(filter(standing.acts_for, owners), owners[0]))
        return owner

    def create(self, standing: Standing, new: AssessmentResourceBody) -> AssessmentResourceView:
        return self.view(self._add(self.require_owner(standing), citation_of(new, None)))

    def update(self, standing: Standing, guid: str, changes: AssessmentResourceBody) -> AssessmentResourceView:
        old = self.load(guid, deleted_too=changes.deleted is False)
        standing.require_owner(old.owner)
        require_version(changes.version, old.edition.version)
        self._write(old, citation_of(changes, old.citation))
        if changes.deleted is True:
            self.delete(old, physical=False)
        return self.view(guid)

    def delete(self, resource: r.Resource, *, physical: bool) -> StatusMessage:
        self._work.record(r.ASSESSMENT_RESOURCE, resource.guid, r.ResourcePurged() if physical else r.ResourceDeleted())
        return StatusMessage(message="The resource is deleted.")

    def all(self) -> list[r.Resource]:
        return [self.load(guid) for guid in resources_of(self._work.connection, self._identifier)[0]]

    def pack(self, resources: Sequence[r.Resource]) -> list[Parcel]:
        return [Parcel(item.lineage, item.citation, item.at_revision == self._latest) for item in resources]

    def copy_of(self, parcel: Parcel) -> r.Resource | None:
        guid = resource_of_lineage(self._work.connection, self._identifier, parcel.lineage)
        return self.load(guid, deleted_too=True) if guid else None

    def receive(self, standing: Standing, owner: Owner, parcel: Parcel) -> AssessmentResourceView:
        """Overwrites and restores an earlier copy. Being sent again does not make a neglected one up to date."""
        if not (old := self.copy_of(parcel)):
            return self.view(self._add(owner, parcel.citation, parcel.lineage))
        standing.require_owner(old.owner)
        if old.deleted or parcel.up_to_date or parcel.citation != old.citation:
            self._write(old, parcel.citation)
        return self.view(old.guid)

    def _add(self, owner: Owner, citation: r.Citation, lineage: str | None = None) -> str:
        guid = new_guid()
        created = r.ResourceCreated(
            identifier=self._identifier,
            owner=owner,
            lineage=lineage or guid,
            citation=citation,
            at_revision=self._latest,
        )
        self._work.record(r.ASSESSMENT_RESOURCE, guid, created)
        return guid

    def _write(self, old: r.Resource, citation: r.Citation) -> None:
        if old.deleted:
            self._work.record(r.ASSESSMENT_RESOURCE, old.guid, r.ResourceRestored())
        if (citation, self._latest) != (old.citation, old.at_revision):
            changed = r.ResourceChanged(value=citation, previous=old.citation, at_revision=self._latest)
            self._work.record(r.ASSESSMENT_RESOURCE, old.guid, changed)

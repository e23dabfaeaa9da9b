"""A sub-study's pool of external IDs."""

from typing import Annotated, Any

from msgspec import UNSET, Meta, UnsetType

from application.access.participants import end_sessions_of
from application.bridge import Deletion, Entity, Paged, StatusMessage, Submitted, paged
from application.messages import Body, ListBody, Offset, Query, given
from application.operations import command, query
from application.substudies.parts import open_substudy, part_of
from application.substudies.subjects import open_subject
from application.work import Work
from domain.design.access import Right
from domain.errors import Invalid, NotFound, Refused
from domain.substudies import external_ids as x
from domain.substudies.membership import join
from domain.substudies.substudies import Substudy
from domain.text import clean_name
from projections.substudies.tables import pool

MAX_BATCH = 10_000


class NewExternalId(Body, frozen=True, kw_only=True):
    identifier: str
    type: str | None = None
    substudy_id: str | None = None


class NewExternalIds(ListBody, frozen=True, kw_only=True):
    items: Annotated[list[str | NewExternalId], Meta(min_length=1, max_length=MAX_BATCH)]


class ExternalIdChanges(Submitted, frozen=True, kw_only=True):
    user_id: Annotated[
        str | UnsetType | None, Meta(description="Assigns it to this participant, who joins. Null releases it.")
    ] = UNSET
    deleted: bool | UnsetType = UNSET
    # The server's own, which an update may send back.
    identifier: Any = None
    substudy_id: Any = None
    study_id: Any = None
    assigned: Any = None


class ExternalIdView(Entity, frozen=True, kw_only=True, tag="ExternalIdentifier"):
    identifier: str
    substudy_id: str
    study_id: Annotated[str, Meta(description="The sub-study's id again, under Bridge's later name.")]
    assigned: bool
    user_id: str | None = None
    deleted: bool


class PoolSearch(Query, frozen=True, kw_only=True):
    id_filter: Annotated[str, Meta(max_length=255, description="Part of the identifier, in any case.")] = ""
    assignment_filter: bool | None = None
    include_deleted: bool = False
    offset_by: Offset = 0
    page_size: Annotated[int, Meta(ge=1, le=100)] = 50


@command("createExternalIds")
def create_external_ids(work: Work, sub_study_id: str, new: NewExternalIds) -> StatusMessage:
    """Add one external ID or a list of them: all, or none if one is taken anywhere in the study."""
    substudy, taken = _open(work, sub_study_id, "WRITE"), {}
    for index, item in enumerate(new.items):
        place, given_id = f"items[{index}]", NewExternalId(identifier=item) if isinstance(item, str) else item
        identifier = clean_name(place, given_id.identifier, x.MAX_EXTERNAL_ID_LENGTH)
        if not identifier.isprintable():
            raise Invalid.at(place, "Has a character that does not show, so nobody could type it.")
        if (given_id.substudy_id or substudy.id).casefold() != substudy.id.casefold():
            raise Invalid.at(f"{place}.substudyId", f"Is not {substudy.id}.")
        if x.find_external_id(work, identifier):
            taken[place] = [f"{identifier} is taken, or is in this list twice."]
        else:
            x.record_on(work, x.ExternalId(identifier, substudy.scope_id), x.ExternalIdCreated)
    if taken:
        raise Refused(f"Nothing was added. {next(iter(taken.values()))[0]}", taken)
    return StatusMessage(message=f"External IDs added: {len(new.items)}.")


@command("updateExternalId")
def update_external_id(work: Work, sub_study_id: str, id: str, changes: ExternalIdChanges) -> ExternalIdView:
    """Assign, release, delete or restore an external ID. Whoever loses it stays a member."""
    substudy = _open(work, sub_study_id, "WRITE")
    entry = _entry(work, substudy, id, deleted_too=changes.deleted is False)
    if changes.identifier not in (None, entry.identifier):
        raise Invalid.at("identifier", "Cannot be changed.")
    if entry.deleted:
        x.record_on(work, entry, x.ExternalIdRestored)
    if user_id := given(changes.user_id, None):
        join(work, open_subject(work, user_id, "WRITE").id, substudy, entry.identifier)
    elif changes.user_id is not UNSET and entry.subject_id:
        join(work, entry.subject_id, substudy, None)
        end_sessions_of(work, entry.subject_id)
    if changes.deleted is True:
        _delete(work, _entry(work, substudy, id), x.ExternalIdDeleted)
    return _view(substudy, _entry(work, substudy, id, deleted_too=True))


@command("deleteExternalId")
def delete_external_id(work: Work, sub_study_id: str, id: str, deletion: Deletion) -> StatusMessage:
    """Delete an external ID that is not assigned. Only a physical deletion lets its text be used again."""
    entry = _entry(work, _open(work, sub_study_id, "WRITE"), id, deleted_too=deletion.physical)
    _delete(work, entry, x.ExternalIdPurged if deletion.physical else x.ExternalIdDeleted)
    return StatusMessage(message="The external ID is deleted.")


@query
def get_external_id(work: Work, sub_study_id: str, id: str) -> ExternalIdView:
    """An external ID, and whose it is."""
    substudy = _open(work, sub_study_id, "READ")
    return _view(substudy, _entry(work, substudy, id, deleted_too=True))


@query
def list_external_ids(work: Work, sub_study_id: str, search: PoolSearch) -> Paged[ExternalIdView]:
    """A sub-study's external IDs, in order."""
    substudy = _open(work, sub_study_id, "READ")
    entries, total = pool(
        work.connection,
        substudy.scope_id,
        part=search.id_filter,
        assigned=search.assignment_filter,
        with_deleted=search.include_deleted,
        offset=search.offset_by,
        limit=search.page_size,
    )
    return paged([_view(substudy, entry) for entry in entries], total, search)


def _open(work: Work, substudy_id: str, right: Right) -> Substudy:
    part_of(substudy := open_substudy(work, substudy_id)).require_over_subjects(work, right)
    return substudy


def _entry(work: Work, substudy: Substudy, identifier: str, *, deleted_too: bool = False) -> x.ExternalId:
    entry = x.find_external_id(work, identifier)
    if not entry or entry.substudy_scope_id != substudy.scope_id or (entry.deleted and not deleted_too):
        raise NotFound(f"{substudy.id} has no such external ID.")
    return entry


def _delete(work: Work, entry: x.ExternalId, kind: type[x.ExternalIdEvent]) -> None:
    if entry.subject_id:
        raise Refused(f"{entry.identifier} is assigned. Release it first.")
    x.record_on(work, entry, kind)


def _view(substudy: Substudy, entry: x.ExternalId) -> ExternalIdView:
    return ExternalIdView(
        identifier=entry.identifier,
        substudy_id=substudy.id,
        study_id=substudy.id,
        assigned=bool(entry.subject_id),
        user_id=entry.subject_id,
        deleted=entry.deleted,
    )

"""Joining and leaving a sub-study. An external ID and its membership always change together."""

from domain.casebook.casebook import Casebook
from domain.casebook.workspace import Workspace
from domain.errors import Invalid, Refused
from domain.substudies import participants as p
from domain.substudies.external_ids import (
    ExternalId,
    ExternalIdAssigned,
    ExternalIdReleased,
    find_external_id,
    record_on,
)
from domain.substudies.substudies import Substudy


def join(space: Workspace, subject_id: str, substudy: Substudy, identifier: str | None) -> None:
    """For a member, it changes the external ID: None takes it away."""
    entry = None if identifier is None else _assignable(space, subject_id, substudy, identifier)
    membership = p.participant_of(space, subject_id).memberships.get(substudy.scope_id)
    value, previous = entry.identifier if entry else None, membership.external_id if membership else None
    if membership and value == previous:
        return
    Casebook(space, subject_id).require_writable()
    if not entry and not membership and substudy.details.external_id_assigned:
        raise Invalid.at("externalId", f"Every participant of {substudy.id} needs one.")
    event: p.MembershipEvent = (
        p.MembershipIdentified(
            substudy_id=substudy.id, substudy_scope_id=substudy.scope_id, value=value, previous=previous
        )
        if membership
        else p.MembershipStarted(substudy_id=substudy.id, substudy_scope_id=substudy.scope_id, external_id=value)
    )
    space.record(p.PARTICIPANT, subject_id, event)
    _release(space, previous)
    if entry:
        record_on(space, entry, ExternalIdAssigned, subject_id=subject_id)


def leave(space: Workspace, subject_id: str, substudy_scope_id: str) -> None:
    """No lock stands in the way of a withdrawal."""
    if membership := p.participant_of(space, subject_id).memberships.get(substudy_scope_id):
        ended = p.MembershipEnded(substudy_id=membership.substudy_id, substudy_scope_id=substudy_scope_id)
        space.record(p.PARTICIPANT, subject_id, ended)
        _release(space, membership.external_id)


def _assignable(space: Workspace, subject_id: str, substudy: Substudy, identifier: str) -> ExternalId:
    entry = find_external_id(space, identifier)
    if not entry or entry.deleted or entry.substudy_scope_id != substudy.scope_id:
        raise Invalid.at("externalId", f"{identifier[:100]!r} is not in the pool of {substudy.id}.")
    if entry.subject_id not in (None, subject_id):
        raise Refused(f"The external ID {entry.identifier} is already assigned.", {"externalId": ["Is assigned."]})
    return entry


def _release(space: Workspace, identifier: str | None) -> None:
    if entry := identifier and find_external_id(space, identifier):
        record_on(space, entry, ExternalIdReleased)

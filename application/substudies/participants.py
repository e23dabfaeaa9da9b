"""Finding participants, their details, and their membership of sub-studies."""

from datetime import datetime
from typing import Annotated

from msgspec import UNSET, Meta, UnsetType

from application.access.participants import end_sessions_of
from application.access.sight import external_ids_of, sight_of
from application.access.territories import territories
from application.access.zones import check_zone
from application.bridge import BridgePageSize, Entity, Paged, Paging, StatusMessage, Submitted, paged
from application.messages import Body, Offset, Request, Why, given
from application.operations import command, query
from application.substudies.parts import Part, open_part, open_substudy, part_of
from application.substudies.subjects import open_member, open_subject
from application.work import Work
from domain.errors import NotFound
from domain.substudies.membership import join, leave
from domain.substudies.participants import live_memberships, participant_of, set_time_zone
from projections.finding.directory import Selection, count_scopes, list_scopes

IdFilter = Annotated[str, Meta(max_length=255, description="Part of the id, the code or an external ID.")]


class ParticipantView(Entity, frozen=True, kw_only=True, tag="StudyParticipant"):
    """With only the memberships that the caller may know of."""

    id: Annotated[str, Meta(description="The `userId` of Bridge's routes, and the id of the subject's scope.")]
    code: str
    substudy_ids: list[str]
    external_ids: dict[str, str]
    client_time_zone: str | None = None
    created_on: datetime


class ParticipantSearch(Body, frozen=True, kw_only=True):
    id_filter: IdFilter = ""
    offset_by: Offset = 0
    page_size: BridgePageSize = 50


class MemberSearch(Paging, frozen=True, kw_only=True):
    id_filter: IdFilter = ""


class ParticipantChanges(Submitted, frozen=True, kw_only=True):
    client_time_zone: str | None


class NewMember(Request, frozen=True, kw_only=True):
    user_id: str
    external_id: Annotated[
        str | UnsetType | None, Meta(description="From the pool. For a member, null releases theirs.")
    ] = UNSET


@command("addMember")
def add_member(work: Work, id: str, new: NewMember) -> ParticipantView:
    """Enrol a subject in a sub-study, or change a member's external ID. It takes WRITE on subjects at both ends."""
    part_of(substudy := open_substudy(work, id)).require_over_subjects(work, "WRITE")
    subject = open_subject(work, new.user_id, "WRITE")
    membership = participant_of(work, subject.id).memberships.get(substudy.scope_id)
    join(work, subject.id, substudy, given(new.external_id, membership.external_id if membership else None))
    return participant_view(work, subject.id)


@command("removeMember")
def remove_member(work: Work, id: str, user_id: str, why: Why) -> StatusMessage:
    """End a membership, and release its external ID. The subject stays in the study, out of the partner's sight."""
    part_of(substudy := open_substudy(work, id)).require_over_subjects(work, "WRITE")
    subject = open_subject(work, user_id)
    if substudy.scope_id not in participant_of(work, subject.id).memberships:
        raise NotFound("There is no such participant.")
    if participant_of(work, subject.id).memberships[substudy.scope_id].external_id:
        end_sessions_of(work, subject.id)
    leave(work, subject.id, substudy.scope_id)
    return StatusMessage(message="The membership has ended.")


@command("describeParticipant")
def update_participant(work: Work, study_id: str, user_id: str, changes: ParticipantChanges) -> ParticipantView:
    """Set the time zone in which a participant's days are counted."""
    subject = open_member(work, open_part(work, study_id), user_id, "WRITE")
    set_time_zone(work, subject.id, check_zone("clientTimeZone", changes.client_time_zone))
    return participant_view(work, subject.id)


@query
def get_participant(work: Work, study_id: str, user_id: str) -> ParticipantView:
    """A participant, by their id, by `externalId:…`, or as `self`."""
    return participant_view(work, open_member(work, open_part(work, study_id), user_id).id)


@query
def list_members(work: Work, id: str, search: MemberSearch) -> Paged[ParticipantView]:
    """A sub-study's participants, by code. Its staff are the users with a role on its scope."""
    return _search(work, part_of(open_substudy(work, id)), search)


@query
def search_participants(work: Work, study_id: str, search: ParticipantSearch) -> Paged[ParticipantView]:
    """The participants of the study or of a sub-study who are within the caller's reach, by code."""
    return _search(work, open_part(work, study_id), search)


def participants_in(work: Work, part: Part, id_filter: str = "") -> Selection:
    return Selection(
        position=work.position,
        instant=work.now,
        territories=[territory for territory in territories(work) if not territory.departed],
        model_ids=work.design.subject_models.ids(),
        parent_id=part.scope_id if part.substudy else None,
        identifier=id_filter,
    )


def participant_view(work: Work, subject_id: str) -> ParticipantView:
    scope, memberships = work.scope(subject_id), sight_of(work).of(live_memberships(work, subject_id))
    return ParticipantView(
        id=subject_id,
        code=scope.code,
        substudy_ids=[item.substudy_id for item in memberships],
        external_ids=external_ids_of(memberships),
        client_time_zone=participant_of(work, subject_id).time_zone,
        created_on=scope.created_at,
    )


def _search(work: Work, part: Part, search: ParticipantSearch | MemberSearch) -> Paged[ParticipantView]:
    selection = participants_in(work, part, search.id_filter)
    found = list_scopes(work.connection, selection, search.offset_by, search.page_size)
    return paged([participant_view(work, item.id) for item in found], count_scopes(work.connection, selection), search)

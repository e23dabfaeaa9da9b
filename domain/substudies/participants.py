"""A subject's memberships, consents and time zone.

They are kept apart from the subject's casebook, so that not even its version tells one partner of another.
"""

from datetime import datetime
from typing import ClassVar

from msgspec import Struct
from msgspec.structs import replace

from domain.casebook.workspace import Workspace
from domain.events import Aggregate, Event, event_types_of


class MembershipEvent(Event, frozen=True, kw_only=True):
    substudy_id: str
    substudy_scope_id: str


class MembershipStarted(MembershipEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "membership.started.v1"
    external_id: str | None = None


class MembershipIdentified(MembershipEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "membership.identified.v1"
    value: str | None
    previous: str | None


class MembershipEnded(MembershipEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "membership.ended.v1"


class ConsentSigned(Event, frozen=True, kw_only=True):
    """Holds the words that the participant was shown."""

    topic: ClassVar[str] = "consent.signed.v1"
    consent_id: str
    name: str
    text: str
    substudy_scope_ids: tuple[str, ...]


class ConsentWithdrawn(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "consent.withdrawn.v1"
    consent_id: str


class TimeZoneSet(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "participant.time-zone-set.v1"
    value: str | None
    previous: str | None


class Membership(Struct, frozen=True):
    substudy_id: str
    external_id: str | None
    since: datetime


class GivenConsent(Struct, frozen=True):
    signed_at: datetime
    substudy_scope_ids: tuple[str, ...]


class Participant(Struct, frozen=True):
    # By the sub-study's scope id, as is when each was first joined.
    memberships: dict[str, Membership] = {}
    first_joined: dict[str, datetime] = {}
    consents: dict[str, GivenConsent] = {}
    time_zone: str | None = None


def _evolve(before: Participant | None, _: str, event: Event, time: datetime) -> Participant:
    person = before or Participant()
    memberships, consents = dict(person.memberships), dict(person.consents)
    match event:
        case MembershipStarted(substudy_scope_id=key):
            memberships[key] = Membership(event.substudy_id, event.external_id, time)
            person = replace(person, first_joined={key: time} | person.first_joined)
        case MembershipIdentified(substudy_scope_id=key):
            memberships[key] = replace(memberships[key], external_id=event.value)
        case MembershipEnded():
            del memberships[event.substudy_scope_id]
        case ConsentSigned():
            consents[event.consent_id] = GivenConsent(time, event.substudy_scope_ids)
        case ConsentWithdrawn():
            del consents[event.consent_id]
        case TimeZoneSet():
            person = replace(person, time_zone=event.value)
    return replace(person, memberships=memberships, consents=consents)


PARTICIPANT = Aggregate("participant", Participant, event_types_of(globals()), _evolve)


def participant_of(space: Workspace, subject_id: str) -> Participant:
    return space.find(PARTICIPANT, subject_id) or Participant()


def live_memberships(space: Workspace, subject_id: str) -> dict[str, Membership]:
    """Without those of deleted sub-studies, which come back if it is restored."""
    memberships = participant_of(space, subject_id).memberships
    return {key: membership for key, membership in memberships.items() if not space.scope(key).removed}


def set_time_zone(space: Workspace, subject_id: str, zone: str | None) -> None:
    if zone != (previous := participant_of(space, subject_id).time_zone):
        space.record(PARTICIPANT, subject_id, TimeZoneSet(value=zone, previous=previous))

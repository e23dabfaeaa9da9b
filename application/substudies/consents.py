"""The study file's consents. A participant who signs one joins its sub-studies."""

from datetime import datetime
from typing import Annotated

from msgspec import Meta

from application.bridge import Entity, Unpaged
from application.messages import Request
from application.operations import command, query
from application.substudies.parts import find_substudy
from application.substudies.subjects import open_subject
from application.work import Work
from domain.design.access import Consent
from domain.design.base import Catalog, translate
from domain.errors import Forbidden, NotFound, Refused
from domain.substudies import participants as p
from domain.substudies.membership import join, leave
from domain.substudies.substudies import Substudy
from domain.text import clean_name
from projections.substudies.tables import free_id_for


class ConsentSignature(Request, frozen=True, kw_only=True):
    name: Annotated[str, Meta(description="The participant's name, typed by them.")]


class ConsentView(Entity, frozen=True, kw_only=True, tag="Consent"):
    id: str
    label: str
    content: str
    substudy_ids: list[str]
    signed_on: datetime | None = None


@command("signConsent")
def sign_consent(work: Work, consent_id: str, signature: ConsentSignature) -> ConsentView:
    """Sign a consent, and so join its sub-studies."""
    subject_id, consent = _me(work), _consent(work, consent_id)
    person, name = p.participant_of(work, subject_id), clean_name("name", signature.name)
    if consent.id in person.consents:
        raise Refused("You have already signed this consent.")
    substudies = {item.scope_id: item for item in (_open(work, name) for name in consent.substudy_ids)}
    text = translate(consent.content, work.languages)
    signed = p.ConsentSigned(consent_id=consent.id, name=name, text=text, substudy_scope_ids=tuple(substudies))
    work.record(p.PARTICIPANT, subject_id, signed)
    for substudy in (substudies[key] for key in substudies if key not in person.memberships):
        join(
            work,
            subject_id,
            substudy,
            _free_id(work, substudy, subject_id) if substudy.details.external_id_assigned else None,
        )
    return _view(work, subject_id, consent)


@command("withdrawConsent")
def withdraw_consent(work: Work, consent_id: str, request: Request) -> ConsentView:
    """Withdraw a consent, and leave those of its sub-studies that no other signed consent covers."""
    subject_id = _me(work)
    consents = dict(p.participant_of(work, subject_id).consents)
    # An amendment may have dropped it since.
    consent = Catalog([*(Consent(id=key) for key in consents), *work.design.consents]).get(consent_id)
    if not consent or not (withdrawn := consents.pop(consent.id, None)):
        raise NotFound("You have signed no such consent.")
    work.record(p.PARTICIPANT, subject_id, p.ConsentWithdrawn(consent_id=consent.id))
    for scope_id in withdrawn.substudy_scope_ids:
        if all(scope_id not in other.substudy_scope_ids for other in consents.values()):
            leave(work, subject_id, scope_id)
    return _view(work, subject_id, consent)


@query
def list_my_consents(work: Work) -> Unpaged[ConsentView]:
    """The consents that a participant can sign, or has signed."""
    subject_id = _me(work)
    dropped = [Consent(id=key) for key in p.participant_of(work, subject_id).consents]
    return Unpaged(items=[_view(work, subject_id, item) for item in Catalog([*dropped, *work.design.consents])])


def _me(work: Work) -> str:
    if not (work.actor.user and work.actor.user.subject_id):
        raise Forbidden("Only a participant has consents.")
    return open_subject(work, "self").id


def _consent(work: Work, consent_id: str) -> Consent:
    if consent := Catalog(work.design.consents).get(consent_id):
        return consent
    raise NotFound("There is no such consent.")


def _open(work: Work, substudy_id: str) -> Substudy:
    if not (substudy := find_substudy(work, substudy_id)) or substudy.deleted:
        raise Refused(f"The sub-study {substudy_id} is not open.")
    return substudy


def _free_id(work: Work, substudy: Substudy, subject_id: str) -> str:
    if identifier := free_id_for(work.connection, substudy.scope_id, subject_id):
        return identifier
    raise Refused(f"The sub-study {substudy.id} has no external ID left. Tell the study's staff.")


def _view(work: Work, subject_id: str, consent: Consent) -> ConsentView:
    given = p.participant_of(work, subject_id).consents.get(consent.id)
    return ConsentView(
        id=consent.id,
        label=consent.label(work.languages),
        content=translate(consent.content, work.languages),
        substudy_ids=list(consent.substudy_ids),
        signed_on=given.signed_at if given else None,
    )

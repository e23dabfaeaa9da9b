"""Bringing someone new into the study: staff enrol them, or they sign up with an external ID."""

from secrets import token_hex
from typing import Annotated

from msgspec import Meta
from msgspec.structs import replace

from application.access.guard import open_scope
from application.access.participants import Hashed, account_of, give_password, hash_password, self_entry_profile_id
from application.access.sessions import FAILURES_PER_ADDRESS
from application.access.totp import Password
from application.access.zones import check_zone
from application.actor import Actor
from application.bridge import StatusMessage, Submitted
from application.messages import Body
from application.operations import act, command, query
from application.study import Caller
from application.substudies.participants import ParticipantView, participant_view
from application.substudies.parts import find_substudy, open_part, part_of, visible_substudy
from application.work import Work
from domain.access.rights import Rights
from domain.casebook.casebook import Casebook
from domain.casebook.scopes import Details, create_scope
from domain.casebook.tree import descendants
from domain.errors import Invalid, Refused
from domain.substudies.external_ids import find_external_id
from domain.substudies.membership import join
from domain.substudies.participants import set_time_zone
from domain.substudies.substudies import Substudy

ExternalIds = Annotated[dict[str, str], Meta(max_length=20, description="From each pool, by sub-study id.")]
Joining = list[tuple[Substudy, str | None]]


class NewParticipant(Submitted, frozen=True, kw_only=True):
    external_id: Annotated[str | None, Meta(description="From the pool of the sub-study in the path.")] = None
    external_ids: ExternalIds = {}
    parent_id: Annotated[str | None, Meta(description="By default, the sub-study's `centreId`.")] = None
    code: str | None = None
    password: Annotated[Password | None, Meta(description="For signing in by external ID.")] = None
    client_time_zone: str | None = None


class SignUp(Body, frozen=True, kw_only=True):
    external_ids: Annotated[ExternalIds, Meta(min_length=1)]
    password: Password
    client_time_zone: str | None = None


def create_participant(caller: Caller, study_id: str, new: NewParticipant) -> ParticipantView:
    """Enrol a new subject in the study, and in the sub-study if the path names one."""
    _may_create(caller, study_id, new)
    password = None if new.password is None else hash_password(caller, new.password)
    return _create(caller, study_id, replace(new, password=None), password)


def sign_up(caller: Caller, new: SignUp) -> StatusMessage:
    """Join with a free external ID of a sub-study that has `openSignUp`. Then sign in with it."""
    study, limits = caller.study, {f"address {caller.address}": FAILURES_PER_ADDRESS}
    study.throttle.admit(limits, admitted_at := study.clock())
    with study.store.read() as transaction:
        _invited(Work(caller, transaction), new)
    password = hash_password(caller, new.password)

    def decide(work: Work) -> None:
        joining = _invited(work, new)
        subject_id = _enrol(work, _home(work, joining), None, joining, new.client_time_zone)
        give_password(work, user := account_of(work, subject_id, self_entry_profile_id(work)), password)
        work.actor = Actor.of(user)

    act(caller, "signUp", decide)
    study.throttle.forgive(limits, admitted_at)
    return StatusMessage(message="You are signed up. Sign in with your external ID and password.")


@command("createParticipant")
def _create(work: Work, study_id: str, new: NewParticipant, password: Hashed | None) -> ParticipantView:
    joining, parent, rights = _authorised(work, study_id, new)
    subject_id = _enrol(work, parent, new.code, joining, new.client_time_zone)
    if password:
        rights.require("WRITE", "profile", profile_id := self_entry_profile_id(work))
        give_password(work, account_of(work, subject_id, profile_id), password)
    return participant_view(work, subject_id)


@query
def _may_create(work: Work, study_id: str, new: NewParticipant) -> None:
    _authorised(work, study_id, new)


def _authorised(work: Work, study_id: str, new: NewParticipant) -> tuple[Joining, Casebook, Rights]:
    part, joining = open_part(work, study_id), dict[str, tuple[Substudy, str | None]]()
    if part.substudy:
        joining[part.id] = part.substudy, new.external_id
    elif new.external_id is not None:
        raise Invalid.at("externalId", "Belongs to a sub-study: name that in the path, or use externalIds.")
    for name, identifier in new.external_ids.items():
        if not (substudy := visible_substudy(work, name)) or substudy.deleted:
            raise Invalid.at("externalIds", f"{name[:100]!r} is not a sub-study.")
        if joining.get(substudy.id, (substudy, None))[1] not in (None, identifier):
            raise Invalid.at("externalIds", f"Gives {substudy.id} a second external ID.")
        joining[substudy.id] = substudy, identifier
    model_id, wanted = work.design.leaf_model.id, list(joining.values())
    for substudy, _ in wanted:
        part_of(substudy).rights(work).require("WRITE", "scope", model_id)
    if wanted and new.parent_id is None:
        return wanted, _home(work, wanted), part_of(wanted[0][0]).rights(work)
    if new.parent_id is None:
        part.rights(work).require("WRITE", "scope", model_id)
    parent = open_scope(work, _home(work, []).id if new.parent_id is None else new.parent_id)
    parent.require("WRITE", "scope", model_id)
    return wanted, parent, parent.rights


def _invited(work: Work, new: SignUp) -> Joining:
    """One answer for every reason, so that it tells a stranger nothing about an ID that is not theirs."""
    joining: dict[str, tuple[Substudy, str | None]] = {}
    for name, identifier in new.external_ids.items():
        substudy, entry = find_substudy(work, name), find_external_id(work, identifier)
        is_open = substudy and substudy.details.open_sign_up and not substudy.deleted and substudy.id not in joining
        is_free = entry and not (entry.deleted or entry.last_subject_id)
        if not (substudy and entry and is_open and is_free and entry.substudy_scope_id == substudy.scope_id):
            raise Invalid.at("externalIds", "Nobody can sign up with this sub-study and external ID.")
        joining[substudy.id] = substudy, identifier
    return list(joining.values())


def _home(work: Work, joining: Joining) -> Casebook:
    """The first sub-study's centre, or else the only scope that can hold a subject."""
    for substudy, _ in joining:
        if substudy.details.centre_id:
            return Casebook(work, substudy.details.centre_id)
    root, design = Casebook(work, work.study.root_scope_id), work.design
    model = design.scopes.get(design.leaf_model.default_parent)
    if model is design.root_model:
        return root
    places = [child.id for child in descendants(root) if model and child.model_id == model.id and not child.removed]
    if len(places) != 1:
        raise Refused("It is not clear where to place the participant: give parentId, or the sub-study a centreId.")
    return root.other(places[0])


def _enrol(work: Work, parent: Casebook, code: str | None, joining: Joining, zone: str | None) -> str:
    model = work.design.leaf_model
    if code is None and not model.scope_format:
        # Never the external ID: everyone who reaches the subject sees the code.
        code = f"P-{token_hex(5).upper()}"
    subject_id = create_scope(parent, model, code, Details(None, "", work.now, None, None)).id
    for substudy, identifier in joining:
        join(work, subject_id, substudy, identifier)
    set_time_zone(work, subject_id, check_zone("clientTimeZone", zone))
    return subject_id

"""What people do for themselves: activating, their details and address, and answering offers of roles."""

from typing import Annotated

from msgspec import UNSET, Meta, UnsetType

from application.access import letters
from application.access.confirmation import Proof, confirm_identity, require_fresh
from application.access.passwords import MailedCode, holder_of_code, prepare_password, redeem, set_password
from application.access.totp import Password
from application.access.user_views import UserView, user_view
from application.access.zones import check_zone
from application.actor import Actor
from application.messages import Body, Request, given
from application.operations import act, command, despite_expired_password, query
from application.study import Caller
from application.work import Work
from domain.access import events as e
from domain.access import roles
from domain.access.users import USER, User, clean_email
from domain.errors import Forbidden, Invalid, NotFound, Refused
from domain.substudies.participants import set_time_zone
from domain.text import clean_name
from projections.access.users import user_id_by_email


class Presented(Body, frozen=True, kw_only=True):
    code: MailedCode


class Activation(Presented, frozen=True, kw_only=True):
    password: Annotated[Password | None, Meta(description="Not for a user who is managed elsewhere.")] = None
    accepted_policy_ids: list[str] = []
    declined_role_ids: list[str] = []


class Details(Request, frozen=True, kw_only=True):
    """What is left out stays as it is."""

    name: str | UnsetType = UNSET
    language: str | UnsetType | None = UNSET
    time_zone: Annotated[str | UnsetType | None, Meta(description="Such as Europe/Zurich.")] = UNSET


class EmailChange(Body, frozen=True, kw_only=True):
    email: str
    password: Password


class Acceptance(Request, frozen=True, kw_only=True):
    accepted_policy_ids: list[str] = []


@query
@despite_expired_password
def get_me(work: Work) -> UserView:
    """The user or robot that is signed in, with their roles."""
    return user_view(work, _me(work).id)


def preview_activation(caller: Caller, presented: Presented) -> UserView:
    """The account that an invitation's code is for, with the roles and privacy policies that await it."""
    user = holder_of_code(caller, presented.code, "activation")
    with caller.study.store.read() as transaction:
        work = Work(caller, transaction)
        work.actor = Actor.of(user)
        return user_view(work, user.id)


def activate(caller: Caller, activation: Activation) -> UserView:
    """Activate an account: choose a password, and accept the policies of the roles that are not declined."""
    invited = holder_of_code(caller, activation.code, "activation")
    if invited.external != (activation.password is None):
        raise Invalid.at(
            "password", "This account is managed elsewhere, and has none." if invited.external else "Is required."
        )
    new = None if activation.password is None else prepare_password(caller, invited, activation.password, "password")

    def decide(work: Work) -> UserView:
        user = redeem(work, activation.code, "activation")
        if not user.roles.keys() >= set(activation.declined_role_ids):
            raise Invalid.at("declinedRoleIds", "Names a role that is not yours.")
        if new:
            set_password(work, new)
        if not user.activated:
            work.record(USER, user.id, e.UserActivated())
        for role in (role for role in user.roles.values() if role.state == "PENDING"):
            if role.id in activation.declined_role_ids:
                roles.set_state(work, user.id, role.id, "DISABLED")
            elif roles.user_of(work, user.id).roles[role.id].state == "PENDING":
                roles.accept_role(work, user.id, role.id, activation.accepted_policy_ids)
        return user_view(work, user.id)

    return act(caller, "activateUser", decide)


@command("describeUser")
def update_me(work: Work, details: Details) -> UserView:
    """Change the caller's language or time zone. A name appears in signatures, so only a manager changes it."""
    user = _me(work)
    if given(details.name, user.name) != user.name:
        raise Forbidden("Ask someone who manages your account to change your name.")
    describe(work, user, details)
    return user_view(work, user.id)


def change_my_email(caller: Caller, change: EmailChange) -> UserView:
    """Ask for a new address. It takes effect when the code mailed to it is presented, within 7 days."""
    return _change_email(caller, confirm_identity(caller, change.password), change.email)


def verify_email(caller: Caller, presented: Presented) -> None:
    """Present the code that was mailed to a new address."""
    holder_of_code(caller, presented.code, "emailChange")

    def decide(work: Work) -> None:
        user = redeem(work, presented.code, "emailChange")
        set_email(work, user, str(user.requested_email))

    act(caller, "verifyEmail", decide)


@command("acceptRole")
def accept_my_role(work: Work, role_id: str, acceptance: Acceptance) -> UserView:
    """Accept a pending role, and its privacy policies."""
    roles.accept_role(work, _holder_of_pending(work, role_id).id, role_id, acceptance.accepted_policy_ids)
    return user_view(work, work.actor_id)


@command("declineRole")
def decline_my_role(work: Work, role_id: str, request: Request) -> UserView:
    """Decline a pending role. It becomes disabled."""
    roles.set_state(work, _holder_of_pending(work, role_id).id, role_id, "DISABLED")
    return user_view(work, work.actor_id)


def describe(work: Work, user: User, details: Details) -> None:
    language, zone = given(details.language, user.language), given(details.time_zone, user.time_zone)
    if language not in (None, user.language, *work.design.languages):
        raise Invalid.at("language", f"Must be one of {', '.join(work.design.languages)}.")
    if zone != user.time_zone:
        check_zone("timeZone", zone)
    if user.subject_id and details.time_zone is not UNSET:
        set_time_zone(work, user.subject_id, zone)
    changes: list[tuple[e.Detail, str | None, str | None]] = [
        ("name", clean_name("name", given(details.name, user.name)), user.name),
        ("language", language, user.language),
        ("timeZone", zone, user.time_zone),
    ]
    for name, value, previous in changes:
        if value != previous:
            work.record(USER, user.id, e.UserDescribed(name=name, value=value, previous=previous))


def request_email(work: Work, user: User, email: str) -> None:
    """Whether the address is taken shows only to whoever receives its code."""
    if (email := clean_email(email)) == user.email:
        raise Invalid.at("email", "Is already the address of this account.")
    work.secrets.drop_codes(user.id, "emailChange")
    work.record(USER, user.id, e.EmailChangeRequested(email=email))
    letters.verify_email(work, user, email)


def set_email(work: Work, user: User, email: str) -> None:
    require_unused(work, email)
    work.secrets.drop_codes(user.id)
    work.record(USER, user.id, e.EmailChanged(value=email, previous=user.email))


def require_unused(work: Work, email: str) -> None:
    if user_id_by_email(work.connection, email):
        raise Refused("This email already belongs to a user.", {"email": ["Is taken; give that user a role instead."]})


@command("requestEmailChange")
def _change_email(work: Work, proof: Proof, email: str) -> UserView:
    if _me(work).kind != "person":
        raise Refused("Only a person on the staff has an email.")
    request_email(work, require_fresh(work, proof), email)
    return user_view(work, work.actor_id)


def _me(work: Work) -> User:
    work.open_to_anyone_signed_in()
    if user := work.actor.user:
        return user
    raise NotFound("The caller is not a user.")


def _holder_of_pending(work: Work, role_id: str) -> User:
    user = _me(work)
    if role_id not in user.roles:
        raise NotFound("You have no such role.")
    if user.roles[role_id].state != "PENDING":
        raise Refused("This role is not pending.")
    return user

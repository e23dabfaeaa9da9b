"""Granting, enabling and disabling roles."""

from typing import Annotated

from msgspec import Meta

from application.access import letters
from application.access.reach import reach_of
from application.access.user_views import RoleView, open_user, require_granting, role_view
from application.messages import Body, Request
from application.operations import command
from application.work import Work
from domain.access import roles
from domain.access.rights import BUILT_IN_ADMINISTRATOR
from domain.access.users import USER, User, email_key
from domain.casebook.aggregate import SCOPE
from domain.casebook.casebook import Casebook, named
from domain.errors import Invalid, NotFound, Refused
from projections.access.users import holder_of_role, user_id_by_email


class Grant(Body, frozen=True, kw_only=True):
    scope_id: str
    profile_id: str


class NewRole(Request, frozen=True, kw_only=True):
    scope_id: str
    profile_id: str
    user_id: str | None = None
    email: Annotated[str | None, Meta(description="For a user whom the caller cannot see yet.")] = None


@command("createRole")
def create_role(work: Work, new: NewRole) -> RoleView:
    """Offer a user another role. A person's is pending until they accept it; a robot's is enabled."""
    profile_id = authorise_grant(work, Grant(scope_id=new.scope_id, profile_id=new.profile_id))
    if (new.user_id is None) == (new.email is None):
        raise Invalid.at("userId", "Give either userId or email.")
    user = (
        open_user(work, new.user_id)
        if new.user_id
        else roles.user_of(work, user_id_by_email(work.connection, email_key(new.email or "")) or "")
    )
    _require_present(user)
    role_id = grant(work, user.id, new.scope_id, profile_id)
    _announce(work, user, profile_id, new.scope_id)
    return _view(work, user.id, role_id)


@command("enableRole")
def enable_role(work: Work, role_id: str, request: Request) -> RoleView:
    """Enable a disabled role, or a pending one without privacy policies."""
    user = _holder(work, role_id)
    _require_present(user)
    roles.enable_role(work, user.id, role_id)
    if (role := roles.user_of(work, user.id).roles[role_id]).state == "PENDING":
        _announce(work, user, role.profile_id, role.scope_id)
    return _view(work, user.id, role_id)


@command("disableRole")
def disable_role(work: Work, role_id: str, request: Request) -> RoleView:
    """Disable a role, at once, unless it is the user's last enabled one."""
    if (user := _holder(work, role_id)).id == work.actor_id:
        raise Refused("Someone else must disable a role of yours, so that there is someone who can enable it again.")
    roles.disable_role(work, user.id, role_id)
    return _view(work, user.id, role_id)


def authorise_grant(work: Work, wanted: Grant) -> str:
    """Gives the profile's id as the design spells it."""
    if not work.find(SCOPE, wanted.scope_id) or not reach_of(work, wanted.scope_id).grants:
        raise work.missing("scope")
    profile_id = wanted.profile_id
    if profile_id != BUILT_IN_ADMINISTRATOR:
        profile_id = named(work.design.profiles, profile_id, "profileId", "a profile").id
    require_granting(work, wanted.scope_id, profile_id)
    if Casebook(work, wanted.scope_id).is_under_removed:
        raise Refused("This scope is removed.")
    return profile_id


def grant(work: Work, user_id: str, scope_id: str, profile_id: str) -> str:
    role_id = roles.create_role(work, user_id, scope_id, profile_id)
    if roles.user_of(work, user_id).kind != "person":
        roles.set_state(work, user_id, role_id, "ENABLED")
    return role_id


def _announce(work: Work, user: User, profile_id: str, scope_id: str) -> None:
    if user.external and user.activated:
        letters.invite(work, user)
    elif user.kind == "person" and user.activated:
        letters.announce_role(work, user, profile_id, work.scope(scope_id).code)


def _holder(work: Work, role_id: str) -> User:
    work.open_to_anyone_signed_in()
    user = work.find(USER, holder_of_role(work.connection, role_id) or "")
    if not user or not reach_of(work, user.roles[role_id].scope_id).grants:
        raise NotFound("There is no such role.")
    require_granting(work, user.roles[role_id].scope_id, user.roles[role_id].profile_id)
    return user


def _require_present(user: User) -> None:
    if user.removed:
        raise Refused("This user is removed; restore them first.")


def _view(work: Work, user_id: str, role_id: str) -> RoleView:
    user = roles.user_of(work, user_id)
    return role_view(work, user, user.roles[role_id])

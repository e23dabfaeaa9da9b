"""Managing other people's accounts."""

from typing import Annotated, Literal

from msgspec import Meta

from application.access import letters
from application.access.account import Details, describe, request_email, require_unused, set_email
from application.access.reach import present_rights, require_somewhere
from application.access.roles import Grant, authorise_grant, grant
from application.access.sessions import revoke_sessions
from application.access.totp import clear_totp
from application.access.user_views import UserView, manage_user, may_see, open_user, user_view
from application.messages import Offset, Page, PageSize, Query, Request
from application.operations import command, query
from application.work import Work
from domain.access import events as e
from domain.access.roles import user_of
from domain.access.users import USER, User, clean_email
from domain.errors import Forbidden, Refused
from domain.text import clean_name
from projections.access.users import all_roles

Grants = Annotated[list[Grant], Meta(min_length=1, max_length=100)]


class NewUser(Request, frozen=True, kw_only=True):
    name: str
    email: str
    roles: Grants
    external: Annotated[bool, Meta(description="Managed elsewhere: never has a password here.")] = False
    language: str | None = None
    time_zone: str | None = None


class NewEmail(Request, frozen=True, kw_only=True):
    email: str


class Unblocking(Request, frozen=True, kw_only=True):
    clear_totp: Annotated[bool, Meta(description="For someone who has lost their authenticator.")] = False


class UserSearch(Query, frozen=True, kw_only=True):
    text: Annotated[str, Meta(description="Part of the name or the email, in any case.")] = ""
    kind: Literal["person", "robot", "participant"] | None = None
    scope_id: Annotated[str | None, Meta(description="With a role on this very scope.")] = None
    profile_id: str | None = None
    include_removed: bool = False
    offset_by: Offset = 0
    page_size: PageSize = 100


@command("createUser")
def create_user(work: Work, new: NewUser) -> UserView:
    """Invite a person. They are mailed a code with which to activate the account and its roles."""
    profile_ids = [authorise_grant(work, wanted) for wanted in new.roles]
    user_id, email = work.new_id(), clean_email(new.email)
    require_unused(work, email)
    work.record(
        USER,
        user_id,
        e.UserCreated(kind="person", name=clean_name("name", new.name), email=email, external=new.external),
    )
    describe(work, user_of(work, user_id), Details(language=new.language, time_zone=new.time_zone))
    for wanted, profile_id in zip(new.roles, profile_ids, strict=True):
        grant(work, user_id, wanted.scope_id, profile_id)
    letters.invite(work, user_of(work, user_id))
    return user_view(work, user_id)


@command("describeUser")
def update_user(work: Work, user_id: str, details: Details) -> UserView:
    """Change a user's name, language or time zone."""
    describe(work, _present(work, user_id), details)
    return user_view(work, user_id)


@command("requestEmailChange")
def change_user_email(work: Work, user_id: str, new: NewEmail) -> UserView:
    """Correct the address of an invitation and send it again, or have an external user's new address verified."""
    user = _present(work, user_id)
    if user.kind != "person":
        raise Refused("Only a person has an email.")
    # Whoever sets the address can recover the password, and then sign in the user's name.
    if user.password_changed_at:
        raise Forbidden("Only the user can change this address: POST /v1/me/email, with their password.")
    if user.activated:
        request_email(work, user, new.email)
    else:
        set_email(work, user, clean_email(new.email))
        letters.invite(work, user_of(work, user_id))
    return user_view(work, user_id)


@command("inviteAgain")
def invite_again(work: Work, user_id: str, request: Request) -> UserView:
    """Mail a new invitation. Earlier codes stop working."""
    if not (user := _present(work, user_id)).awaits_activation:
        raise Refused("This account is already activated.")
    work.secrets.drop_codes(user_id)
    letters.invite(work, user)
    return user_view(work, user_id)


@command("removeUser")
def remove_user(work: Work, user_id: str, request: Request) -> UserView:
    """Remove a user or robot. Their sessions, keys and codes end; what they did stays in the trail."""
    if (user := manage_user(work, user_id)).id == work.actor_id:
        raise Refused("You cannot remove yourself.")
    if not user.removed:
        end_access(work, user)
        work.secrets.drop_codes(user_id)
        work.record(USER, user_id, e.UserRemoved())
    return user_view(work, user_id)


@command("restoreUser")
def restore_user(work: Work, user_id: str, request: Request) -> UserView:
    """Restore a removed user, with the roles that they had."""
    user = manage_user(work, user_id)
    for role in user.enabled_roles:
        present_rights(work, role.scope_id).require_feature("MANAGE_DELETED_DATA")
    if user.removed:
        work.record(USER, user_id, e.UserRestored())
    return user_view(work, user_id)


@command("unblockUser")
def unblock_user(work: Work, user_id: str, unblocking: Unblocking) -> UserView:
    """End a lock-out, and forget the failed attempts."""
    if (user := _present(work, user_id)).id == work.actor_id:
        raise Forbidden("Someone else must do this for you.")
    if user.recent_failures(work.now):
        work.record(USER, user_id, e.UserUnblocked())
    if unblocking.clear_totp:
        clear_totp(work, user_id)
    return user_view(work, user_id)


@command("revokeSessions")
def revoke_user_sessions(work: Work, user_id: str, request: Request) -> UserView:
    """End all of a user's sessions, or all of a robot's keys."""
    end_access(work, manage_user(work, user_id))
    return user_view(work, user_id)


@query
def get_user(work: Work, user_id: str) -> UserView:
    """A user or robot, with the roles that the caller may read."""
    return user_view(work, open_user(work, user_id).id)


@query
def list_users(work: Work, search: UserSearch) -> Page[UserView]:
    """Those who hold a profile that the caller may read, at or below the caller's scopes, by name."""
    work.open_to_anyone_signed_in()
    if search.include_removed:
        require_somewhere(work, "MANAGE_DELETED_DATA")
    profile = work.design.profiles.get(search.profile_id)
    names = {
        row.user_id: row.name.casefold()
        for row in all_roles(
            work.connection, None if search.profile_id is None else [profile.id if profile else search.profile_id]
        )
        if (search.include_removed or not row.removed) and search.kind in (None, row.kind)
        if search.scope_id in (None, row.scope_id)
        and search.text.casefold() in f"{row.name}\n{row.email or ''}".casefold()
        if may_see(work, row.scope_id, row.profile_id, removed=row.removed)
    }
    page = sorted(names, key=lambda key: (names[key], key))[search.offset_by : search.offset_by + search.page_size]
    return Page([user_view(work, user_id) for user_id in page], len(names))


def end_access(work: Work, user: User) -> None:
    revoke_sessions(work, user.id)
    for key_id in user.keys:
        drop_key(work, user.id, key_id)


def drop_key(work: Work, user_id: str, key_id: str) -> None:
    work.secrets.drop_session(key_id)
    work.record(USER, user_id, e.KeyRevoked(key_id=key_id))


def _present(work: Work, user_id: str) -> User:
    if (user := manage_user(work, user_id)).removed:
        raise Refused("This user is removed; restore them first.")
    return user

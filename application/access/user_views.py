"""What readers are shown of users and roles, and who may manage whom."""

from datetime import datetime
from typing import Literal

from msgspec import Struct

from application.access.reach import present_rights
from application.access.sight import external_ids_of, memberships_of_user
from application.work import Work
from domain.access.roles import awaited_policies
from domain.access.users import USER, Role, RoleState, User
from domain.casebook.casebook import Casebook
from domain.design.access import Right
from domain.design.base import translate
from domain.errors import Forbidden, NotFound


class PolicyView(Struct, frozen=True):
    id: str
    label: str
    content: str


class RoleView(Struct, frozen=True, rename="camel"):
    id: str
    user_id: str
    scope_id: str
    scope_code: str
    profile_id: str
    state: RoleState
    awaited_policies: list[PolicyView]


class KeyView(Struct, frozen=True, rename="camel"):
    id: str
    issued_at: datetime


class UserView(Struct, frozen=True, rename="camel"):
    id: str
    kind: Literal["person", "robot", "participant"]
    name: str
    email: str | None
    pending_email: str | None
    language: str | None
    time_zone: str | None
    external: bool
    activated: bool
    removed: bool
    locked_out: bool
    password_expired: bool
    totp: bool
    roles: list[RoleView]
    keys: list[KeyView]
    # For a participant: the id of their scope.
    participant_id: str | None = None
    substudy_ids: list[str] = []
    external_ids: dict[str, str] = {}


def user_view(work: Work, user_id: str) -> UserView:
    """With only the roles that the caller may read."""
    user = work.find(USER, user_id)
    assert user
    roles = [
        role
        for role in user.roles.values()
        if user.id == work.actor_id or may_see(work, role.scope_id, role.profile_id, removed=False)
    ]
    memberships = memberships_of_user(work, user)
    return UserView(
        user.id,
        user.kind,
        user.name,
        user.email,
        user.pending_email(work.now),
        user.language,
        user.time_zone,
        user.external,
        user.activated,
        user.removed,
        user.is_locked_out(work.now),
        user.password_expired(work.design, work.now),
        user.totp,
        [role_view(work, user, role) for role in roles],
        [KeyView(*key) for key in user.keys.items()],
        user.subject_id,
        [membership.substudy_id for membership in memberships],
        external_ids_of(memberships),
    )


def role_view(work: Work, user: User, role: Role) -> RoleView:
    languages = work.languages
    policies = awaited_policies(work.design, user, role) if role.state == "PENDING" else ()
    awaited = [
        PolicyView(policy.id, policy.label(languages), translate(policy.content, languages)) for policy in policies
    ]
    return RoleView(
        role.id, user.id, role.scope_id, work.scope(role.scope_id).code, role.profile_id, role.state, awaited
    )


def may(work: Work, right: Right, scope_id: str, profile_id: str) -> bool:
    if work.actor.user and work.actor.user.kind == "participant":
        work.open_to_anyone_signed_in()
        return False
    scope = work.scope(scope_id)
    # A role on a subject is its centre's to give, so that it can end when the subject leaves.
    is_centres = right == "WRITE" and scope.model_id in work.design.subject_models
    return present_rights(work, scope.parent_id if is_centres and scope.parent_id else scope_id).may(
        right, "profile", profile_id
    )


def may_see(work: Work, scope_id: str, profile_id: str, *, removed: bool) -> bool:
    """A role, of a user who is removed or not."""
    if not (may(work, "READ", scope_id, profile_id) or may(work, "WRITE", scope_id, profile_id)):
        return False
    return present_rights(work, scope_id).has("MANAGE_DELETED_DATA") or not (
        removed or Casebook(work, scope_id).is_under_removed
    )


def require_granting(work: Work, scope_id: str, profile_id: str) -> None:
    if not may(work, "WRITE", scope_id, profile_id):
        raise Forbidden(f"You need the right WRITE on profile {profile_id} here.")


def open_user(work: Work, user_id: str) -> User:
    work.open_to_anyone_signed_in()
    user = work.find(USER, user_id)
    if not user or not (
        user.id == work.actor_id
        or any(may_see(work, role.scope_id, role.profile_id, removed=user.removed) for role in user.roles.values())
    ):
        raise NotFound("There is no such user.")
    return user


def manage_user(work: Work, user_id: str) -> User:
    """Takes WRITE over every role that the account would give to whoever took it over."""
    user = open_user(work, user_id)
    granting = {role.id: may(work, "WRITE", role.scope_id, role.profile_id) for role in user.roles.values()}
    in_force = ("ENABLED",) if user.activated else ("ENABLED", "PENDING")
    if not any(granting.values()) or not all(
        granting[role.id] for role in user.roles.values() if role.state in in_force
    ):
        raise Forbidden("You need the right WRITE on the profile of every role that this user has.")
    return user

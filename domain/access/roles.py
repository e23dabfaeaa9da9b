"""A role's life: pending, then enabled or disabled."""

from collections.abc import Collection

from domain.access import events as e
from domain.access.users import USER, Role, RoleState, User
from domain.casebook.workspace import Ref, Workspace
from domain.design.access import PrivacyPolicy
from domain.design.design import Design
from domain.errors import Invalid, NotFound, Refused


def user_of(space: Workspace, user_id: str) -> User:
    if user := space.find(USER, user_id):
        return user
    raise NotFound("There is no such user.")


def policies_of(design: Design, profile_id: str) -> list[PrivacyPolicy]:
    return [policy for policy in design.privacy_policies if profile_id in design.profiles.pick(policy.profile_ids)]


def awaited_policies(design: Design, user: User, role: Role) -> list[PrivacyPolicy]:
    """A robot has nobody to accept them."""
    policies = policies_of(design, role.profile_id) if user.kind == "person" else []
    return [policy for policy in policies if policy.id not in role.accepted_policy_ids]


def create_role(space: Workspace, user_id: str, scope_id: str, profile_id: str) -> str:
    user = user_of(space, user_id)
    if user.kind == "participant" and user.roles:
        raise Refused("A participant has one role, on their own scope.")
    if role := _find(user, scope_id, profile_id):
        raise Refused(f"{user.name} already has this role; it is {role.state.lower()}.")
    role_id = space.new_id()
    space.record(USER, user_id, e.RoleCreated(role_id=role_id, scope_id=scope_id, profile_id=profile_id))
    space.logic.after("ROLE_CREATE", Ref(scope_id))
    return role_id


def accept_role(space: Workspace, user_id: str, role_id: str, accepted: Collection[str]) -> None:
    user = user_of(space, user_id)
    role = user.roles[role_id]
    if role.state != "PENDING":
        raise Refused(f"This role is {role.state.lower()}, not pending.")
    awaited = awaited_policies(space.design, user, role)
    if missing := [policy.id for policy in awaited if policy.id not in accepted]:
        raise Invalid.at("acceptedPolicyIds", f"The role {role.profile_id} needs you to accept {', '.join(missing)}.")
    if awaited:
        policy_ids = tuple(policy.id for policy in policies_of(space.design, role.profile_id))
        event = e.PoliciesAccepted(
            role_id=role.id, scope_id=role.scope_id, profile_id=role.profile_id, policy_ids=policy_ids
        )
        space.record(USER, user_id, event)
    set_state(space, user_id, role_id, "ENABLED")


def enable_role(space: Workspace, user_id: str, role_id: str) -> None:
    """By someone else, who cannot accept policies for the holder: the role then waits for them again."""
    user = user_of(space, user_id)
    role = user.roles[role_id]
    if role.state == "ENABLED":
        return
    awaited = awaited_policies(space.design, user, role)
    if awaited and role.state == "PENDING":
        raise Refused(f"Only {user.name} can enable this role, by accepting its privacy policies.")
    set_state(space, user_id, role_id, "PENDING" if awaited else "ENABLED")


def ensure_enabled(space: Workspace, user_id: str, scope_id: str, profile_id: str) -> None:
    """For rules, which enable a role whatever its policies."""
    role = _find(user_of(space, user_id), scope_id, profile_id)
    set_state(space, user_id, role.id if role else create_role(space, user_id, scope_id, profile_id), "ENABLED")


def disable_role(space: Workspace, user_id: str, role_id: str) -> None:
    user = user_of(space, user_id)
    if [role.id for role in user.enabled_roles] == [role_id]:
        raise Refused(f"This is the last enabled role of {user.name}; remove the user instead.")
    set_state(space, user_id, role_id, "DISABLED")


def set_state(space: Workspace, user_id: str, role_id: str, state: RoleState) -> None:
    role = user_of(space, user_id).roles[role_id]
    if role.state == state:
        return
    changed = e.RoleChanged(
        role_id=role.id, scope_id=role.scope_id, profile_id=role.profile_id, value=state, previous=role.state
    )
    space.record(USER, user_id, changed)
    if state != "PENDING":
        space.logic.after("ROLE_ENABLE" if state == "ENABLED" else "ROLE_DISABLE", Ref(role.scope_id))


def _find(user: User, scope_id: str, profile_id: str) -> Role | None:
    return next(
        (role for role in user.roles.values() if (role.scope_id, role.profile_id) == (scope_id, profile_id)), None
    )

"""Robots, who present a key where people sign in."""

from secrets import token_urlsafe

from msgspec import Struct

from application.access.roles import authorise_grant, grant
from application.access.sight import require_no_partner
from application.access.user_views import UserView, manage_user, user_view
from application.access.users import Grants, drop_key
from application.messages import Request
from application.operations import command
from application.ports import Session
from application.work import Work
from domain.access import events as e
from domain.access.users import USER
from domain.errors import NotFound, Refused
from domain.text import clean_name


class NewRobot(Request, frozen=True, kw_only=True):
    name: str
    roles: Grants


class IssuedKey(Struct, frozen=True, rename="camel"):
    """Send `key` as `Authorization: Bearer`. It is shown only this once."""

    key: str
    key_id: str
    user: UserView


@command("createRobot", secret=True)
def create_robot(work: Work, new: NewRobot) -> IssuedKey:
    """Create a robot with enabled roles, and its first key."""
    profile_ids = [authorise_grant(work, wanted) for wanted in new.roles]
    user_id = create_account(work, "robot", clean_name("name", new.name))
    for wanted, profile_id in zip(new.roles, profile_ids, strict=True):
        grant(work, user_id, wanted.scope_id, profile_id)
    return issue(work, user_id)


@command("issueKey", secret=True)
def issue_key(work: Work, user_id: str, request: Request) -> IssuedKey:
    """Give a robot another key."""
    user = manage_user(work, user_id)
    if user.kind == "person" or user.removed:
        raise Refused("Only a robot that is not removed can have a key.")
    if user.kind == "participant":
        require_no_partner(work)
    return issue(work, user_id)


@command("revokeKey")
def revoke_key(work: Work, user_id: str, key_id: str, request: Request) -> UserView:
    """Revoke one of a robot's keys."""
    if key_id not in manage_user(work, user_id).keys:
        raise NotFound("There is no such key.")
    drop_key(work, user_id, key_id)
    return user_view(work, user_id)


def create_account(work: Work, kind: e.UserKind, name: str) -> str:
    work.record(USER, user_id := work.new_id(), e.UserCreated(kind=kind, name=name))
    work.record(USER, user_id, e.UserActivated())
    return user_id


def issue(work: Work, user_id: str) -> IssuedKey:
    key, key_id = token_urlsafe(32), work.new_id()
    work.secrets.add_session(key, Session(key_id, user_id, work.now, work.now, None))
    work.record(USER, user_id, e.KeyIssued(key_id=key_id))
    return IssuedKey(key, key_id, user_view(work, user_id))

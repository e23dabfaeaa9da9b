"""The user aggregate. Passwords and tokens stay out of the ledger, which says only that they changed."""

import re
from datetime import datetime
from typing import ClassVar

from msgspec import Struct
from msgspec.structs import replace

from domain.errors import Invalid
from domain.events import Aggregate, Event
from domain.text import clean_name

MAX_EMAIL_LENGTH = 254
STRANGERS_ID = "strangers"

_EMAIL = re.compile(r"[^@\s<>,;\"]+@[^@\s<>,;\"]+")


class UserCreated(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "user.created.v1"
    email: str
    name: str


class RoleGranted(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "role.granted.v1"
    role_id: str
    scope_id: str
    profile_id: str


class PasswordChanged(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "user.password-changed.v1"


class SignedIn(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "user.signed-in.v1"
    session_id: str


class SignedOut(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "user.signed-out.v1"
    session_id: str


class SignInFailed(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "user.sign-in-failed.v1"


class StrangerRefused(Event, frozen=True, kw_only=True):
    """A sign-in with an unknown email. What was typed is left out: it is often a password."""

    topic: ClassVar[str] = "stranger.sign-in-failed.v1"


class Role(Struct, frozen=True):
    id: str
    scope_id: str
    profile_id: str


class User(Struct, frozen=True):
    id: str
    email: str
    name: str
    roles: tuple[Role, ...] = ()


def _evolve(user: User, user_id: str, event: Event, _: datetime) -> User:
    match event:
        case UserCreated():
            return User(user_id, event.email, event.name)
        case RoleGranted():
            return replace(user, roles=(*user.roles, Role(event.role_id, event.scope_id, event.profile_id)))
    return user


def _count(count: int | None, *_: object) -> int:
    return (count or 0) + 1


USER = Aggregate(
    "user",
    User,
    (UserCreated, RoleGranted, PasswordChanged, SignedIn, SignedOut, SignInFailed),
    _evolve,
    snapshot_interval=250,
)
STRANGERS = Aggregate("strangers", int, (StrangerRefused,), _count, snapshot_interval=1000)


def email_key(email: str) -> str:
    return email.strip().lower()


def clean_email(email: str) -> str:
    email = clean_name("email", email_key(email), MAX_EMAIL_LENGTH)
    if not _EMAIL.fullmatch(email):
        raise Invalid.at("email", f"{email!r} is not an email address.")
    return email

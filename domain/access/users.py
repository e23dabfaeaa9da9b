"""The user aggregate: a person, a robot, or a participant who enters their own data."""

import re
from datetime import datetime, timedelta
from typing import Any, Literal

from msgspec import Struct
from msgspec.structs import replace

from domain.access import events as e
from domain.design.design import Design
from domain.errors import Invalid
from domain.events import Aggregate, Event
from domain.text import clean_name

MAX_EMAIL_LENGTH = 254
MAX_FAILURES = 5
FAILURES_LAST = timedelta(hours=24)
EMAIL_CHANGE_LASTS = timedelta(days=7)

RoleState = Literal["PENDING", "ENABLED", "DISABLED"]

_ATOM = r"[a-z0-9!#$%&'*+/=?^_`{|}~-]+"
_EMAIL = re.compile(rf"(?!.*=\?){_ATOM}(\.{_ATOM})*@[a-z0-9-]+(\.[a-z0-9-]+)*")


class Role(Struct, frozen=True):
    id: str
    scope_id: str
    profile_id: str
    state: RoleState = "PENDING"
    accepted_policy_ids: tuple[str, ...] = ()


class User(Struct, frozen=True):
    id: str
    kind: e.UserKind
    name: str
    email: str | None
    external: bool
    language: str | None = None
    time_zone: str | None = None
    activated: bool = False
    removed: bool = False
    totp: bool = False
    password_changed_at: datetime | None = None
    failures: int = 0
    last_failure_at: datetime | None = None
    recovery_requested_at: datetime | None = None
    requested_email: str | None = None
    email_requested_at: datetime | None = None
    roles: dict[str, Role] = {}
    # When each live key was issued.
    keys: dict[str, datetime] = {}

    @property
    def enabled_roles(self) -> list[Role]:
        return [role for role in self.roles.values() if role.state == "ENABLED"]

    @property
    def subject_id(self) -> str | None:
        """The scope that a participant's account is attached to."""
        return next((role.scope_id for role in self.roles.values()), None) if self.kind == "participant" else None

    @property
    def has_access(self) -> bool:
        """A pending role gives no right, but its holder must be able to come and accept it."""
        return not self.removed and any(role.state != "DISABLED" for role in self.roles.values())

    @property
    def awaits_activation(self) -> bool:
        """An external user cannot sign in, so accepts later roles by a mailed code too."""
        return not self.activated or (self.external and any(role.state == "PENDING" for role in self.roles.values()))

    def recent_failures(self, now: datetime) -> int:
        return self.failures if self.last_failure_at and now - self.last_failure_at <= FAILURES_LAST else 0

    def is_locked_out(self, now: datetime) -> bool:
        return self.recent_failures(now) >= MAX_FAILURES

    def password_expired(self, design: Design, now: datetime) -> bool:
        days, changed_at = design.password_validity_duration, self.password_changed_at
        return bool(days and changed_at and (now - changed_at).days >= days)

    def pending_email(self, now: datetime) -> str | None:
        is_current = self.email_requested_at and now - self.email_requested_at <= EMAIL_CHANGE_LASTS
        return self.requested_email if is_current else None


def _evolve(user: User, user_id: str, event: Event, time: datetime) -> User:
    if isinstance(event, e.UserCreated):
        return User(user_id, event.kind, event.name, event.email, event.external)
    return replace(user, **_changes(user, event, time))


def _changes(user: User, event: Event, time: datetime) -> dict[str, Any]:
    match event:
        case e.RoleEvent():
            return {"roles": user.roles | {event.role_id: _role(user, event)}}
        case e.UserDescribed():
            return {"time_zone" if event.name == "timeZone" else event.name: event.value}
        case e.UserActivated():
            return {"activated": True}
        case e.UserRemoved() | e.UserRestored():
            return {"removed": isinstance(event, e.UserRemoved)}
        case e.EmailChangeRequested():
            return {"requested_email": event.email, "email_requested_at": time}
        case e.EmailChanged():
            return {"email": event.value, "requested_email": None}
        case e.RecoveryRequested():
            return {"recovery_requested_at": time}
        case e.PasswordChanged():
            # A change of address that was asked for with the old password must not outlive it.
            return {"password_changed_at": time, "failures": 0, "requested_email": None}
        case e.PasswordWithdrawn():
            return {"password_changed_at": None}
        case e.SignedIn() | e.UserUnblocked():
            return {"failures": 0}
        case e.SignInFailed(why="password" | "code"):
            return {"failures": user.recent_failures(time) + 1, "last_failure_at": time}
        case e.TotpEnabled() | e.TotpDisabled():
            return {"totp": isinstance(event, e.TotpEnabled)}
        case e.KeyIssued():
            return {"keys": user.keys | {event.key_id: time}}
        case e.KeyRevoked():
            return {"keys": {key: issued for key, issued in user.keys.items() if key != event.key_id}}
    return {}


def _role(user: User, event: e.RoleEvent) -> Role:
    if isinstance(event, e.RoleChanged):
        return replace(user.roles[event.role_id], state=event.value)
    if isinstance(event, e.PoliciesAccepted):
        return replace(user.roles[event.role_id], accepted_policy_ids=event.policy_ids)
    return Role(event.role_id, event.scope_id, event.profile_id)


USER = Aggregate("user", User, e.USER_EVENTS, _evolve, snapshot_interval=250)


def email_key(email: str) -> str:
    return email.strip().lower()


def clean_email(email: str, place: str = "email") -> str:
    """Only plain ASCII addresses, which every mail server takes and no header can misread."""
    email = clean_name(place, email_key(email), MAX_EMAIL_LENGTH)
    if not _EMAIL.fullmatch(email):
        raise Invalid.at(place, f"{email!r} is not an email address in ASCII.")
    return email

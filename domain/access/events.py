"""The events of users and robots. Passwords, keys and codes stay out: the ledger says only that they changed."""

from typing import ClassVar, Literal

from domain.events import Event, event_types_of

UserKind = Literal["person", "robot", "participant"]
Detail = Literal["name", "language", "timeZone"]


class UserCreated(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "user.created.v1"
    kind: UserKind
    name: str
    email: str | None = None
    external: bool = False


class UserDescribed(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "user.described.v1"
    name: Detail
    value: str | None
    previous: str | None


class UserActivated(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "user.activated.v1"


class UserRemoved(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "user.removed.v1"


class UserRestored(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "user.restored.v1"


class UserUnblocked(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "user.unblocked.v1"


class EmailChangeRequested(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "user.email-change-requested.v1"
    email: str


class EmailChanged(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "user.email-changed.v1"
    value: str
    previous: str | None


class RecoveryRequested(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "user.recovery-requested.v1"


class PasswordChanged(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "user.password-changed.v1"


class PasswordWithdrawn(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "user.password-withdrawn.v1"


class TotpEnabled(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "user.totp-enabled.v1"


class TotpDisabled(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "user.totp-disabled.v1"


class KeyIssued(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "user.key-issued.v1"
    key_id: str


class KeyRevoked(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "user.key-revoked.v1"
    key_id: str


class SessionEvent(Event, frozen=True, kw_only=True):
    session_id: str


class SignedIn(SessionEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "session.signed-in.v1"


class SignedOut(SessionEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "session.signed-out.v1"


class SessionRevoked(SessionEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "session.revoked.v1"


class SignInFailed(Event, frozen=True, kw_only=True):
    """Also a wrong password given to sign, or to confirm a change."""

    topic: ClassVar[str] = "user.sign-in-failed.v1"
    why: Literal["password", "code", "lockedOut", "noAccess"]


class RoleEvent(Event, frozen=True, kw_only=True):
    role_id: str
    scope_id: str
    profile_id: str


class RoleCreated(RoleEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "role.created.v1"


class PoliciesAccepted(RoleEvent, frozen=True, kw_only=True):
    """Their texts are those of the design in force."""

    topic: ClassVar[str] = "role.policies-accepted.v1"
    policy_ids: tuple[str, ...]


class RoleChanged(RoleEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "role.changed.v1"
    value: Literal["PENDING", "ENABLED", "DISABLED"]
    previous: str


USER_EVENTS = event_types_of(globals())

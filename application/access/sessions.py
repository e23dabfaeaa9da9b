"""Signing in and out."""

from datetime import datetime
from secrets import token_urlsafe
from typing import Annotated, Literal

from msgspec import Meta, Struct

from application.access import letters
from application.access.sight import external_ids_of, memberships_of_user
from application.access.totp import Password, use_code
from application.actor import Actor
from application.messages import Body, Page
from application.operations import act, command, despite_expired_password, query
from application.ports import Session
from application.study import Caller
from application.work import Work
from domain.access import events as e
from domain.access.journal import JOURNAL, JOURNAL_ID, StrangerRefused
from domain.access.roles import user_of
from domain.access.users import USER, User, email_key
from domain.casebook.casebook import Casebook
from domain.casebook.workspace import Ref
from domain.errors import CodeRequired, Invalid, NotFound, Refused, RuleLoop, Unauthenticated
from domain.events import Cause
from domain.substudies.external_ids import find_external_id, key_of
from projections.access.users import roles_on, user_id_by_email

FAILURES_PER_ACCOUNT = 10
FAILURES_PER_ADDRESS = 60


class Credentials(Body, frozen=True, kw_only=True):
    email: Annotated[str, Meta(max_length=1000)] = ""
    external_id: Annotated[str, Meta(max_length=1000, description="A participant's, in place of an email.")] = ""
    password: Password
    totp_code: Annotated[str | None, Meta(description="Only where one-time codes are on.")] = None


class NewSession(Struct, frozen=True, rename="camel"):
    token: str
    user_id: str
    expires_at: datetime
    password_expired: bool
    participant_id: str | None
    substudy_ids: list[str]
    external_ids: dict[str, str]


class SessionView(Struct, frozen=True, rename="camel"):
    id: str
    created_at: datetime
    seen_at: datetime
    current: bool


def sign_in(caller: Caller, credentials: Credentials) -> NewSession:
    """Sign in. Send the token with every other request, as `Authorization: Bearer`."""
    study, email = caller.study, email_key(credentials.email)
    if bool(credentials.email) == bool(credentials.external_id):
        raise Invalid.at("email", "Give either email or externalId.")
    limits = {
        f"account {email or key_of(credentials.external_id)}": FAILURES_PER_ACCOUNT,
        f"address {caller.address}": FAILURES_PER_ADDRESS,
    }
    study.throttle.admit(limits, admitted_at := study.clock())
    with study.store.read() as transaction:
        reading = Work(caller, transaction)
        user_id = user_id_by_email(reading.connection, email) if email else _holder_of(reading, credentials.external_id)
        stored = next(iter(transaction.secrets.password_hashes(user_id)), None) if user_id else None
        checked = reading.find(USER, user_id or "")
    # Hashing is slow, so it is done before the ledger is locked.
    verified = study.passwords.verify(credentials.password, stored)
    upgraded = (
        study.passwords.hash(credentials.password) if verified and study.passwords.is_outdated(str(stored)) else None
    )

    def decide(work: Work) -> NewSession | None:
        if not checked or not (user := work.find(USER, checked.id)):
            work.record(JOURNAL, JOURNAL_ID, StrangerRefused())
            return None
        is_right = (
            verified and bool(user.password_changed_at) and user.password_changed_at == checked.password_changed_at
        )
        if why := _obstacle(work, user, is_right, credentials.totp_code):
            _refuse(work, user, why)
            return None
        if upgraded:
            work.secrets.add_password_hash(user.id, upgraded, replacing=True)
        return _open_session(work, user)

    if not (session := act(caller, "signIn", decide)):
        raise Unauthenticated("The email, password or code is wrong, or the account is locked or has no access.")
    study.throttle.forgive(limits, admitted_at)
    return session


@command("signOut")
@despite_expired_password
def sign_out(work: Work) -> None:
    """End this session."""
    work.open_to_anyone_signed_in()
    if not (session := work.actor.session) or not session.expires_at:
        raise Refused("A key does not sign out; someone who manages it revokes it.")
    work.secrets.drop_session(session.id)
    work.record(USER, session.user_id, e.SignedOut(session_id=session.id))


@query
def list_my_sessions(work: Work) -> Page[SessionView]:
    """The caller's sessions."""
    work.open_to_anyone_signed_in()
    items = [SessionView(s.id, s.created_at, s.seen_at, s == work.actor.session) for s in _live(work, work.actor_id)]
    return Page(items, len(items))


@command("revokeSession")
def revoke_my_session(work: Work, session_id: str) -> None:
    """End another of the caller's own sessions."""
    work.open_to_anyone_signed_in()
    if session_id not in (session.id for session in _live(work, work.actor_id)):
        raise NotFound("You have no such session.")
    _revoke(work, work.actor_id, session_id)


def revoke_sessions(work: Work, user_id: str) -> None:
    """All but the one that asks for it."""
    for session in _live(work, user_id):
        if session != work.actor.session:
            _revoke(work, user_id, session.id)


def _holder_of(work: Work, external_id: str) -> str | None:
    entry = find_external_id(work, external_id)
    if not entry or not entry.subject_id or work.scope(entry.substudy_scope_id).removed:
        return None
    users = (user_of(work, user_id) for _, user_id in roles_on(work.connection, entry.subject_id))
    return next((user.id for user in users if user.subject_id and user.has_access), None)


def _live(work: Work, user_id: str) -> list[Session]:
    return [
        session for session in work.secrets.sessions_of(user_id) if session.expires_at and session.expires_at > work.now
    ]


def _revoke(work: Work, user_id: str, session_id: str) -> None:
    work.secrets.drop_session(session_id)
    work.record(USER, user_id, e.SessionRevoked(session_id=session_id))


Why = Literal["password", "code", "lockedOut", "noAccess"]


def _obstacle(work: Work, user: User, password_is_right: bool, code: str | None) -> Why | None:
    if user.is_locked_out(work.now):
        return "lockedOut"
    if not password_is_right:
        return "password"
    if not user.has_access:
        return "noAccess"
    if user.totp and not code:
        raise CodeRequired("Give totpCode too, from your authenticator app.")
    return "code" if user.totp and not use_code(work, user.id, str(code)) else None


def _refuse(work: Work, user: User, why: Why) -> None:
    work.record(USER, user.id, e.SignInFailed(why=why))
    was_told = user.recovery_requested_at and user.last_failure_at and user.recovery_requested_at > user.last_failure_at
    if why == "lockedOut" and user.email and user.password_changed_at and not (was_told or user.removed):
        work.record(USER, user.id, e.RecoveryRequested())
        letters.offer_recovery(work, user, locked_out=True)


def _open_session(work: Work, user: User) -> NewSession:
    token, expires_at = token_urlsafe(32), work.now + work.caller.study.policy.session_lifetime
    session = Session(work.new_id(), user.id, work.now, work.now, expires_at)
    work.actor = Actor.of(user)
    work.secrets.add_session(token, session)
    work.record(USER, user.id, e.SignedIn(session_id=session.id))
    if work.design.event_actions.get("USER_LOGIN") and user.enabled_roles:
        top = min(user.enabled_roles, key=lambda role: len(list(Casebook(work, role.scope_id).lineage())))
        savepoint = work.savepoint()
        try:
            work.logic.after("USER_LOGIN", Ref(top.scope_id))
        except RuleLoop as loop:
            work.undo(savepoint)
            Casebook(work, top.scope_id).note_failure(Cause("rule", "eventActions.USER_LOGIN"), loop.message)
    memberships, expired = memberships_of_user(work, user), user.password_expired(work.design, work.now)
    substudy_ids = [membership.substudy_id for membership in memberships]
    return NewSession(token, user.id, expires_at, expired, user.subject_id, substudy_ids, external_ids_of(memberships))

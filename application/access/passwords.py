"""Choosing, changing and recovering a password."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Annotated

from msgspec import Meta

from application.access import letters
from application.access.confirmation import Proof, confirm_identity, require_fresh
from application.access.reach import require_operator
from application.access.sessions import FAILURES_PER_ADDRESS, revoke_sessions
from application.access.totp import Password, clear_totp
from application.actor import Actor
from application.messages import Body, Request
from application.operations import act, command, despite_expired_password
from application.study import Caller
from application.work import Work
from domain.access import events as e
from domain.access.journal import JOURNAL, JOURNAL_ID, RecoveryDeclined
from domain.access.passwords import require_acceptable
from domain.access.users import USER, User, email_key
from domain.errors import Invalid, NotFound, Refused
from domain.mail.mails import Purpose
from projections.access.users import user_id_by_email

RECOVERIES_PER_MINUTE = 3
RECOVERY_PAUSE = timedelta(minutes=1)

MailedCode = Annotated[str, Meta(max_length=200, description="From the mail.")]


class PasswordChange(Body, frozen=True, kw_only=True):
    password: Annotated[Password, Meta(description="The present one.")]
    new_password: Password


class Recovery(Body, frozen=True, kw_only=True):
    email: Annotated[str, Meta(max_length=1000)]


class Reset(Body, frozen=True, kw_only=True):
    code: MailedCode
    new_password: Password


class OperatorReset(Request, frozen=True, kw_only=True):
    email: str
    new_password: str
    clear_totp: bool = False


@dataclass(frozen=True)
class NewPassword:
    user: User
    hash: str


def change_password(caller: Caller, change: PasswordChange) -> None:
    """Change the caller's password. Their other sessions end."""
    proof = confirm_identity(caller, change.password)
    _change(caller, proof, prepare_password(caller, proof.user, change.new_password))


def request_recovery(caller: Caller, recovery: Recovery) -> None:
    """Have a code mailed for choosing a new password. The answer is the same whether or not the account exists."""
    email = email_key(recovery.email)
    limits = {f"recovery {email}": RECOVERIES_PER_MINUTE, f"address {caller.address}": FAILURES_PER_ADDRESS}
    caller.study.throttle.admit(limits, caller.study.clock())

    def decide(work: Work) -> None:
        user = work.find(USER, user_id_by_email(work.connection, email) or "")
        too_soon = user and user.recovery_requested_at and work.now - user.recovery_requested_at < RECOVERY_PAUSE
        if user and user.password_changed_at and not (user.removed or too_soon):
            work.record(USER, user.id, e.RecoveryRequested())
            letters.offer_recovery(work, user, locked_out=False)
        else:
            work.record(JOURNAL, JOURNAL_ID, RecoveryDeclined())

    act(caller, "requestRecovery", decide)


def reset_password(caller: Caller, reset: Reset) -> None:
    """Choose a new password with a mailed code. It also ends a lock-out, and every session."""
    new = prepare_password(caller, holder_of_code(caller, reset.code, "recovery"), reset.new_password)

    def decide(work: Work) -> None:
        redeem(work, reset.code, "recovery")
        set_password(work, new)

    act(caller, "resetPassword", decide)


def reset_password_as_operator(caller: Caller, reset: OperatorReset) -> None:
    with caller.study.store.read() as transaction:
        user = Work(caller, transaction).find(
            USER, user_id_by_email(transaction.connection, email_key(reset.email)) or ""
        )
    if not user:
        raise NotFound(f"No user has the email {reset.email}.")
    if not user.password_changed_at or user.removed:
        raise Refused(f"{user.name} has no password to reset: they are removed, not activated, or managed elsewhere.")
    _reset_as_operator(caller, reset, prepare_password(caller, user, reset.new_password))


def prepare_password(caller: Caller, user: User, password: str, place: str = "newPassword") -> NewPassword:
    """The slow part: checks it against the study's rules and the user's earlier ones, and hashes it."""
    study = caller.study
    with study.store.read() as transaction:
        design, earlier = Work(caller, transaction).design, transaction.secrets.password_hashes(user.id)
    require_acceptable(design, password, place)
    if any(study.passwords.verify(password, old) for old in (earlier if design.password_uniqueness else ())):
        raise Invalid.at(place, "Must not be one that you have had before.")
    return NewPassword(user, study.passwords.hash(password))


def set_password(work: Work, new: NewPassword) -> None:
    user = work.find(USER, new.user.id)
    if not user or user.password_changed_at != new.user.password_changed_at:
        raise Refused("The password has just been changed by another request.")
    work.secrets.add_password_hash(user.id, new.hash)
    work.secrets.drop_codes(user.id)
    work.record(USER, user.id, e.PasswordChanged())
    revoke_sessions(work, user.id)


def holder_of_code(caller: Caller, code: str, purpose: Purpose) -> User:
    """Without using the code up."""
    study, limits = caller.study, {f"address {caller.address}": FAILURES_PER_ADDRESS}
    study.throttle.admit(limits, admitted_at := study.clock())
    with study.store.read() as transaction:
        user = _holder(Work(caller, transaction), code, purpose)
    study.throttle.forgive(limits, admitted_at)
    return user


def redeem(work: Work, code: str, purpose: Purpose) -> User:
    """The code's holder becomes the actor."""
    user = _holder(work, code, purpose)
    work.secrets.drop_codes(user.id, purpose)
    work.actor = Actor.of(user)
    return user


def address_for(user: User, purpose: str, work: Work) -> str | None:
    """Where such a code may go now; None if the user has no use for one."""
    if user.removed or (purpose == "activation" and not user.awaits_activation):
        return None
    return user.pending_email(work.now) if purpose == "emailChange" else user.email


def _holder(work: Work, code: str, purpose: Purpose) -> User:
    meaning = work.secrets.code(code.strip())
    user = meaning and work.find(USER, meaning.user_id)
    is_live = meaning and meaning.purpose == purpose and work.now < meaning.expires_at
    if not (meaning and user and is_live and meaning.email == address_for(user, purpose, work)):
        raise Invalid.at("code", "This code is wrong, has been used, or has expired.")
    return user


@command("changePassword")
@despite_expired_password
def _change(work: Work, proof: Proof, new: NewPassword) -> None:
    work.open_to_anyone_signed_in()
    require_fresh(work, proof)
    set_password(work, new)


@command("resetPassword")
def _reset_as_operator(work: Work, reset: OperatorReset, new: NewPassword) -> None:
    require_operator(work)
    if not work.reason:
        raise Invalid.at("reason", "Resetting someone's password needs a reason.")
    set_password(work, new)
    if reset.clear_totp:
        clear_totp(work, new.user.id)

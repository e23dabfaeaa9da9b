"""Asking someone who is signed in for their password again. Hashing is slow, so it comes before the command."""

from dataclasses import dataclass

from application.operations import act, despite_expired_password, query
from application.study import Caller
from application.work import Work
from domain.access.events import SignInFailed
from domain.access.users import USER, User, email_key
from domain.errors import Forbidden

ATTEMPTS_PER_MINUTE = 10


@dataclass(frozen=True)
class Proof:
    user: User
    # The present one first.
    password_hashes: list[str]


def confirm_identity(caller: Caller, password: str, email: str | None = None) -> Proof:
    """A failure is recorded, and counts towards the lock-out as a failed sign-in does."""
    proof, study = _claim(caller), caller.study
    user, limits = proof.user, {f"user {proof.user.id}": ATTEMPTS_PER_MINUTE}
    study.throttle.admit(limits, admitted_at := study.clock())
    if study.passwords.verify(password, proof.password_hashes[0]) and (email is None or email_key(email) == user.email):
        study.throttle.forgive(limits, admitted_at)
        return proof

    def record_failure(work: Work) -> None:
        work.authenticate()
        work.record(USER, user.id, SignInFailed(why="password"))

    act(caller, "confirmIdentity", record_failure)
    raise Forbidden("The password is wrong." if email is None else "Give your own email and your own password.")


def require_fresh(work: Work, proof: Proof) -> User:
    user = work.actor.user
    if not user or user.id != proof.user.id or user.password_changed_at != proof.user.password_changed_at:
        raise Forbidden("The password has just been changed.")
    _require_not_locked_out(work, user)
    return user


@query
@despite_expired_password
def _claim(work: Work) -> Proof:
    work.open_to_anyone_signed_in()
    user = work.actor.user
    if not user or not user.password_changed_at or not (hashes := work.secrets.password_hashes(user.id)):
        raise Forbidden("Only a person with a password can do this.")
    _require_not_locked_out(work, user)
    return Proof(user, hashes)


def _require_not_locked_out(work: Work, user: User) -> None:
    if user.is_locked_out(work.now):
        raise Forbidden("Your account is locked after too many wrong passwords. Recover it, or have it unblocked.")

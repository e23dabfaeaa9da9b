"""The account attached to a subject, with which they enter their own data: its key and its password."""

from dataclasses import dataclass

from application.access.guard import open_scope
from application.access.robots import IssuedKey, create_account, issue
from application.access.roles import Grant, authorise_grant, grant
from application.access.sessions import revoke_sessions
from application.access.sight import require_no_partner
from application.access.totp import Password, clear_totp
from application.access.users import end_access
from application.messages import Request
from application.operations import command, query
from application.study import Caller
from application.work import Work
from domain.access import events as e
from domain.access.passwords import require_acceptable
from domain.access.roles import set_state, user_of
from domain.access.users import USER, User
from domain.errors import Refused
from projections.access.users import roles_on


class ParticipantPassword(Request, frozen=True, kw_only=True):
    password: Password


@dataclass(frozen=True)
class Hashed:
    hash: str


@command("inviteParticipant", secret=True)
def invite_participant(work: Work, scope_id: str, request: Request) -> IssuedKey:
    """Give a subject a key for entering their own data. Any earlier key of theirs stops working."""
    user = account_of(work, scope_id, _authorise_credential(work, scope_id))
    end_access(work, user)
    return issue(work, user.id)


def set_participant_password(caller: Caller, scope_id: str, new: ParticipantPassword) -> None:
    """Give a subject a password, with which they sign in by any of their external IDs. It also ends a lock-out."""
    _may_give_credential(caller, scope_id)
    _set_password(caller, scope_id, hash_password(caller, new.password), Request(reason=new.reason))


@command("revokeParticipant")
def revoke_participant(work: Work, scope_id: str, request: Request) -> None:
    """Revoke a subject's key and password."""
    _authorise_self_entry(work, scope_id)
    for user in _accounts(work, scope_id):
        shut_out(work, user)


def self_entry_profile_id(work: Work) -> str:
    if not work.design.epro_enabled or work.design.epro_profile_id not in work.design.profiles:
        raise Refused("This study has no participant self-entry: see eproEnabled and eproProfileId.")
    return work.design.profiles[work.design.epro_profile_id].id


def account_of(work: Work, scope_id: str, profile_id: str) -> User:
    """Made if there is none. One under another profile is closed."""
    for user in _accounts(work, scope_id):
        if (role := user.enabled_roles[0]).profile_id == profile_id:
            return user
        shut_out(work, user)
        set_state(work, user.id, role.id, "DISABLED")
    user_id = create_account(work, "participant", f"Participant {work.scope(scope_id).code}")
    grant(work, user_id, scope_id, profile_id)
    return user_of(work, user_id)


def hash_password(caller: Caller, password: str) -> Hashed:
    """Slow, so it comes before the command."""
    with caller.study.store.read() as transaction:
        require_acceptable(Work(caller, transaction).design, password, "password")
    return Hashed(caller.study.passwords.hash(password))


def give_password(work: Work, user: User, password: Hashed) -> None:
    work.secrets.add_password_hash(user.id, password.hash)
    work.record(USER, user.id, e.PasswordChanged())


def end_sessions_of(work: Work, scope_id: str) -> None:
    """When an external ID is taken from a subject: someone may have signed in with it."""
    for user in _accounts(work, scope_id):
        revoke_sessions(work, user.id)


def shut_out(work: Work, user: User) -> None:
    end_access(work, user)
    if user.password_changed_at:
        work.record(USER, user.id, e.PasswordWithdrawn())
        clear_totp(work, user.id)


@command("setParticipantPassword")
def _set_password(work: Work, scope_id: str, password: Hashed, request: Request) -> None:
    user = account_of(work, scope_id, _authorise_credential(work, scope_id))
    shut_out(work, user)
    give_password(work, user, password)


def _authorise_credential(work: Work, scope_id: str) -> str:
    _authorise_self_entry(work, scope_id)
    require_no_partner(work)
    return self_entry_profile_id(work)


_may_give_credential = query(_authorise_credential)


def _authorise_self_entry(work: Work, scope_id: str) -> None:
    book = open_scope(work, scope_id)
    if work.design.epro_profile_id not in work.design.profiles:
        raise Refused("This study has no participant self-entry: see eproProfileId.")
    authorise_grant(work, Grant(scope_id=scope_id, profile_id=work.design.epro_profile_id))
    if book.scope.model_id not in work.design.subject_models:
        raise Refused(f"{book.scope.code} is not a subject.")


def _accounts(work: Work, scope_id: str) -> list[User]:
    """Under any profile, since an amendment may have changed `eproProfileId`."""
    users = (user_of(work, user_id) for _, user_id in roles_on(work.connection, scope_id))
    return [user for user in users if user.subject_id and user.enabled_roles and not user.removed]

"""Signing in and out."""

from datetime import datetime
from secrets import token_urlsafe
from typing import Annotated

from msgspec import Meta, Struct

from application.messages import Body
from application.operations import command, query
from application.ports import Session, Transaction
from application.study import Caller
from application.work import Actor, Work
from domain.access import passwords, users
from domain.access.rights import Rights
from domain.errors import NotFound, Unauthenticated
from projections.access.users import user_id_by_email

FAILURES_PER_ACCOUNT = 10
FAILURES_PER_ADDRESS = 60


class Credentials(Body, frozen=True, kw_only=True):
    email: Annotated[str, Meta(max_length=1000)]
    password: Annotated[str, Meta(max_length=passwords.MAX_LENGTH)]


class NewSession(Struct, frozen=True, rename="camel"):
    token: str
    user_id: str
    expires_at: datetime


class RoleView(Struct, frozen=True, rename="camel"):
    id: str
    scope_id: str
    profile_id: str


class UserView(Struct, frozen=True, rename="camel"):
    id: str
    email: str
    name: str
    roles: list[RoleView]


def sign_in(caller: Caller, credentials: Credentials) -> NewSession:
    """Sign in. Send the token with every other request, as `Authorization: Bearer`."""
    study, email = caller.study, users.email_key(credentials.email)
    limits = {f"account {email}": FAILURES_PER_ACCOUNT, f"address {caller.address}": FAILURES_PER_ADDRESS}
    study.sign_in_throttle.admit(limits, admitted_at := study.clock())
    with study.store.read() as transaction:
        user_id = user_id_by_email(transaction.connection, email)
        password_hash = transaction.secrets.password_hash(user_id) if user_id else None
    # Hashing is slow, so it is done before the ledger is locked.
    verified = study.passwords.verify(credentials.password, password_hash)

    def record(transaction: Transaction) -> NewSession | None:
        work, session = Work(caller, transaction), None
        user = work.find(users.USER, user_id) if user_id else None
        if user is None:
            work.record(users.STRANGERS, users.STRANGERS_ID, users.StrangerRefused())
        elif verified and transaction.secrets.password_hash(user.id) == password_hash:
            session = _open_session(work, user)
        else:
            work.record(users.USER, user.id, users.SignInFailed())
        work.append("signIn")
        return session

    if not (session := study.store.write(record)):
        raise Unauthenticated("The email or the password is wrong.")
    study.sign_in_throttle.forgive(limits, admitted_at)
    return session


def _open_session(work: Work, user: users.User) -> NewSession:
    token = token_urlsafe(32)
    session = Session(work.new_id(), user.id, work.now + work.caller.study.session_lifetime)
    work.actor = Actor(user.id, user.name, Rights())
    work.transaction.secrets.add_session(token, session, work.now)
    work.record(users.USER, user.id, users.SignedIn(session_id=session.id))
    return NewSession(token, user.id, session.expires_at)


@command("signOut")
def sign_out(work: Work) -> None:
    """End this session."""
    work.open_to_anyone_signed_in()
    if session_id := work.actor.session_id:
        work.transaction.secrets.drop_session(session_id)
        work.record(users.USER, work.actor.id, users.SignedOut(session_id=session_id))


@query
def get_me(work: Work) -> UserView:
    """The user who is signed in."""
    work.open_to_anyone_signed_in()
    if not (user := work.find(users.USER, work.actor.id)):
        raise NotFound("The caller is not a user.")
    roles = [RoleView(role.id, role.scope_id, role.profile_id) for role in user.roles]
    return UserView(user.id, user.email, user.name, roles)

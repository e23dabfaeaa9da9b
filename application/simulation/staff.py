"""Fictional users for training studies, who need no invitation."""

from dataclasses import dataclass, replace

from application.access.reach import require_operator
from application.access.sessions import Credentials, sign_in, sign_out
from application.operations import command
from application.study import Caller, Token
from application.work import Work
from domain.access import events as e
from domain.access import roles
from domain.access.users import USER
from domain.errors import Refused

ONLY_IN_TRAINING = "Invented data may only go into a study that was made with init --training."


@dataclass
class Member:
    id: str
    email: str
    password: str
    caller: Caller

    def sign_in(self) -> "Member":
        token = sign_in(self.caller, Credentials(email=self.email, password=self.password)).token
        self.caller = replace(self.caller, credential=Token(token))
        return self

    def sign_out(self) -> None:
        sign_out(self.caller)


def hire(operator: Caller, name: str, email: str, password: str, scope_id: str, profile_id: str) -> Member:
    user_id = _create(operator, name, email, operator.study.passwords.hash(password), scope_id, profile_id)
    return Member(user_id, email, password, operator).sign_in()


@command("createTrainingUser")
def _create(work: Work, name: str, email: str, password_hash: str, scope_id: str, profile_id: str) -> str:
    require_operator(work)
    if not work.study.training:
        raise Refused(ONLY_IN_TRAINING)
    user_id = work.new_id()
    for event in (e.UserCreated(kind="person", name=name, email=email), e.PasswordChanged(), e.UserActivated()):
        work.record(USER, user_id, event)
    work.secrets.add_password_hash(user_id, password_hash)
    roles.ensure_enabled(work, user_id, scope_id, profile_id)
    return user_id

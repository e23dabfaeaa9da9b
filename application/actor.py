"""Who a request's credential stands for."""

from dataclasses import dataclass

from application.ports import Session
from domain.access.users import User

SIGN_IN_FIRST = "Sign in with POST /v1/sessions, and send its token as Authorization: Bearer."


@dataclass(frozen=True)
class Actor:
    id: str
    name: str
    user: User | None = None
    session: Session | None = None
    is_operator: bool = False

    @classmethod
    def of(cls, user: User, session: Session | None = None) -> "Actor":
        return cls(user.id, user.name, user, session)


ANONYMOUS = Actor("anonymous", "Not signed in")

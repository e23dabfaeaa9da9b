"""A running study, and who is calling it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import timedelta

from application.ports import Clock, PasswordHasher, Store
from application.throttle import Throttle


@dataclass(frozen=True)
class Study:
    store: Store
    clock: Clock
    passwords: PasswordHasher
    session_lifetime: timedelta
    sign_in_throttle: Throttle = field(default_factory=Throttle)


@dataclass(frozen=True)
class Operator:
    """Someone at the command line. They can read the database itself, so no right is withheld."""

    name: str


@dataclass(frozen=True)
class Token:
    value: str = field(repr=False)


@dataclass(frozen=True)
class Idempotency:
    key: str
    request_digest: str


@dataclass(frozen=True)
class Caller:
    study: Study
    credential: Operator | Token | None
    # The route or command line, as the audit trail will show it.
    context: str
    languages: Sequence[str] = ()
    idempotency: Idempotency | None = None
    address: str = ""

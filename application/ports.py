"""What the application needs from the outside world. `infrastructure` provides it."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from datetime import datetime
from typing import Any, Generic, Protocol, TypeVar

from msgspec import Struct
from sqlalchemy import Connection

from domain.events import Aggregate, Event

S = TypeVar("S")
T = TypeVar("T")

Clock = Callable[[], datetime]
# Told how much is done, and of how much.
Progress = Callable[[int, int], None]


def no_progress(done: int, total: int) -> None:
    """For callers that show none."""


class Versioned(Struct, Generic[S], frozen=True):
    aggregate: Aggregate[S]
    id: str
    version: int
    state: S


class Pending(Struct, frozen=True):
    """An event that is not yet in the ledger, and the aggregate as it leaves it."""

    event: Event
    outcome: Versioned[Any]


class Action(Struct, frozen=True):
    time: datetime
    actor_id: str
    actor_name: str
    command: str
    context: str
    reason: str | None


class Session(Struct, frozen=True):
    id: str
    user_id: str
    expires_at: datetime


class Receipt(Struct, frozen=True):
    """The answer to a write that carried an idempotency key."""

    request_digest: str
    result: bytes


class Secrets(Protocol):
    """What must stay out of the ledger, kept in the same transaction as it."""

    def password_hash(self, user_id: str) -> str | None: ...

    def set_password_hash(self, user_id: str, password_hash: str) -> None: ...

    def session(self, token: str) -> Session | None: ...

    def add_session(self, token: str, session: Session, now: datetime) -> None: ...

    def drop_session(self, session_id: str) -> None: ...

    def receipt(self, actor_id: str, key: str, since: datetime) -> Receipt | None: ...

    def add_receipt(
        self, actor_id: str, key: str, receipt: Receipt, now: datetime, since: datetime
    ) -> None: ...


class Transaction(Protocol):
    """A consistent view of the store as of `position`, which the action at `time` reached."""

    @property
    def connection(self) -> Connection: ...

    @property
    def position(self) -> int: ...

    @property
    def time(self) -> datetime: ...

    @property
    def secrets(self) -> Secrets: ...

    def load(self, aggregate: Aggregate[S], aggregate_id: str, position: int) -> Versioned[S] | None: ...

    def append(self, action: Action, pending: Sequence[Pending]) -> None: ...


class Verdict(Struct, frozen=True):
    """`fault` names the first break in the chain; the other figures describe what lies before it."""

    position: int
    actions: int
    hash: str
    fault: str | None = None
    warnings: Sequence[str] = ()


class Comparison(Struct, frozen=True):
    """How a live table compares with its rebuild. `examples` describes the first rows that differ."""

    read_model: str
    table: str
    rows: int
    differing: int
    examples: Sequence[str]


class Store(Protocol):
    def read(self) -> AbstractContextManager[Transaction]: ...

    def write(self, work: Callable[[Transaction], T]) -> T:
        """Runs with the ledger locked, and commits. After a deadlock, it runs `work` again."""

    def verify(self, progress: Progress) -> Verdict: ...

    def replay(self, names: Sequence[str], *, repair: bool, progress: Progress) -> list[Comparison]: ...

    def close(self) -> None: ...


class PasswordHasher(Protocol):
    def hash(self, password: str) -> str: ...

    def verify(self, password: str, password_hash: str | None) -> bool:
        """Takes as long without a hash as with one, so that timing does not reveal accounts."""

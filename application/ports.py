"""What the application needs from the outside world. `infrastructure` provides it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from datetime import datetime
from pathlib import Path
from typing import Any, Generic, Literal, Protocol, TypeVar

from msgspec import Struct
from sqlalchemy import Connection

from domain.events import Aggregate, Event, Recorded
from domain.mail.mails import Draft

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
    """An event that is not yet in the ledger."""

    event: Event
    aggregate: Aggregate[Any]
    owner_id: str
    version: int


class Changes(Protocol):
    """An action's events, which may be too many to hold at once, and each aggregate as they leave it."""

    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[Pending]: ...

    def outcome(self, aggregate: Aggregate[S], aggregate_id: str) -> Versioned[S] | None: ...


class Shelf(Protocol):
    """Room outside memory for a large action. It lasts as long as its transaction."""

    def put(self, events: Iterable[Pending], outcomes: Iterable[Versioned[Any]]) -> None: ...

    def events(self) -> Iterator[Pending]: ...

    def events_of(self, aggregate: Aggregate[Any], aggregate_id: str) -> Iterator[Pending]: ...

    def outcome(self, aggregate: Aggregate[S], aggregate_id: str) -> Versioned[S] | None: ...


class Action(Struct, frozen=True):
    time: datetime
    actor_id: str
    actor_name: str
    command: str
    context: str
    reason: str | None


class Session(Struct, frozen=True):
    """A robot's key is a session that neither expires nor goes idle."""

    id: str
    user_id: str
    created_at: datetime
    seen_at: datetime
    expires_at: datetime | None


class Code(Struct, frozen=True):
    """What a mailed code entitles its holder to."""

    purpose: str
    user_id: str
    email: str
    expires_at: datetime


class Totp(Struct, frozen=True):
    secret: str
    # The time step of the last code accepted, so that none is accepted twice.
    last_step: int = 0


class Receipt(Struct, frozen=True):
    """The answer to a write that carried an idempotency key."""

    request_digest: str
    result: bytes


class Secrets(Protocol):
    """What must stay out of the ledger, kept in the same transaction as it."""

    def password_hashes(self, user_id: str) -> list[str]:
        """Every one that the user has had, the present one first."""

    def add_password_hash(self, user_id: str, password_hash: str, *, replacing: bool = False) -> None: ...

    def session(self, token: str) -> Session | None: ...

    def sessions_of(self, user_id: str) -> list[Session]: ...

    def add_session(self, token: str, session: Session) -> None: ...

    def drop_session(self, session_id: str) -> None: ...

    def code(self, code: str) -> Code | None: ...

    def add_code(self, code: str, meaning: Code) -> None: ...

    def drop_codes(self, user_id: str, purpose: str | None = None) -> None: ...

    def totp(self, user_id: str) -> Totp | None: ...

    def set_totp(self, user_id: str, totp: Totp | None) -> None: ...

    def lease(self, name: str, holder: str, now: datetime, until: datetime) -> bool:
        """Takes or extends it, unless another holder has it beyond `now`."""

    def drop_expired(self, now: datetime, receipts_before: datetime) -> None: ...

    def receipt(self, actor_id: str, key: str, since: datetime) -> Receipt | None: ...

    def add_receipt(self, actor_id: str, key: str, receipt: Receipt, now: datetime) -> None: ...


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

    def new_shelf(self) -> Shelf: ...

    def append(self, action: Action, changes: Changes) -> None: ...


class Verdict(Struct, frozen=True):
    """`fault` names the first break in the chain; the other figures describe what lies before it."""

    position: int
    actions: int
    hash: str
    fault: str | None = None
    warnings: Sequence[str] = ()
    # As stored: the time of the last action, and the hash at the position that was asked about.
    time: str = ""
    marked_hash: str | None = None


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

    def touch_session(self, session_id: str, now: datetime) -> None:
        """Does not wait: if the store is busy, a later request does it."""

    def verify(self, progress: Progress, mark: int = 0) -> Verdict: ...

    def events_of(self, topics: Sequence[str]) -> Iterator[Recorded]:
        """Straight from the ledger."""

    def replay(self, names: Sequence[str], *, repair: bool, progress: Progress) -> list[Comparison]: ...

    def close(self) -> None: ...


class Library(Protocol):
    """The shared library of assessments: a ledger of its own, which several studies may write to."""

    def visit(self) -> AbstractContextManager[Store]:
        """Creates it if need be. Whatever goes wrong with its store is raised as Unavailable."""


class PasswordHasher(Protocol):
    def hash(self, password: str) -> str: ...

    def verify(self, password: str, password_hash: str | None) -> bool:
        """Takes as long without a hash as with one, so that timing does not reveal accounts."""

    def is_outdated(self, password_hash: str) -> bool: ...


class Incoming(Protocol):
    """An upload on its way to disk."""

    @property
    def size(self) -> int: ...

    @property
    def sha1(self) -> str: ...

    @property
    def sha256(self) -> str: ...

    def expect(self, size: int) -> None:
        """Raises TooLarge."""

    def write(self, chunk: bytes) -> None: ...

    def finish(self) -> None: ...

    def chunks(self) -> Iterator[bytes]:
        """What was received, for a file that is read and not kept."""

    def keep(self) -> None:
        """Once this returns, the file is durable under its SHA-256."""


class Fonts(Protocol):
    def paths(self) -> Iterator[Path]:
        """Font files, the preferred ones first. Later ones are looked for only as they are asked for."""


class Files(Protocol):
    @property
    def max_bytes(self) -> int: ...

    def receive(self) -> AbstractContextManager[Incoming]: ...

    def fault(self, sha256: str) -> str | None: ...

    def chunks(self, sha256: str) -> Iterator[bytes]: ...

    def delete(self, sha256: str) -> None: ...

    def clear_interrupted(self, before: datetime) -> None: ...

    def free_bytes(self) -> int:
        """Raises StoreError if no file can be written at all."""


class Undelivered(Exception):
    def __init__(self, message: str, fate: Literal["refused", "deferred", "unreachable"]) -> None:
        super().__init__(message)
        self.fate = fate


class Mailer(Protocol):
    @property
    def is_simulated(self) -> bool: ...

    def send(self, mail_id: str, draft: Draft, sender: str, now: datetime) -> list[str]:
        """Gives the recipients that were refused, or raises Undelivered if all were."""

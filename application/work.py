"""The unit of work: one transaction's view of the study, and the events that it has yet to append."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import cached_property, partial
from typing import Any, TypeVar
from uuid import uuid4

from msgspec.structs import replace
from sqlalchemy import Connection

from application.actor import ANONYMOUS, SIGN_IN_FIRST, Actor
from application.census import LiveCensus, MovedScopes
from application.draft import Draft
from application.ports import Action, Secrets, Transaction, Versioned
from application.study import Caller, Operator
from domain.access.users import USER, User
from domain.casebook import events as e
from domain.casebook.aggregate import SCOPE
from domain.casebook.state import Scope
from domain.design.design import Design
from domain.design.events import STUDY, STUDY_ID, StudyRecord
from domain.errors import Invalid, NotFound, StoreError, Unauthenticated
from domain.events import Aggregate, Cause, Event, Origin
from domain.instants import iso
from domain.rules.engine import Engine, InertEngine
from projections.audit.actions import position_at

S = TypeVar("S")

# How many unchanged aggregates a work holds before `settle` lets them go.
MAX_LOADED = 100

_MOVES = e.ScopeCreated, e.ScopeRenamed, e.ScopeRemoved, e.ScopeRestored, e.RelationEvent


class Work:
    def __init__(self, caller: Caller, transaction: Transaction, *, writes: bool = False) -> None:
        self.caller, self.transaction, self.writes = caller, transaction, writes
        self.position = transaction.position
        # Strictly after the last action even if the clock stands still or steps back.
        self.now = max(caller.study.clock(), transaction.time + timedelta(microseconds=1))
        self.actor = ANONYMOUS
        self.reason: str | None = None
        self.cause: Cause | None = None
        self.origin: Origin | None = None
        self.rights_consulted = False
        # A view of the past points at the work whose rights govern it.
        self.present = self
        self.pending = Draft(transaction)
        self.log_lines: list[str] = []
        self.runaways: set[str] = set()
        # What must hold of everything that the command has caused, rules' effects included.
        self.final_checks: list[Callable[[], None]] = []
        self._loaded: dict[tuple[str, str], Versioned[Any] | None] = {}
        self._moved = MovedScopes(partial(self.find, SCOPE))
        self._user_ids: dict[str, None] = {}
        self._engine: Engine | None = None
        self._engine_type = Engine

    def authenticate(self) -> None:
        credential = self.caller.credential
        if isinstance(credential, Operator):
            self.actor = Actor(credential.id, credential.name, is_operator=True)
            return
        session = self.secrets.session(credential.value) if credential else None
        user = self.find(USER, session.user_id) if session else None
        if not (session and user and user.has_access):
            raise Unauthenticated(SIGN_IN_FIRST)
        if (
            session.expires_at
            and min(session.expires_at, session.seen_at + self.caller.study.policy.session_idle_limit) <= self.now
        ):
            raise Unauthenticated("The session has expired. Sign in again.")
        self.actor = Actor.of(user, session)

    def open_to_anyone_signed_in(self) -> None:
        """The rights decision of an operation that needs no particular right."""
        self.rights_consulted = True

    def at(self, instant: datetime | None) -> "Work":
        """The study as it was after the last action up to the instant."""
        if instant is None:
            return self
        past = Work(self.caller, self.transaction)
        past.actor, past.present, past.now = self.actor, self.present, instant
        past.position = position_at(self.connection, instant)
        if not past.position:
            raise NotFound(f"The study did not exist yet at {iso(instant)}.")
        return past

    def seen_by(self, actor: Actor) -> "Work":
        """The study as it was before this action, under someone else's rights."""
        other = Work(self.caller, self.transaction)
        other.actor, other.now = actor, self.now
        return other

    def require_not_future(self, place: str, instant: datetime | None) -> None:
        if instant and instant > self.now:
            raise Invalid.at(place, "Must not be in the future.")

    @property
    def is_past(self) -> bool:
        return self.present is not self

    @property
    def actor_id(self) -> str:
        return self.actor.id

    @property
    def connection(self) -> Connection:
        return self.transaction.connection

    @property
    def secrets(self) -> Secrets:
        return self.transaction.secrets

    @property
    def study(self) -> StudyRecord:
        if study := self.find(STUDY, STUDY_ID):
            return study
        raise StoreError("This store holds no study: its set-up did not finish. Run init in a new folder.")

    @cached_property
    def design(self) -> Design:
        return self.study.design

    @property
    def languages(self) -> Sequence[str]:
        own = self.actor.user and self.actor.user.language
        return (*([own] if own else self.caller.languages), *self.design.languages)

    @cached_property
    def census(self) -> LiveCensus:
        return LiveCensus(self.connection, self.position, self.now, self._moved, self._changed_users)

    @property
    def logic(self) -> Engine:
        if not self._engine or self._engine.program.design is not self.design:
            self._engine = self._engine_type(self, self.caller.study.program(self.design))
        return self._engine

    def find(self, aggregate: Aggregate[S], aggregate_id: str) -> S | None:
        versioned = self._versioned(aggregate, aggregate_id)
        return versioned.state if versioned else None

    def scope(self, scope_id: str) -> Scope:
        if versioned := self.pending.outcomes.get((SCOPE.name, scope_id)) or self._versioned(SCOPE, scope_id):
            scope: Scope = versioned.state
            return scope
        raise self.missing("scope")

    def missing(self, what: str) -> NotFound:
        return NotFound(
            f"There was no such {what} at {iso(self.now)}." if self.is_past else f"There is no such {what}."
        )

    def record(self, aggregate: Aggregate[S], aggregate_id: str, event: Event) -> None:
        if self.cause or self.origin:
            event = replace(event, cause=self.cause, origin=self.origin)
        before = self._versioned(aggregate, aggregate_id)
        state = aggregate.evolve(before.state if before else None, aggregate_id, event, self.now)
        after = Versioned(aggregate, aggregate_id, before.version + 1 if before else 1, state)
        self.pending.add(event, after)
        if isinstance(event, _MOVES):
            self._moved.note(aggregate_id)
        elif aggregate.name == USER.name:
            self._user_ids[aggregate_id] = None
        elif aggregate.name == STUDY.name:
            self._forget_design()

    @contextmanager
    def because(self, cause: Cause | None) -> Iterator[None]:
        outer, self.cause = self.cause, cause
        try:
            yield
        finally:
            self.cause = outer

    @contextmanager
    def quoting(self, origin: Origin | None) -> Iterator[None]:
        outer, self.origin = self.origin, origin
        try:
            yield
        finally:
            self.origin = outer

    def suspend_rules(self) -> None:
        self._engine, self._engine_type = None, InertEngine

    def savepoint(self) -> int:
        return self.pending.savepoint()

    def undo(self, savepoint: int) -> None:
        self._moved.doubt(key for _, key in self.pending.undo(savepoint))
        self._forget_design()

    def settle(self) -> None:
        self._moved.refresh()
        if self.pending.settle(SCOPE) or len(self._loaded) > MAX_LOADED:
            self._loaded.clear()

    def new_id(self) -> str:
        return str(uuid4())

    def log(self, text: str) -> None:
        self.log_lines.append(text)

    def read_file(self, sha256: str, limit: int) -> bytes:
        content = bytearray()
        for chunk in self.caller.study.files.chunks(sha256):
            content += chunk
            if 0 <= limit <= len(content):
                return bytes(content[:limit])
        return bytes(content)

    def append(self, command: str) -> None:
        if self.pending:
            action = Action(self.now, self.actor.id, self.actor.name, command, self.caller.context, self.reason)
            self.transaction.append(action, self.pending)

    def _forget_design(self) -> None:
        self.__dict__.pop("design", None)

    def _changed_users(self) -> dict[str, User]:
        return {key: user for key in self._user_ids if (user := self.find(USER, key))}

    def _versioned(self, aggregate: Aggregate[S], aggregate_id: str) -> Versioned[S] | None:
        key = aggregate.name, aggregate_id
        if changed := self.pending.outcomes.get(key):
            return changed
        if key not in self._loaded:
            shelved = self.pending.outcome(aggregate, aggregate_id)
            self._loaded[key] = shelved or self.transaction.load(aggregate, aggregate_id, self.position)
        return self._loaded[key]

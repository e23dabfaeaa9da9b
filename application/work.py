"""The unit of work: one transaction's view of the study, and the events that it has yet to append."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, TypeVar
from uuid import uuid4

from sqlalchemy import Connection

from application.ports import Action, Pending, Transaction, Versioned
from application.study import Caller, Operator
from domain.access.rights import Rights
from domain.access.users import USER
from domain.casebook.aggregate import SCOPE
from domain.casebook.state import Scope
from domain.design.design import Design
from domain.design.events import STUDY, STUDY_ID, StudyRecord
from domain.errors import NotFound, StoreError, Unauthenticated
from domain.events import Aggregate, Event
from domain.instants import iso
from projections.audit.actions import position_at
from projections.casebook.scopes import Census

S = TypeVar("S")


@dataclass(frozen=True)
class Actor:
    id: str
    name: str
    rights: Rights
    session_id: str | None = None


class Work:
    def __init__(self, caller: Caller, transaction: Transaction) -> None:
        self.caller = caller
        self.transaction = transaction
        self.position = transaction.position
        # Strictly after the last action even if the clock stands still or steps back.
        self.now = max(caller.study.clock(), transaction.time + timedelta(microseconds=1))
        self.reason: str | None = None
        self.actor = Actor("anonymous", "Not signed in", Rights())
        self.rights_consulted = False
        # Set on a view of the past: the work whose rights govern it.
        self.present: Work | None = None
        self._loaded: dict[tuple[str, str], Versioned[Any] | None] = {}
        self._pending: list[Pending] = []

    def authenticate(self) -> None:
        credential = self.caller.credential
        if isinstance(credential, Operator):
            self.actor = Actor(f"operator:{credential.name}", credential.name, Rights(unlimited=True))
            return
        session = self.transaction.secrets.session(credential.value) if credential else None
        if not session or session.expires_at <= self.now or not (user := self.find(USER, session.user_id)):
            raise Unauthenticated(
                "Sign in with POST /v1/sessions, and send its token as Authorization: Bearer."
            )
        rights = Rights.of(self.design, (role.profile_id for role in user.roles))
        self.actor = Actor(user.id, user.name, rights, session.id)

    @property
    def rights(self) -> Rights:
        (self.present or self).rights_consulted = True
        return self.actor.rights

    def open_to_anyone_signed_in(self) -> None:
        """The rights decision of an operation that needs no particular right."""
        self.rights_consulted = True

    def at(self, instant: datetime | None) -> "Work":
        """The study as it was after the last action up to the instant."""
        if instant is None:
            return self
        self.rights.require_feature("VIEW_AUDIT_TRAIL")
        past = Work(self.caller, self.transaction)
        past.actor, past.present, past.now = self.actor, self, instant
        past.position = position_at(self.connection, instant)
        if not past.position:
            raise NotFound(f"The study did not exist yet at {iso(instant)}.")
        return past

    @property
    def connection(self) -> Connection:
        return self.transaction.connection

    @property
    def study(self) -> StudyRecord:
        if study := self.find(STUDY, STUDY_ID):
            return study
        raise StoreError("This store holds no study: its set-up did not finish. Run init in a new folder.")

    @property
    def design(self) -> Design:
        return self.study.design

    @property
    def languages(self) -> Sequence[str]:
        return (*self.caller.languages, *self.design.languages)

    @property
    def census(self) -> Census:
        return Census(self.connection, self.position, self.now)

    def find(self, aggregate: Aggregate[S], aggregate_id: str) -> S | None:
        versioned = self._versioned(aggregate, aggregate_id)
        return versioned.state if versioned else None

    def scope(self, scope_id: str) -> Scope:
        if scope := self.find(SCOPE, scope_id):
            return scope
        raise self.missing("scope")

    def missing(self, what: str) -> NotFound:
        return NotFound(
            f"There was no such {what} at {iso(self.now)}." if self.present else f"There is no such {what}."
        )

    def record(self, aggregate: Aggregate[S], aggregate_id: str, event: Event) -> None:
        before = self._versioned(aggregate, aggregate_id)
        state = aggregate.evolve(before.state if before else None, aggregate_id, event, self.now)
        after = Versioned(aggregate, aggregate_id, before.version + 1 if before else 1, state)
        self._loaded[aggregate.name, aggregate_id] = after
        self._pending.append(Pending(event, after))

    def record_on_scope(self, scope_id: str, event: Event) -> None:
        self.record(SCOPE, scope_id, event)

    def new_id(self) -> str:
        return str(uuid4())

    def append(self, command: str) -> None:
        if self._pending:
            action = Action(
                self.now, self.actor.id, self.actor.name, command, self.caller.context, self.reason
            )
            self.transaction.append(action, self._pending)

    def _versioned(self, aggregate: Aggregate[S], aggregate_id: str) -> Versioned[S] | None:
        key = aggregate.name, aggregate_id
        if key not in self._loaded:
            self._loaded[key] = self.transaction.load(aggregate, aggregate_id, self.position)
        return self._loaded[key]

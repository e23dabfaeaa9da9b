"""What a decision may use: the state so far, the study's logic, and a way to record events."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from datetime import datetime
from typing import Literal, NamedTuple, Protocol, TypeVar

from domain.casebook.events import Place
from domain.casebook.state import Scope
from domain.design.datasets import Option
from domain.design.design import Design
from domain.design.rules import Constraint, Entity, Validator
from domain.design.workflows import WorkflowAction
from domain.events import Aggregate, Cause, Event, Origin

S = TypeVar("S")

# The keys of a study file's `eventActions`.
Trigger = Literal[
    "CREATE_SCOPE",
    "REMOVE_SCOPE",
    "RESTORE_SCOPE",
    "CREATE_EVENT",
    "REMOVE_EVENT",
    "RESTORE_EVENT",
    "CREATE_DATASET",
    "REMOVE_DATASET",
    "RESTORE_DATASET",
    "UPDATE_VALUE",
    "SAVE_FORM",
    "CREATE_WORKFLOW_STATUS",
    "ROLE_CREATE",
    "ROLE_ENABLE",
    "ROLE_DISABLE",
    "USER_LOGIN",
]
Occasion = Trigger | Literal["STATE_CHANGED"]
# Which relations count: those that hold now, those that have not ended, or all.
Links = Literal["active", "lasting", "ever"]


class Ref(NamedTuple):
    """Points at any object of any scope."""

    scope_id: str
    visit_id: str | None = None
    form_id: str | None = None
    dataset_id: str | None = None
    field_model_id: str | None = None
    status_id: str | None = None

    @property
    def place(self) -> Place:
        return Place(self.visit_id, self.form_id, self.dataset_id, self.field_model_id)

    @property
    def entity(self) -> Entity:
        if self.status_id:
            return "WORKFLOW"
        if self.dataset_id:
            return "FIELD" if self.field_model_id else "DATASET"
        return "FORM" if self.form_id else "EVENT" if self.visit_id else "SCOPE"


class Child(NamedTuple):
    id: str
    model_id: str
    removed: bool


class RoleHolder(NamedTuple):
    user_id: str
    role_id: str


class Census(Protocol):
    """Facts about the whole study, with what the action in progress has changed."""

    def code_taken(self, code: str) -> bool: ...

    def count(self, model_id: str, parent_id: str | None = None) -> int:
        """Without removed scopes."""

    def children(self, parent_id: str, links: Links) -> list[Child]:
        """In the order of their creation."""

    def enrolling_scope_ids(self) -> Sequence[str]:
        """The virtual scopes that have an automatic enrolment model."""

    def role_holders(self, profile_ids: Sequence[str], scope_ids: Sequence[str] | None) -> list[RoleHolder]:
        """Enabled roles of users who are not removed, on those scopes or anywhere."""


class Judgement(NamedTuple):
    passed: bool
    dependencies: Sequence[Ref] = ()


class Logic(Protocol):
    """The study's rules, formulas and code. Rules call decisions, which call back through this."""

    def after(self, occasion: Occasion, ref: Ref) -> None: ...

    def perform(self, action: WorkflowAction, ref: Ref) -> None: ...

    def holds(self, constraint: Constraint | None, ref: Ref) -> bool: ...

    def judge(self, validator: Validator, ref: Ref) -> Judgement: ...

    def default_of(self, ref: Ref) -> str | None: ...

    def computed(self, ref: Ref) -> str: ...

    def options_of(self, ref: Ref) -> Sequence[Option]: ...


class Workspace(Protocol):
    """One audit action in progress. What it has recorded shows in the states that it hands out."""

    @property
    def design(self) -> Design: ...

    @property
    def now(self) -> datetime: ...

    @property
    def actor_id(self) -> str: ...

    @property
    def reason(self) -> str | None: ...

    @property
    def cause(self) -> Cause | None: ...

    @property
    def languages(self) -> Sequence[str]: ...

    @property
    def runaways(self) -> set[str]: ...

    @property
    def census(self) -> Census: ...

    @property
    def logic(self) -> Logic: ...

    def scope(self, scope_id: str) -> Scope: ...

    def find(self, aggregate: Aggregate[S], aggregate_id: str) -> S | None: ...

    def record(self, aggregate: Aggregate[S], aggregate_id: str, event: Event) -> None: ...

    def because(self, cause: Cause | None) -> AbstractContextManager[None]:
        """Events recorded meanwhile carry this cause."""

    @property
    def origin(self) -> Origin | None: ...

    def quoting(self, origin: Origin | None) -> AbstractContextManager[None]:
        """Events recorded meanwhile carry this origin."""

    def savepoint(self) -> int: ...

    def undo(self, savepoint: int) -> None: ...

    def settle(self) -> None:
        """Nothing that is recorded so far will be undone, so it need not stay in memory."""

    def new_id(self) -> str: ...

    def log(self, text: str) -> None: ...

    def read_file(self, sha256: str, limit: int) -> bytes: ...

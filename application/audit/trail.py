"""The study's audit trail, and its actions."""

from collections.abc import Iterator
from datetime import datetime
from typing import Annotated

from msgspec import Meta, Struct, field
from msgspec.structs import asdict, replace

from application.access.guard import open_scope
from application.messages import Offset, PageSize, Query
from application.operations import query
from application.ports import Progress, Store, no_progress
from application.work import Work
from domain.access.rights import ModelKind
from domain.access.users import USER, email_key
from domain.errors import Invalid, NotFound
from projections.access.users import user_id_by_email
from projections.audit.actions import AuditAction, actors_up_to, find_action, position_at
from projections.audit.descriptions import Kind
from projections.audit.trail import Hidden, TrailEntry, TrailFilter, read_trail

BATCH_SIZE = 2000


class TrailRange(Query, frozen=True, kw_only=True):
    start: Annotated[datetime | None, Meta(description="From this instant, included.")] = field(
        default=None, name="from"
    )
    end: Annotated[datetime | None, Meta(description="Up to this instant, excluded.")] = field(
        default=None, name="to"
    )
    actor: Annotated[str | None, Meta(description="A user's email, or an `actorId`.")] = None
    kind: list[Kind] = []

    def horizon(self) -> datetime | None:
        return self.end


class HistoryQuestion(TrailRange, frozen=True, kw_only=True):
    after_position: Annotated[Offset, Meta(description="The `nextAfterPosition` of the page before.")] = 0
    page_size: PageSize = 100


class TrailQuestion(HistoryQuestion, frozen=True, kw_only=True):
    scope_id: Annotated[str | None, Meta(description="This scope and all that were ever below it.")] = None


class WholeTrail(TrailRange, frozen=True, kw_only=True):
    scope_id: Annotated[str | None, Meta(description="This scope and all that were ever below it.")] = None


class TrailPage(Struct, frozen=True, rename="camel"):
    """Oldest first. `nextAfterPosition` is null on the last page."""

    items: list[TrailEntry]
    next_after_position: int | None


class ActionDetail(AuditAction, frozen=True, kw_only=True):
    entries: list[TrailEntry]
    next_after_position: int | None


class ActionQuestion(Query, frozen=True, kw_only=True):
    after_position: Offset = 0
    page_size: PageSize = 1000


@query
def list_trail(work: Work, question: TrailQuestion) -> TrailPage:
    """The audit trail of the whole study."""
    return trail_page(work, _of_study(work, question), question.after_position, question.page_size)


@query
def stream_trail(work: Work, question: WholeTrail, progress: Progress = no_progress) -> Iterator[TrailEntry]:
    """Download the audit trail, however long it is."""
    return stream_entries(work.caller.study.store, _of_study(work, question), progress)


@query
def get_action(work: Work, action_id: int, question: ActionQuestion) -> ActionDetail:
    """An audit action with all that it caused."""
    wanted = _of_study(work, WholeTrail())
    if not (action := find_action(work.connection, action_id)):
        raise NotFound("There is no such action.")
    wanted = replace(wanted, after=action.first_position - 1, until=action.last_position)
    page = trail_page(work, wanted, question.after_position, question.page_size)
    return ActionDetail(**asdict(action), entries=page.items, next_after_position=page.next_after_position)


def trail_filter(work: Work, question: TrailRange) -> TrailFilter:
    work.rights.require_feature("VIEW_AUDIT_TRAIL")
    if question.start and question.end and question.end < question.start:
        raise Invalid.at("to", "Must not be before from.")
    return TrailFilter(
        after=position_at(work.connection, question.start, inclusive=False) if question.start else 0,
        until=position_at(work.connection, question.end, inclusive=False) if question.end else work.position,
        hidden=hidden_from(work),
        actor_id=None if question.actor is None else _actor_id(work, question.actor),
        kinds=question.kind,
    )


def trail_page(work: Work, wanted: TrailFilter, after: int, size: int) -> TrailPage:
    entries = read_trail(work.connection, replace(wanted, after=max(wanted.after, after)), size + 1)
    return TrailPage(entries[:size], entries[size - 1].position if entries[size:] else None)


def stream_entries(
    store: Store, wanted: TrailFilter, progress: Progress = no_progress
) -> Iterator[TrailEntry]:
    """The trail only grows, so short transactions see what one long one would, and hold nothing up."""
    first = wanted.after
    while True:
        with store.read() as transaction:
            entries = read_trail(transaction.connection, wanted, BATCH_SIZE)
        yield from entries
        if len(entries) < BATCH_SIZE:
            return
        wanted = replace(wanted, after=entries[-1].position)
        progress(wanted.after - first, wanted.until - first)


def hidden_from(work: Work) -> Hidden:
    design, rights = work.design, work.rights

    def unreadable(kind: ModelKind, model_ids: list[str]) -> list[str]:
        return [model_id for model_id in model_ids if not rights.may("READ", kind, model_id)]

    return Hidden(
        unreadable("scope", design.scopes.ids()),
        unreadable("event", [visit.id for scope in design.scopes for visit in scope.visits]),
        unreadable("dataset", design.datasets.ids()),
        unreadable("form", design.forms.ids()),
        [workflow.id for workflow in design.workflows if not rights.sees_workflow(workflow.id)],
    )


def _of_study(work: Work, question: TrailQuestion | WholeTrail) -> TrailFilter:
    wanted = trail_filter(work, question)
    # The study's trail shows removed scopes, events and rows with their values.
    work.rights.require_feature("MANAGE_DELETED_DATA")
    if question.scope_id is None:
        return wanted
    scope = open_scope(work, question.scope_id).scope
    return replace(
        wanted, scope_id=scope.id, with_descendants=scope.model_id not in work.design.subject_models
    )


def _actor_id(work: Work, actor: str) -> str:
    if work.find(USER, actor):
        return actor
    if user_id := user_id_by_email(work.connection, email_key(actor)):
        return user_id
    for known in actors_up_to(work.connection, work.position):
        if actor in (known.id, known.name):
            return known.id
    raise Invalid.at(
        "actor", f"{actor[:100]!r} is neither a user's email nor the id or name of anyone who acted."
    )

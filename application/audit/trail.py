"""The study's audit trail, and its actions."""

from collections.abc import Iterator
from datetime import datetime
from typing import Annotated

from msgspec import Meta, Struct, field
from msgspec.structs import asdict, replace

from application.access.guard import open_scope
from application.access.reach import require_operator
from application.access.territories import territories
from application.audit.journal import note_export
from application.messages import Offset, PageSize, Query
from application.operations import command, query
from application.ports import Progress, Store, no_progress
from application.resources.resources import hidden_resource_ids
from application.work import Work
from domain.access.users import USER, email_key
from domain.design.identifying import identifying_fields
from domain.errors import Invalid, NotFound
from projections.access.users import user_id_by_email
from projections.audit.actions import AuditAction, actors_up_to, find_action, position_at
from projections.audit.kinds import Kind
from projections.audit.trail import Deidentification, TrailEntry, TrailFilter, read_trail
from projections.casebook.territory import Territory

BATCH_SIZE = 2000


class TrailRange(Query, frozen=True, kw_only=True):
    start: Annotated[datetime | None, Meta(description="From this instant, included.")] = field(
        default=None, name="from"
    )
    end: Annotated[datetime | None, Meta(description="Up to this instant, excluded.")] = field(default=None, name="to")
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
    deidentified: Annotated[bool, Meta(description="Leave out identifying fields, names of scopes and reasons.")] = (
        False
    )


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
    """The audit trail, as far as the caller's roles reach."""
    return trail_page(work, _of_study(work, question), question.after_position, question.page_size)


@query
def stream_trail(work: Work, question: WholeTrail, progress: Progress = no_progress) -> Iterator[TrailEntry]:
    require_operator(work)
    return stream_entries(work.caller.study.store, _to_download(work, question), progress)


@command("exportTrail")
def export_trail(work: Work, question: WholeTrail) -> Iterator[TrailEntry]:
    """Download the audit trail, however long it is. The download is itself recorded."""
    work.writes = False
    wanted = _to_download(work, question)
    note_export(work, "audit", question)
    return stream_entries(work.caller.study.store, wanted)


@query
def list_failures(work: Work, question: HistoryQuestion) -> TrailPage:
    """The rules and computations that failed, each with its cause and message."""
    wanted = trail_filter(work, question, territories(work, "ADMIN"))
    return trail_page(work, replace(wanted, kinds=["failure"]), question.after_position, question.page_size)


@query
def get_action(work: Work, action_id: int, question: ActionQuestion) -> ActionDetail:
    """An audit action with all that it caused."""
    wanted = _of_study(work, WholeTrail())
    if action := find_action(work.connection, action_id):
        wanted = replace(wanted, after=action.first_position - 1, until=action.last_position)
    if not action or not read_trail(work.connection, wanted, 1):
        raise NotFound("There is no such action.")
    page = trail_page(work, wanted, question.after_position, question.page_size)
    return ActionDetail(**asdict(action), entries=page.items, next_after_position=page.next_after_position)


def trail_filter(work: Work, question: TrailRange, within: list[Territory]) -> TrailFilter:
    if question.start and question.end and question.end < question.start:
        raise Invalid.at("to", "Must not be before from.")
    return TrailFilter(
        after=position_at(work.connection, question.start, inclusive=False) if question.start else 0,
        until=position_at(work.connection, question.end, inclusive=False) if question.end else work.position,
        territories=within,
        actor_id=None if question.actor is None else _actor_id(work, question.actor, within),
        kinds=question.kind,
    )


def deidentification(work: Work) -> Deidentification:
    """Today's design decides, for the past too."""
    study = work.present.study
    subject_ids = {name for version in study.versions for name in version.design.subject_models.ids()}
    return Deidentification(identifying_fields(study), sorted(subject_ids))


def trail_page(work: Work, wanted: TrailFilter, after: int, size: int) -> TrailPage:
    entries = read_trail(work.connection, replace(wanted, after=max(wanted.after, after)), size + 1)
    return TrailPage(entries[:size], entries[size - 1].position if entries[size:] else None)


def stream_entries(store: Store, wanted: TrailFilter, progress: Progress = no_progress) -> Iterator[TrailEntry]:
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


def _to_download(work: Work, question: WholeTrail) -> TrailFilter:
    return replace(_of_study(work, question), deidentified=deidentification(work) if question.deidentified else None)


def _of_study(work: Work, question: TrailQuestion | WholeTrail) -> TrailFilter:
    wanted = trail_filter(work, question, territories(work, "VIEW_AUDIT_TRAIL"))
    if question.scope_id is None:
        return replace(wanted, hidden_resource_ids=hidden_resource_ids(work))
    book = open_scope(work, question.scope_id)
    return replace(wanted, scope_id=book.id, with_descendants=book.model is not book.design.leaf_model)


def _actor_id(work: Work, actor: str, within: list[Territory]) -> str:
    if user_id := user_id_by_email(work.connection, email_key(actor)):
        return user_id
    known = [item.id for item in actors_up_to(work.connection, work.position) if actor in (item.id, item.name)]
    # Only a reader of the whole study may learn who has no account.
    if not known and not work.find(USER, actor) and any(not (t.top_id or t.departed) for t in within):
        raise Invalid.at("actor", f"{actor[:100]!r} is neither a user's email nor the id or name of anyone who acted.")
    return known[0] if known else actor

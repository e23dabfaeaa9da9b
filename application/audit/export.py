"""A study's history, scope by scope and as far as the caller's roles reach, for a format to write out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated

from msgspec import Meta
from msgspec.structs import replace

from application.access.territories import territories
from application.audit.journal import note_export
from application.audit.trail import stream_entries
from application.messages import Query
from application.operations import command
from application.ports import Store
from application.work import Work
from domain.design.access import Feature
from domain.design.events import StudyRecord
from domain.errors import Invalid
from projections.audit.actions import KnownActor, actors_up_to
from projections.audit.descriptions import Kind
from projections.audit.trail import TrailEntry, TrailFilter, actor_ids_in
from projections.casebook.contents import repeated_visit_models
from projections.finding.directory import KeyedScope, Selection, keyed_parents, keyed_scopes

_DATA: tuple[Kind, ...] = ("scope", "relation", "event", "dataset", "form", "field", "workflowStatus", "signature")


class ExportQuestion(Query, frozen=True, kw_only=True):
    transactional: Annotated[bool, Meta(description="Every change, not only the resulting state.")] = False
    as_of: Annotated[datetime | None, Meta(description="Leave out what happened after this instant.")] = None


@dataclass(frozen=True)
class StudyHistory:
    """Fixed at one position of the ledger, however long it takes to read."""

    study: StudyRecord
    transactional: bool
    as_of: datetime
    created_at: datetime
    actors: Sequence[KnownActor]
    scopes: Sequence[KeyedScope]
    parents: Sequence[KeyedScope]
    repeated_visit_models: set[str]
    _store: Store
    _whole: TrailFilter

    def entries(self, scope_id: str) -> Iterator[TrailEntry]:
        return stream_entries(self._store, replace(self._whole, scope_id=scope_id))

    def signatures(self) -> Iterator[TrailEntry]:
        return stream_entries(self._store, replace(self._whole, kinds=["signature"]))


@command("export")
def export_history(work: Work, question: ExportQuestion) -> StudyHistory:
    """Download the study as CDISC ODM 1.3.2: metadata, users, sites and data. The export is itself recorded."""
    features: list[Feature] = ["VIEW_AUDIT_TRAIL"] if question.transactional or question.as_of else []
    within = territories(work, "EXPORT", *features)
    if question.as_of and question.as_of > work.now:
        raise Invalid.at("asOf", "Must not be in the future.")
    then = work.at(question.as_of)
    selection = Selection(position=then.position, instant=then.now, territories=within, with_removed=True)
    whole = TrailFilter(until=then.position, territories=within, kinds=_DATA)
    scopes = sorted(keyed_scopes(work.connection, selection), key=lambda scope: scope.key)
    acting = actor_ids_in(work.connection, whole if question.transactional else replace(whole, kinds=["signature"]))
    history = StudyHistory(
        then.study,
        question.transactional,
        then.now,
        work.now,
        [actor for actor in actors_up_to(work.connection, then.position) if actor.id in acting],
        scopes,
        keyed_parents(work.connection, selection),
        repeated_visit_models(work.connection),
        work.caller.study.store,
        whole,
    )
    note_export(work, "odm", question)
    return history

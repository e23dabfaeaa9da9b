"""The whole study's history, scope by scope, for a format to write out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated

from msgspec import Meta

from application.audit.trail import hidden_from, stream_entries
from application.messages import Query
from application.operations import query
from application.ports import Store
from application.work import Work
from domain.design.events import StudyRecord
from domain.errors import Invalid
from projections.audit.actions import KnownActor, actors_up_to
from projections.audit.descriptions import Kind
from projections.audit.trail import Hidden, TrailEntry, TrailFilter
from projections.casebook.directory import KeyedScope, count_all, scopes_by_key

_SCOPES_PER_READ = 500
_DATA: tuple[Kind, ...] = ("scope", "relation", "event", "dataset", "field")


class ExportQuestion(Query, frozen=True, kw_only=True):
    transactional: Annotated[bool, Meta(description="Every change, not only the resulting state.")] = False
    as_of: Annotated[datetime | None, Meta(description="Leave out what happened after this instant.")] = None

    def horizon(self) -> datetime | None:
        return self.as_of


@dataclass(frozen=True)
class StudyHistory:
    """Fixed at one position of the ledger, however long it takes to read."""

    study: StudyRecord
    transactional: bool
    position: int
    as_of: datetime
    created_at: datetime
    actors: Sequence[KnownActor]
    scope_count: int
    _store: Store
    _hidden: Hidden

    def scopes(self, model_ids: Sequence[str]) -> Iterator[KeyedScope]:
        return self.locations([model_id for model_id in model_ids if model_id not in self._hidden.scopes])

    def locations(self, model_ids: Sequence[str]) -> Iterator[KeyedScope]:
        """Scopes as places that subjects refer to, whether or not their own data is readable."""
        after = ""
        while True:
            with self._store.read() as transaction:
                page = scopes_by_key(
                    transaction.connection, self.position, model_ids, after, _SCOPES_PER_READ
                )
            yield from page
            if len(page) < _SCOPES_PER_READ:
                return
            after = page[-1].key

    def entries(self, scope_id: str) -> Iterator[TrailEntry]:
        wanted = TrailFilter(until=self.position, hidden=self._hidden, scope_id=scope_id, kinds=_DATA)
        return stream_entries(self._store, wanted)


@query
def export_history(work: Work, question: ExportQuestion) -> StudyHistory:
    """Download the study as CDISC ODM 1.3.2: metadata, users, sites and data."""
    work.rights.require_feature("EXPORT")
    if question.transactional or question.as_of:
        work.rights.require_feature("VIEW_AUDIT_TRAIL")
        work.rights.require_feature("MANAGE_DELETED_DATA")
    if question.as_of and question.as_of > work.now:
        raise Invalid.at("asOf", "Must not be in the future.")
    then = work.at(question.as_of)
    return StudyHistory(
        then.study,
        question.transactional,
        then.position,
        then.now,
        work.now,
        actors_up_to(work.connection, then.position),
        count_all(work.connection, then.position),
        work.caller.study.store,
        hidden_from(work),
    )

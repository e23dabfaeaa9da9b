"""A study's history, scope by scope and as far as the caller's roles reach, for a format to write out."""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Literal

import msgspec
from msgspec import Meta
from msgspec.structs import replace

from application.access.guard import open_scope
from application.access.territories import territories
from application.audit.journal import note_export
from application.audit.streams import Coverage, PriorFile, next_file_oid, prior_file, sees_everything
from application.audit.trail import BATCH_SIZE, deidentification, stream_entries
from application.messages import Query
from application.operations import command, query
from application.ports import Store
from application.study import Caller
from application.work import Work
from domain.design.access import Feature
from domain.design.events import StudyRecord
from domain.design.scopes import SUBSTUDY_MODEL
from domain.errors import Invalid
from domain.imports.register import REGISTER, REGISTER_ID
from domain.instants import iso
from projections.audit.actions import KnownActor, actors_up_to
from projections.audit.kinds import Kind
from projections.audit.reasons import all_corrections_have_reasons
from projections.audit.repeats import visit_models_repeated_after
from projections.audit.trail import TrailEntry, TrailFilter, actor_ids_in, subject_actor_ids, trails_of
from projections.casebook.contents import repeated_visit_models
from projections.casebook.territory import Territory
from projections.finding.directory import KeyedScope, Selection, keyed_parents, keyed_scopes

MAX_SCOPES_PER_QUERY = 16

_DATA: tuple[Kind, ...] = (
    "scope",
    "relation",
    "event",
    "dataset",
    "form",
    "field",
    "workflowStatus",
    "signature",
    "note",
    "membership",
)


OdmVersion = Literal["1.3.2", "1.1"]
Extent = Literal["study", "metadata", "branch", "site", "subject"]


class ExportQuestion(Query, frozen=True, kw_only=True):
    transactional: Annotated[bool, Meta(description="Every change, not only the resulting state.")] = False
    as_of: Annotated[datetime | None, Meta(description="Leave out what happened after this instant.")] = None
    odm_version: OdmVersion = "1.3.2"
    metadata_only: bool = False
    deidentified: Annotated[bool, Meta(description="Leave out identifying fields, reasons and messages.")] = False
    scope_id: Annotated[str | None, Meta(description="Only this subject, or the subjects under this scope.")] = None
    prior_file_oid: Annotated[
        str | None, Meta(description="Only the transactions that followed the file with this FileOID.")
    ] = None


@dataclass(frozen=True)
class StudyHistory:
    """Fixed at one position of the ledger, however long it takes to read."""

    file_oid: str
    prior: PriorFile | None
    odm_version: OdmVersion
    extent: Extent
    # Whether nothing of its extent is hidden from the caller or left out.
    complete: bool
    archival: bool
    migrated: bool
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

    def trails(self, scopes: Sequence[KeyedScope]) -> Iterator[tuple[KeyedScope, list[TrailEntry]]]:
        """A few scopes to a query, fewer where they are large."""
        wanted, start, size = replace(self._whole, scope_id=None, with_descendants=False), 0, 1
        while some := scopes[start : start + size]:
            with self._store.read() as transaction:
                trails = trails_of(transaction.connection, wanted, [scope.id for scope in some])
            yield from zip(some, trails, strict=True)
            fitting = BATCH_SIZE // max(1, *map(len, trails))
            start, size = start + size, max(1, min(fitting, 2 * size, MAX_SCOPES_PER_QUERY))

    def attributions(self) -> Iterator[TrailEntry]:
        """At least the signatures, and the entries that name another system's users."""
        is_wide = self.migrated and self.transactional
        return stream_entries(
            self._store, self._whole if is_wide else replace(self._whole, kinds=["signature", "note"])
        )


@dataclass(frozen=True)
class _Order:
    """What an export is to hold, as of the ledger's `position`."""

    position: int
    history: StudyHistory
    coverage: Coverage
    whole: TrailFilter
    selection: Selection


def export_history(caller: Caller, question: ExportQuestion) -> StudyHistory:
    """Download the study as CDISC ODM: metadata, users, sites and data. The export is itself recorded."""
    # Writers wait while an export is recorded, so whatever goes through the whole study comes before or after.
    order = _record(caller, question, _look_ahead(caller, question))
    history, whole = order.history, order.whole
    with caller.study.store.read() as transaction:
        connection = transaction.connection
        acting = actor_ids_in(connection, whole if history.transactional else replace(whole, kinds=["signature"]))
        unnamed = subject_actor_ids(connection, whole.deidentified, acting) if whole.deidentified else set()
        actors = [actor for actor in actors_up_to(connection, whole.until) if actor.id in acting]
        scopes, parents = keyed_scopes(connection, order.selection), keyed_parents(connection, order.selection)
    designed = sorted((scope for scope in scopes if scope.model_id != SUBSTUDY_MODEL.id), key=lambda scope: scope.key)
    subject_models = history.study.design.subject_models
    return dataclasses.replace(
        history,
        actors=[replace(actor, name=actor.id, email=None) if actor.id in unnamed else actor for actor in actors],
        scopes=[scope for scope in designed if history.extent == "study" or scope.model_id in subject_models],
        parents=parents,
    )


@query
def _look_ahead(work: Work, question: ExportQuestion) -> _Order:
    return _order(work, question, None)


@command("export")
def _record(work: Work, question: ExportQuestion, earlier: _Order) -> _Order:
    work.writes = False
    order = _order(work, question, earlier)
    note_export(work, "odm", question, msgspec.to_builtins(order.coverage) | {"archival": order.history.archival})
    return order


def _order(work: Work, question: ExportQuestion, earlier: _Order | None) -> _Order:
    """Given an earlier one, it reads only the part of the trail that has come since."""
    transactional = question.transactional or question.prior_file_oid is not None
    features: list[Feature] = ["VIEW_AUDIT_TRAIL"] if transactional or question.as_of else []
    within = territories(work, "EXPORT", *features)
    work.require_not_future("asOf", question.as_of)
    if question.metadata_only and (transactional or question.scope_id is not None):
        raise Invalid.at("metadataOnly", "A file without data has no transactions, no scope and no prior file.")
    then, connection = work.at(question.as_of), work.connection
    if earlier:
        repeated = earlier.history.repeated_visit_models | visit_models_repeated_after(connection, earlier.position)
    else:
        repeated = repeated_visit_models(connection)
    extent, selection = _selected(then, question, within)
    scope_id = None if extent == "study" else question.scope_id
    coverage = Coverage(
        scope_id,
        question.odm_version,
        extent in ("study", "subject") and sees_everything(within) and not question.deidentified,
        sorted(repeated & _once_only_visit_models(work.study)),
    )
    prior = None if question.prior_file_oid is None else prior_file(work, question.prior_file_oid, coverage, within)
    if prior and then.now < prior.as_of:
        raise Invalid.at("asOf", f"Must not be before that of the prior file, {iso(prior.as_of)}.")
    migrated = any(item.migration for item in work.find(REGISTER, REGISTER_ID) or ())
    # Nothing here can vouch that another system's history is complete.
    is_archival = transactional and not migrated and coverage.complete and (not prior or prior.archival)
    was_archival, checked = (earlier.history.archival, earlier.whole.until) if earlier else (True, 0)
    whole = TrailFilter(
        until=then.position,
        territories=selection.territories,
        kinds=_DATA,
        scope_id=scope_id,
        with_descendants=True,
        deidentified=deidentification(work) if question.deidentified else None,
    )
    history = StudyHistory(
        file_oid=next_file_oid(work),
        prior=prior,
        odm_version=question.odm_version,
        extent=extent,
        complete=coverage.complete,
        archival=is_archival
        and was_archival
        and all_corrections_have_reasons(connection, checked, then.position, scope_id),
        migrated=migrated,
        study=then.study,
        transactional=transactional,
        as_of=then.now,
        created_at=work.now,
        actors=(),
        scopes=(),
        parents=(),
        repeated_visit_models=repeated,
        _store=work.caller.study.store,
        _whole=whole,
    )
    return _Order(work.position, history, coverage, whole, selection)


def _selected(then: Work, question: ExportQuestion, within: list[Territory]) -> tuple[Extent, Selection]:
    everything = Selection(position=then.position, instant=then.now, territories=within, with_removed=True)
    if question.metadata_only:
        return "metadata", replace(everything, territories=[])
    if question.scope_id in (None, then.study.root_scope_id):
        return "study", everything
    book = open_scope(then, str(question.scope_id))
    book.rights.require_feature("EXPORT")
    if book.scope.model_id in then.design.subject_models:
        return "subject", replace(everything, code=book.scope.code)
    parents = then.design.scopes.pick(name for model in then.design.subject_models for name in model.parent_ids)
    is_site = book.scope.model_id in parents and not book.scope.virtual
    return "site" if is_site else "branch", replace(everything, ancestor_id=book.id)


def _once_only_visit_models(study: StudyRecord) -> set[str]:
    visits = (visit for item in study.versions for scope in item.design.scopes for visit in scope.visits)
    return {visit.id for visit in visits if visit.is_once_only}

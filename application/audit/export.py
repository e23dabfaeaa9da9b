"""A study's history, scope by scope and as far as the caller's roles reach, for a format to write out."""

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
from application.audit.trail import deidentification, stream_entries
from application.messages import Query
from application.operations import command
from application.ports import Store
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
from projections.audit.trail import TrailEntry, TrailFilter, actor_ids_in, subject_actor_ids
from projections.casebook.contents import repeated_visit_models
from projections.casebook.territory import Territory
from projections.finding.directory import KeyedScope, Selection, keyed_parents, keyed_scopes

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

    def entries(self, scope_id: str) -> Iterator[TrailEntry]:
        return stream_entries(self._store, replace(self._whole, scope_id=scope_id, with_descendants=False))

    def attributions(self) -> Iterator[TrailEntry]:
        """At least the signatures, and the entries that name another system's users."""
        is_wide = self.migrated and self.transactional
        return stream_entries(
            self._store, self._whole if is_wide else replace(self._whole, kinds=["signature", "note"])
        )


@command("export")
def export_history(work: Work, question: ExportQuestion) -> StudyHistory:
    """Download the study as CDISC ODM: metadata, users, sites and data. The export is itself recorded."""
    work.writes = False
    transactional = question.transactional or question.prior_file_oid is not None
    features: list[Feature] = ["VIEW_AUDIT_TRAIL"] if transactional or question.as_of else []
    within = territories(work, "EXPORT", *features)
    work.require_not_future("asOf", question.as_of)
    if question.metadata_only and (transactional or question.scope_id is not None):
        raise Invalid.at("metadataOnly", "A file without data has no transactions, no scope and no prior file.")
    then, repeated = work.at(question.as_of), repeated_visit_models(work.connection)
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
    whole = TrailFilter(
        until=then.position,
        territories=selection.territories,
        kinds=_DATA,
        scope_id=scope_id,
        with_descendants=True,
        deidentified=deidentification(work) if question.deidentified else None,
    )
    acting = actor_ids_in(work.connection, whole if transactional else replace(whole, kinds=["signature"]))
    unnamed = subject_actor_ids(work.connection, whole.deidentified, acting) if whole.deidentified else set()
    actors = (actor for actor in actors_up_to(work.connection, then.position) if actor.id in acting)
    designed = (scope for scope in keyed_scopes(work.connection, selection) if scope.model_id != SUBSTUDY_MODEL.id)
    scopes = sorted(designed, key=lambda scope: scope.key)
    history = StudyHistory(
        file_oid=next_file_oid(work),
        prior=prior,
        odm_version=question.odm_version,
        extent=extent,
        archival=is_archival and all_corrections_have_reasons(work.connection, then.position, scope_id),
        migrated=migrated,
        study=then.study,
        transactional=transactional,
        as_of=then.now,
        created_at=work.now,
        actors=[replace(actor, name=actor.id, email=None) if actor.id in unnamed else actor for actor in actors],
        scopes=[scope for scope in scopes if extent == "study" or scope.model_id in then.design.subject_models],
        parents=keyed_parents(work.connection, selection),
        repeated_visit_models=repeated,
        _store=work.caller.study.store,
        _whole=whole,
    )
    note_export(work, "odm", question, msgspec.to_builtins(coverage) | {"archival": history.archival})
    return history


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

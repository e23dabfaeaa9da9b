"""Importing a file: all of it, or nothing."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

from msgspec import Meta

from application.access.reach import require_operator, roles_of
from application.design.amendments import Amendment, apply_amendment, refuse_if_misread
from application.design.founding import create_sites
from application.imports.feed import Feed
from application.imports.report import ImportReport, report_of
from application.messages import Query
from application.operations import command, give_reason, query
from application.study import Caller
from application.work import Work
from domain.casebook.aggregate import SCOPE
from domain.checks.study import require_runnable
from domain.design.events import StudyRecord
from domain.errors import Forbidden, Refused
from domain.imports.batch import Batch
from domain.imports.migration import Migration
from domain.imports.register import (
    REGISTER,
    REGISTER_ID,
    FileImported,
    Register,
    is_known_to_migration,
    is_repeatable,
    require_in_order,
)
from projections.casebook.contents import repeated_visit_models


class ImportOptions(Query, frozen=True, kw_only=True):
    dry_run: Annotated[bool, Meta(description="Only report what it would do.")] = False
    keep_existing: Annotated[bool, Meta(description="Fill only fields that have no value.")] = False
    reason: str | None = None


@dataclass(frozen=True)
class Setting:
    """What a format needs in order to put a file in the study's terms."""

    study: StudyRecord
    repeated_visit_models: set[str]
    is_empty: bool
    register: Register = ()


@dataclass(frozen=True)
class Plan:
    batch: Batch
    design_number: int
    # For a migration: the study file with definitions for what it lacked.
    document: dict[str, Any] | None = None


@query
def get_setting(work: Work) -> Setting:
    """Rights on the data are checked record by record."""
    if not roles_of(work) or (work.actor.user and work.actor.user.kind == "participant"):
        raise Forbidden("You cannot import files.")
    register = work.find(REGISTER, REGISTER_ID)
    is_empty = not register and not work.census.count(work.design.leaf_model.id)
    return Setting(work.study, repeated_visit_models(work.connection), is_empty, register or ())


def feed(caller: Caller, plan: Plan, options: ImportOptions) -> ImportReport:
    return (_try if options.dry_run else _import)(caller, plan, options, False)


def migrate(caller: Caller, plan: Plan, options: ImportOptions) -> ImportReport:
    if plan.document:
        require_runnable(plan.document, caller.study.code)
    return (_try if options.dry_run else _migrate)(caller, plan, options, True)


def _run(work: Work, plan: Plan, options: ImportOptions, is_migration: bool) -> ImportReport:
    roles_of(work)
    work.writes, batch = True, plan.batch
    give_reason(work, options.reason)
    if plan.design_number != len(work.study.versions):
        raise Refused("The study was amended while the file was being read. Import it again.")
    register, digest = work.find(REGISTER, REGISTER_ID) or (), batch.digest
    earlier = (item for item in register if item.digest == digest and (options.keep_existing or not item.partial))
    # A file that changed nothing is still a link in its stream.
    is_new_link = bool(batch.file_oid) and all(item.file_oid != batch.file_oid for item in register)
    if is_migration:
        is_known = is_known_to_migration(register, batch)
    else:
        is_known = any(item.file_oid == batch.file_oid for item in earlier)
    if is_known and (is_migration or batch.prior_file_oid or not is_repeatable(batch)):
        if is_new_link:
            require_operator(work)
            _enter(work, batch, is_migration=is_migration, is_partial=False)
        return report_of(work, batch, [], dry_run=options.dry_run, already_imported=True)
    is_again = any((item.digest, item.file_oid) == (digest, batch.file_oid) for item in register)
    if not is_again:
        require_in_order(register, batch, work.actor_id)
    walk = _migration(work, plan) if is_migration else Feed(work, _finder(work), keep_existing=options.keep_existing)
    walk.run(batch)
    if work.pending or is_new_link:
        _enter(work, batch, is_migration=is_migration, is_partial=isinstance(walk, Feed) and walk.kept > 0)
    extras = {"kept": walk.kept} if isinstance(walk, Feed) else {"flagged": walk.flagged}
    return report_of(work, batch, [*walk.notices.warnings(), *walk.warnings], dry_run=options.dry_run, **extras)


_try, _import, _migrate = query(_run), command("import")(_run), command("migrate")(_run)


def _enter(work: Work, batch: Batch, *, is_migration: bool, is_partial: bool) -> None:
    entry = FileImported(
        format=batch.format,
        digest=batch.digest,
        file_oid=batch.file_oid,
        prior_file_oid=batch.prior_file_oid,
        importer_id=work.actor_id,
        migration=is_migration,
        partial=is_partial,
        versions=batch.versions,
    )
    work.record(REGISTER, REGISTER_ID, entry)


def _migration(work: Work, plan: Plan) -> Migration:
    require_operator(work)
    work.suspend_rules()
    if plan.document:
        refuse_if_misread(apply_amendment(work, Amendment(design=plan.document), []))
    create_sites(work)
    return Migration(work, work.study.root_scope_id, _finder(work))


def _finder(work: Work) -> Callable[[str], str | None]:
    """By code or by id."""
    return lambda name: work.census.scope_id_by_code(name) or (name if work.find(SCOPE, name) else None)

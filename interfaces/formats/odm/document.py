"""A study's history as an ODM document, in pieces, holding a few scopes in memory at a time."""

from bisect import bisect_right
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import groupby

from application.audit.export import StudyHistory
from application.ports import Progress, no_progress
from interfaces.formats.odm.administration import location_oids, write_admin_data
from interfaces.formats.odm.clinical import ScopeTree
from interfaces.formats.odm.editions import EDITIONS
from interfaces.formats.odm.markup import start
from interfaces.formats.odm.metadata import version_oid, write_study
from interfaces.formats.odm.nodes import Reach, write_changes, write_present
from interfaces.formats.odm.records import audit_record, is_signature
from interfaces.formats.odm.repeat_keys import RepeatKeys
from interfaces.formats.odm.structure import Structure
from projections.audit.trail import TrailEntry
from projections.finding.directory import KeyedScope

_GRANULARITIES = {"study": "All", "metadata": "Metadata", "site": "SingleSite", "subject": "SingleSubject"}


def write_odm(history: StudyHistory, progress: Progress = no_progress) -> Iterator[str]:
    edition, designs = EDITIONS[history.odm_version], [item.design for item in history.study.versions]
    structures = {
        item.number: Structure(designs[: item.number], history.repeated_visit_models, edition)
        for item in history.study.versions
    }
    yield f'<?xml version="1.0" encoding="UTF-8"?>\n{edition.doctype}'
    yield start(
        "ODM",
        **edition.root_attributes,
        FileType="Transactional" if history.transactional else "Snapshot",
        Granularity=None if history.extent == "study" and not history.complete else _GRANULARITIES.get(history.extent),
        Archival="Yes" if history.archival else None,
        FileOID=history.file_oid,
        PriorFileOID=history.prior and history.prior.oid,
        # It must follow every stamp in the file, also where stamps are cut to milliseconds.
        CreationDateTime=edition.stamp(history.created_at + timedelta(milliseconds=1)),
        AsOfDateTime=edition.stamp(history.as_of),
    )
    yield from write_study(structures)
    if history.extent != "metadata":
        yield from write_admin_data(history, structures[len(structures)])
        yield from _data(history, structures, progress)
    yield "</ODM>\n"


def _data(history: StudyHistory, structures: dict[int, Structure], progress: Progress) -> Iterator[str]:
    design, sites = history.study.design, location_oids(history)
    # Each change goes under the design of its time. A Snapshot needs only the last, which holds all before it.
    numbers, done = list(structures) if history.transactional else [len(structures)], 0
    for tag in ("ReferenceData", "ClinicalData") if history.extent == "study" else ("ClinicalData",):
        scopes = [
            item for item in history.scopes if (item.model_id in design.subject_models) == (tag == "ClinicalData")
        ]
        for number in numbers:
            yield start(tag, StudyOID=structures[number].study_oid, MetaDataVersionOID=version_oid(number))
            for scope, entries in history.trails(scopes):
                yield "".join(_scope_data(history, structures, number, scope, entries, sites))
                progress(done := done + 1, len(history.scopes) * len(numbers))
            yield f"</{tag}>\n"


def _scope_data(
    history: StudyHistory,
    structures: dict[int, Structure],
    number: int,
    scope: KeyedScope,
    entries: list[TrailEntry],
    sites: dict[str, str],
) -> Iterator[str]:
    design = history.study.design
    # In a study from ODM, a subject that has no site stands under the root.
    nowhere = history.study.root_scope_id if design.odm.oid else None
    tree = ScopeTree(scope, scope.model_id in design.subject_models, RepeatKeys(entries), sites, nowhere)
    starts = [item.recorded_at for item in history.study.versions]
    for (_, time, _, origin), step in groupby(entries, key=_step_of):
        before, in_force = tree.kept() if history.transactional else tree.root, bisect_right(starts, time)
        if in_force > number:
            return
        for entry in step:
            tree.apply(entry, structures[in_force])
        if history.transactional and in_force == number and not (history.prior and time <= history.prior.as_of):
            if tree.root is before:
                continue
            record = audit_record(entry, tree.location_oid, structures[number].edition)
            # The migration's own record is the latest, so it must not stand on what earlier ones go on to change.
            reach: Reach = "all" if entry.command != "migrate" else "changed" if origin is not None else "items"
            yield from write_changes(before, tree.root, record, reach)
    if not history.transactional:
        yield from write_present(tree.root)


def _step_of(entry: TrailEntry) -> tuple[int, datetime, object, object]:
    """A signature is a step of its own, so that it stands before whatever its action's rules changed."""
    if not (details := entry.details):
        return entry.action_id, entry.time, is_signature(entry) and entry.position, None
    # So is a migrated correction, which another with the same record may follow.
    is_own = is_signature(entry) or (entry.kind == "field" and "origin" in details and entry.change != "entered")
    return entry.action_id, entry.time, is_own and entry.position, details.get("origin")

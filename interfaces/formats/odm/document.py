"""A study's history as an ODM document, in pieces, holding one scope in memory at a time."""

from bisect import bisect_right
from collections.abc import Iterator
from datetime import timedelta
from itertools import groupby

from application.audit.export import StudyHistory
from application.ports import Progress, no_progress
from interfaces.formats.odm.clinical import ScopeTree, location_oid
from interfaces.formats.odm.editions import EDITIONS
from interfaces.formats.odm.markup import element, start, text_element
from interfaces.formats.odm.metadata import study_oid, version_oid, write_study
from interfaces.formats.odm.nodes import write_changes, write_present
from interfaces.formats.odm.records import audit_record, signature_definition, user_oid
from interfaces.formats.odm.structure import Structure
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
        Granularity=_GRANULARITIES.get(history.extent),
        Archival="Yes" if history.archival else None,
        FileOID=history.file_oid,
        PriorFileOID=history.prior and history.prior.oid,
        # It must follow every stamp in the file, also where stamps are cut to milliseconds.
        CreationDateTime=edition.stamp(history.created_at + timedelta(milliseconds=1)),
        AsOfDateTime=edition.stamp(history.as_of),
    )
    yield from write_study(structures)
    if history.extent != "metadata":
        yield from _admin_data(history)
        yield from _data(history, structures, progress)
    yield "</ODM>\n"


def _data(history: StudyHistory, structures: dict[int, Structure], progress: Progress) -> Iterator[str]:
    design = history.study.design
    # Each change goes under the design of its time. A Snapshot needs only the last, which holds all before it.
    numbers, done = list(structures) if history.transactional else [len(structures)], 0
    for tag in ("ReferenceData", "ClinicalData") if history.extent == "study" else ("ClinicalData",):
        for number in numbers:
            yield start(tag, StudyOID=study_oid(design), MetaDataVersionOID=version_oid(number))
            for scope in history.scopes:
                if (scope.model_id in design.subject_models) == (tag == "ClinicalData"):
                    yield from _scope_data(history, structures, number, scope)
                    progress(done := done + 1, len(history.scopes) * len(numbers))
            yield f"</{tag}>\n"


def _admin_data(history: StudyHistory) -> Iterator[str]:
    design = history.study.design
    yield start("AdminData", StudyOID=study_oid(design))
    for actor in history.actors:
        names = ("LoginName", actor.email), ("DisplayName", actor.name), ("Email", actor.email)
        yield element("User", *(text_element(*name) for name in names), OID=user_oid(actor.id)) + "\n"
    versions = [
        element(
            "MetaDataVersionRef",
            StudyOID=study_oid(design),
            MetaDataVersionOID=version_oid(item.number),
            EffectiveDate=item.recorded_at.date().isoformat(),
        )
        for item in history.study.versions
    ]
    sites = design.scopes.pick(parent for model in design.subject_models for parent in model.parent_ids)
    places = (
        s for s in history.scopes if s.model_id not in design.subject_models or s.id == history.study.root_scope_id
    )
    for scope in sorted({*places, *history.parents}, key=lambda place: place.key):
        kind = "Site" if scope.model_id in sites and not sites[scope.model_id].virtual else "Other"
        name = scope.key if scope.shortname == scope.key else f"{scope.key} {scope.shortname}"
        yield element("Location", *versions, OID=location_oid(scope.id), Name=name, LocationType=kind) + "\n"
    yield from (f"{markup}\n" for markup in dict.fromkeys(map(signature_definition, history.signatures())))
    yield "</AdminData>\n"


def _scope_data(
    history: StudyHistory, structures: dict[int, Structure], number: int, scope: KeyedScope
) -> Iterator[str]:
    tree = ScopeTree(scope, scope.model_id in history.study.design.subject_models)
    starts = [item.recorded_at for item in history.study.versions]
    # A signature is a step of its own, so that it stands before whatever its action's rules changed.
    steps = groupby(
        history.entries(scope.id), key=lambda entry: (entry.action_id, entry.time, entry.kind == "signature")
    )
    for (_, time, _), entries in steps:
        before, in_force = tree.root, bisect_right(starts, time)
        if in_force > number:
            return
        for entry in entries:
            tree.apply(entry, structures[in_force])
        if history.transactional and in_force == number and not (history.prior and time <= history.prior.as_of):
            yield from write_changes(
                before, tree.root, audit_record(entry, tree.location_oid, structures[number].edition)
            )
    if not history.transactional:
        yield from write_present(tree.root)

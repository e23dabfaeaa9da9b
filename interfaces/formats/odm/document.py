"""A study's history as an ODM 1.3.2 document, in pieces, holding one scope in memory at a time."""

from bisect import bisect_right
from collections.abc import Iterator
from importlib.metadata import version
from itertools import groupby
from uuid import uuid4

from application.audit.export import StudyHistory
from application.ports import Progress, no_progress
from domain.instants import stamp
from interfaces.formats.odm.clinical import ScopeTree, location_oid
from interfaces.formats.odm.markup import element, start, text_element
from interfaces.formats.odm.metadata import study_oid, version_oid, write_study
from interfaces.formats.odm.nodes import write_changes, write_present
from interfaces.formats.odm.records import audit_record, signature_definition, user_oid
from interfaces.formats.odm.structure import Structure
from projections.finding.directory import KeyedScope


def write_odm(history: StudyHistory, progress: Progress = no_progress) -> Iterator[str]:
    design, versions = history.study.design, history.study.versions
    designs = [item.design for item in versions]
    structures = {item.number: Structure(designs[: item.number], history.repeated_visit_models) for item in versions}
    yield '<?xml version="1.0" encoding="UTF-8"?>\n'
    yield start(
        "ODM",
        xmlns="http://www.cdisc.org/ns/odm/v1.3",
        ODMVersion="1.3.2",
        FileType="Transactional" if history.transactional else "Snapshot",
        Granularity="All",
        FileOID=uuid4(),
        CreationDateTime=stamp(history.created_at),
        AsOfDateTime=stamp(history.as_of),
        SourceSystem="caseledger",
        SourceSystemVersion=version("caseledger"),
    )
    yield from write_study(structures)
    yield from _admin_data(history)
    # Each change goes under the design of its time. A Snapshot needs only the last, which holds all before it.
    numbers, done = list(structures) if history.transactional else [len(versions)], 0
    for tag in ("ReferenceData", "ClinicalData"):
        for number in numbers:
            yield start(tag, StudyOID=study_oid(design), MetaDataVersionOID=version_oid(number))
            for scope in history.scopes:
                if (scope.model_id in design.subject_models) == (tag == "ClinicalData"):
                    yield from _scope_data(history, structures, number, scope)
                    progress(done := done + 1, len(history.scopes) * len(numbers))
            yield f"</{tag}>\n"
    yield "</ODM>\n"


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
        if history.transactional and in_force == number:
            yield from write_changes(before, tree.root, audit_record(entry, tree.location_oid))
    if not history.transactional:
        yield from write_present(tree.root)

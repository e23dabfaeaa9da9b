"""A study's history as an ODM 1.3.2 document, in pieces, holding one scope in memory at a time."""

from collections.abc import Iterator, Sequence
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
from interfaces.formats.odm.structure import Structure, oid
from projections.audit.trail import TrailEntry
from projections.casebook.directory import KeyedScope


def write_odm(history: StudyHistory, progress: Progress = no_progress) -> Iterator[str]:
    design, number = history.study.design, history.study.versions[-1].number
    structure = Structure(design)
    subject_models = design.subject_models.ids()
    other_models = [model.id for model in design.scopes if model.id not in subject_models]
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
    yield from write_study({number: structure})
    yield from _admin_data(history, other_models or subject_models)
    done = 0
    for tag, model_ids in (("ReferenceData", other_models), ("ClinicalData", subject_models)):
        yield start(tag, StudyOID=study_oid(design), MetaDataVersionOID=version_oid(number))
        for scope in history.scopes(model_ids):
            yield from _scope_data(history, structure, scope)
            progress(done := done + 1, history.scope_count)
        yield f"</{tag}>\n"
    yield "</ODM>\n"


def _admin_data(history: StudyHistory, location_models: Sequence[str]) -> Iterator[str]:
    design = history.study.design
    yield start("AdminData", StudyOID=study_oid(design))
    for actor in history.actors:
        names = ("LoginName", actor.email), ("DisplayName", actor.name), ("Email", actor.email)
        yield element("User", *(text_element(*name) for name in names), OID=oid("U", actor.id)) + "\n"
    versions = [
        element(
            "MetaDataVersionRef",
            StudyOID=study_oid(design),
            MetaDataVersionOID=version_oid(item.number),
            EffectiveDate=item.recorded_at.date().isoformat(),
        )
        for item in history.study.versions
    ]
    parents = design.scopes.pick(parent for model in design.subject_models for parent in model.parent_ids)
    for scope in history.locations(location_models):
        kind = "Site" if scope.model_id in parents and not parents[scope.model_id].virtual else "Other"
        name = scope.key if scope.shortname == scope.key else f"{scope.key} {scope.shortname}"
        yield element("Location", *versions, OID=location_oid(scope.id), Name=name, LocationType=kind) + "\n"
    yield "</AdminData>\n"


def _scope_data(history: StudyHistory, structure: Structure, scope: KeyedScope) -> Iterator[str]:
    tree = ScopeTree(scope, scope.model_id in structure.design.subject_models)
    for _, entries in groupby(history.entries(scope.id), key=lambda entry: entry.action_id):
        before = tree.root
        for entry in entries:
            tree.apply(entry, structure)
        if history.transactional:
            yield from write_changes(before, tree.root, _audit_record(entry, tree.location_oid))
    if not history.transactional:
        yield from write_present(tree.root)


def _audit_record(entry: TrailEntry, location: str) -> str:
    return element(
        "AuditRecord",
        element("UserRef", UserOID=oid("U", entry.actor_id)),
        element("LocationRef", LocationOID=location),
        text_element("DateTimeStamp", stamp(entry.time)),
        text_element("ReasonForChange", entry.reason),
        text_element("SourceID", f"action {entry.action_id}"),
    )

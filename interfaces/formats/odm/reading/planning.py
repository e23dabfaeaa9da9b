"""From an ODM file to the plan of its import."""

from application.imports.imports import Plan, Setting
from domain.design.carrying import carry_over
from domain.design.design import Design
from domain.design.loading import load_design
from domain.errors import Invalid
from domain.imports.batch import Batch, Case
from domain.imports.register import digest_of, versions_before
from interfaces.formats.odm.editions import EDITIONS
from interfaces.formats.odm.metadata import version_oid
from interfaces.formats.odm.reading.data import DataReader
from interfaces.formats.odm.reading.definitions import Definitions
from interfaces.formats.odm.reading.drafting import Draft
from interfaces.formats.odm.reading.elements import Element, Root
from interfaces.formats.odm.reading.extending import Survey, Use, extend
from interfaces.formats.odm.reading.meanings import Meanings
from interfaces.formats.odm.reading.nesting import UNNAMED, number_unkeyed_repeats, subjects_of
from interfaces.formats.odm.reading.spool import Spool
from interfaces.formats.odm.structure import Structure


def plan_odm(root: Root, setting: Setting, *, migrating: bool) -> Plan:
    versions = setting.study.versions
    designs = [version.design for version in versions]
    structure = _structure(designs, setting)
    definitions = Definitions(root)
    _require_this_study(root, definitions, structure)
    parents = root.all("ReferenceData") if root.get("FileType") != "Transactional" else []
    numbered = [warning for parent in parents for warning in number_unkeyed_repeats(parent)]
    draft = _extended(root, definitions, structure, setting) if migrating and structure.design.odm.oid else None
    is_amended = draft is not None and draft.document != versions[-1].document
    if draft and is_amended:
        structure = _structure([*designs, carry_over(designs[-1], load_design(draft.document)[0])], setting)
    earlier = versions_before(setting.register, root.get("PriorFileOID"))
    known = Meanings(definitions, structure, designs).versions(earlier)
    reader = DataReader(root, known, structure, migrating=migrating)
    # Our own versions need no definition. Without any metadata, a study made from ODM cannot tell its source's.
    if known or not structure.design.odm.oid:
        reader.expect_versions({version_oid(item.number) for item in versions})
    cases = Spool(Case)
    digest = digest_of(cases.keeping(reader.cases(subjects_of(root, numbered))), root.get("PriorFileOID"))
    batch = Batch(
        format="odm",
        cases=cases,
        digest=digest,
        file_oid=root.get("FileOID"),
        prior_file_oid=root.get("PriorFileOID"),
        is_snapshot=root.get("FileType") != "Transactional",
        versions=known,
        warnings=[*numbered, *(draft.warnings if draft else ()), *reader.notices.warnings(), *reader.warnings],
        not_understood=dict(
            sorted((reader.not_understood + draft.not_understood if draft else reader.not_understood).items())
        ),
    )
    if not batch.cases:
        batch.warnings.append("The file holds no data.")
    return Plan(batch, len(versions), draft.document if draft and is_amended else None)


def _structure(designs: list[Design], setting: Setting) -> Structure:
    return Structure(designs, setting.repeated_visit_models, EDITIONS["1.3.2"])


def _require_this_study(root: Element, definitions: Definitions, structure: Structure) -> None:
    design = structure.design
    known = {structure.study_oid, *(site.oid for site in design.odm.sites)}
    if definitions.study.get("OID") == structure.study_oid:
        known.update(study.get("OID") for study in definitions.site_studies)
    sections = [*root.all("ReferenceData"), *root.all("ClinicalData")]
    if not sections and definitions.study.get("OID") != structure.study_oid:
        raise Invalid("It holds no data, and no metadata of this study. caseledger init makes a study from metadata.")
    for data in sections:
        if data.get("StudyOID") not in known:
            hint = "" if definitions.studies else " The file has no metadata from which to make a study for it."
            raise Invalid(
                f"Line {data.line}: this is data of the study {data.get('StudyOID')[:100]!r}, "
                f"and this study's OID is {structure.study_oid!r}.{hint}"
            )


def _extended(root: Root, definitions: Definitions, structure: Structure, setting: Setting) -> Draft:
    survey = Survey(root)
    unplaced = [use for use in survey.uses if not _has_place(structure, use)]
    return extend(setting.study.versions[-1].document, root, definitions, unplaced, survey, is_empty=setting.is_empty)


def _has_place(structure: Structure, use: Use) -> bool:
    event_oid, form_oid, group_oid, item_oid = use
    holder = (
        structure.holders[structure.design.root_model.id, None]
        if form_oid is None
        else structure.holder_named(event_oid)
    )
    form_oid = form_oid and structure.exported("F", form_oid)
    if not holder or (form_oid and form_oid not in holder.forms):
        return False
    return item_oid is None or bool(
        structure.slot_of(holder.slots.get(form_oid, {}), group_oid or "", item_oid, UNNAMED)
    )

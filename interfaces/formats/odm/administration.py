"""The AdminData element: users, locations and the meanings of signatures."""

from collections.abc import Iterator

from application.audit.export import StudyHistory
from interfaces.formats.odm.markup import element, start, text_element
from interfaces.formats.odm.metadata import version_oid
from interfaces.formats.odm.records import (
    UNKNOWN_OID,
    is_signature,
    origin_of,
    signature_definition,
    signature_oid,
    user_oid,
)
from interfaces.formats.odm.structure import Structure, oid


def location_oids(history: StudyHistory) -> dict[str, str]:
    """By scope id, for the sites that came with an OID."""
    named = {site.code: site.oid for site in history.study.design.odm.sites}
    return {scope.id: named[scope.key] for scope in (*history.scopes, *history.parents) if scope.key in named}


def write_admin_data(history: StudyHistory, structure: Structure) -> Iterator[str]:
    users = {user_oid(actor.id): (actor.email, actor.name) for actor in history.actors}
    places, meanings = _places(history), dict[str, str]()
    for entry in history.attributions():
        if is_signature(entry):
            meanings.setdefault(signature_oid(entry), signature_definition(entry))
        if (origin := origin_of(entry)) and (history.transactional or is_signature(entry)):
            users.setdefault(origin.user_oid or UNKNOWN_OID, (None, origin.user_name or UNKNOWN_OID))
            if origin.location_oid:
                places.setdefault(origin.location_oid, (origin.location_name or origin.location_oid, "Other"))
    yield start("AdminData", StudyOID=structure.study_oid)
    for name, (email, shown) in users.items():
        names = ("LoginName", email), ("DisplayName", shown), ("Email", email)
        yield element("User", *(text_element(*pair) for pair in names), OID=name) + "\n"
    versions = [
        element(
            "MetaDataVersionRef",
            StudyOID=structure.study_oid,
            MetaDataVersionOID=version_oid(item.number),
            EffectiveDate=item.recorded_at.date().isoformat(),
        )
        for item in history.study.versions
    ]
    for name, (shown, kind) in places.items():
        yield element("Location", *versions, OID=name, Name=structure.edition.name(shown), LocationType=kind) + "\n"
    yield from (f"{markup}\n" for markup in meanings.values())
    yield "</AdminData>\n"


def _places(history: StudyHistory) -> dict[str, tuple[str, str]]:
    design, root_id, given = history.study.design, history.study.root_scope_id, location_oids(history)
    sites = design.scopes.pick(parent for model in design.subject_models for parent in model.parent_ids)
    above = (scope for scope in history.scopes if scope.model_id not in design.subject_models or scope.id == root_id)
    places = {}
    for scope in sorted({*above, *history.parents}, key=lambda place: place.key):
        is_site = (
            scope.model_id in sites
            and not sites[scope.model_id].virtual
            and not (design.odm.oid and scope.id == root_id)
        )
        name = (
            scope.shortname if scope.id in given or scope.shortname == scope.key else f"{scope.key} {scope.shortname}"
        )
        places[given.get(scope.id) or oid("L", scope.id)] = name, "Site" if is_site else "Other"
    return places

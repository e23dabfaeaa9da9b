"""Creating, changing and deleting sub-studies."""

from datetime import datetime
from itertools import count
from typing import Annotated, Any

from msgspec import UNSET, Meta, UnsetType

from application.access.guard import open_scope
from application.access.reach import require_study_wide
from application.access.sight import sight_of
from application.bridge import (
    Deletion,
    Entity,
    StatusMessage,
    Submitted,
    Unpaged,
    Version,
    VersionHolder,
    require_version,
)
from application.messages import Query, given
from application.operations import command, query
from application.substudies.parts import all_substudies, find_substudy, open_substudy, part_of, whole_study
from application.work import Work
from domain.access.roles import set_state
from domain.adherence.plan import PLAN
from domain.casebook import events as e
from domain.casebook.casebook import Casebook
from domain.casebook.relations import link, require_fit
from domain.casebook.scopes import rename_scope
from domain.design.scopes import SUBSTUDY_MODEL
from domain.errors import Invalid, NotFound, Refused
from domain.substudies import substudies as s
from domain.substudies.external_ids import ExternalIdPurged, record_on
from domain.substudies.membership import leave
from domain.text import clean_name
from projections.access.users import roles_on
from projections.assessments.queries import identifier_owned_by
from projections.substudies.tables import pool

CentreId = Annotated[
    str | UnsetType | None, Meta(description="The scope under which the participants whom it brings are placed.")
]


class SubstudyBody(Submitted, frozen=True, kw_only=True):
    """In an update, what is left out stays as it is."""

    id: str | None = None
    label: str
    centre_id: CentreId = UNSET
    external_id_assigned: Annotated[bool | UnsetType, Meta(description="Nobody joins without one.")] = UNSET
    open_sign_up: Annotated[bool | UnsetType, Meta(description="Whoever has a free external ID may sign up.")] = UNSET
    deleted: bool | UnsetType = UNSET
    version: Version = None
    # The server's own, which an update may send back.
    scope_id: Any = None
    created_on: Any = None
    modified_on: Any = None


class SubstudyView(Entity, frozen=True, kw_only=True, tag="Substudy"):
    id: str
    label: str
    scope_id: Annotated[str, Meta(description="Give partners their roles on this scope.")]
    centre_id: str | None = None
    external_id_assigned: bool
    open_sign_up: bool
    deleted: bool
    created_on: datetime
    modified_on: datetime
    version: int


class SubstudySearch(Query, frozen=True, kw_only=True):
    include_deleted: bool = False


@command("createSubstudy")
def create_substudy(work: Work, new: SubstudyBody) -> VersionHolder:
    """Create a sub-study."""
    require_study_wide(work, "ADMIN")
    substudy_id = s.clean_substudy_id(new.id or "")
    if find_substudy(work, substudy_id) or substudy_id.casefold() == work.design.id.casefold():
        raise Refused(f"The id {substudy_id} is taken, by the study or by a sub-study that may be deleted.")
    details, book = _details(work, new, s.Details(label="")), Casebook(work, work.new_id())
    codes = (substudy_id if number == 1 else f"{substudy_id}.{number}" for number in count(1))
    code = next(code for code in codes if not work.census.code_taken(code))
    book.record(
        e.ScopeCreated(
            model_id=SUBSTUDY_MODEL.id,
            code=code,
            shortname=details.label,
            longname="",
            virtual=True,
            start_date=work.now,
            stop_date=None,
            max_number=None,
        )
    )
    link(book, work.scope(work.study.root_scope_id), work.now, None, default=True)
    work.record(s.SUBSTUDY, book.id, s.SubstudyCreated(substudy_id=substudy_id, details=details))
    return VersionHolder(version=1)


@command("updateSubstudy")
def update_substudy(work: Work, id: str, changes: SubstudyBody) -> VersionHolder:
    """Change a sub-study. `deleted: false` restores a deleted one."""
    substudy = open_substudy(work, id, deleted_too=changes.deleted is False)
    require_study_wide(work, "ADMIN")
    require_version(changes.version, substudy.version)
    if changes.id not in (None, substudy.id):
        raise Invalid.at("id", "Cannot be changed.")
    if (details := _details(work, changes, substudy.details)) != substudy.details:
        work.record(s.SUBSTUDY, substudy.scope_id, s.SubstudyChanged(value=details, previous=substudy.details))
        rename_scope(Casebook(work, substudy.scope_id), "shortname", details.label)
    _set_deleted(work, substudy, given(changes.deleted, substudy.deleted))
    return VersionHolder(version=open_substudy(work, id, deleted_too=True).version)


@command("deleteSubstudy")
def delete_substudy(work: Work, id: str, deletion: Deletion) -> StatusMessage:
    """Delete a sub-study, which ends its partners' access. Its participants stay in the study."""
    substudy = open_substudy(work, id, deleted_too=deletion.physical)
    require_study_wide(work, "ADMIN")
    _set_deleted(work, substudy, True)
    if deletion.physical:
        _purge(work, substudy)
    return StatusMessage(message="The sub-study is deleted.")


@query
def get_substudy(work: Work, id: str) -> SubstudyView:
    """A sub-study, a deleted one too."""
    return _view(open_substudy(work, id, deleted_too=True))


@query
def list_substudies(work: Work, search: SubstudySearch) -> Unpaged[SubstudyView]:
    """The sub-studies that the caller belongs to; for study-wide staff, all."""
    sight = sight_of(work)
    found = (item for item in all_substudies(work) if sight.sees(item.scope_id))
    return Unpaged(items=[_view(item) for item in found if search.include_deleted or not item.deleted])


def _details(work: Work, body: SubstudyBody, old: s.Details) -> s.Details:
    if (centre_id := given(body.centre_id, old.centre_id)) not in (None, old.centre_id):
        try:
            centre = open_scope(work, str(centre_id)).scope
            require_fit(work.design, work.design.leaf_model, centre)
        except (NotFound, Refused) as fault:
            raise Invalid.at("centreId", fault.message) from None
        if centre.virtual:
            raise Invalid.at("centreId", "Must not be a virtual scope.")
    return s.Details(
        label=clean_name("label", body.label, s.MAX_LABEL_LENGTH),
        centre_id=centre_id,
        external_id_assigned=given(body.external_id_assigned, old.external_id_assigned),
        open_sign_up=given(body.open_sign_up, old.open_sign_up),
    )


def _set_deleted(work: Work, substudy: s.Substudy, deleted: bool) -> None:
    if deleted != substudy.deleted:
        work.record(s.SUBSTUDY, substudy.scope_id, s.SubstudyDeleted() if deleted else s.SubstudyRestored())
        Casebook(work, substudy.scope_id).record(e.ScopeRemoved() if deleted else e.ScopeRestored())


def _purge(work: Work, substudy: s.Substudy) -> None:
    _require_unreferenced(work, substudy)
    for member in work.census.children(substudy.scope_id, "active"):
        leave(work, member.id, substudy.scope_id)
    for entry in pool(work.connection, substudy.scope_id, with_deleted=True)[0]:
        record_on(work, entry, ExternalIdPurged)
    for role_id, user_id in roles_on(work.connection, substudy.scope_id):
        set_state(work, user_id, role_id, "DISABLED")
    work.record(s.SUBSTUDY, substudy.scope_id, s.SubstudyPurged())


def _require_unreferenced(work: Work, substudy: s.Substudy) -> None:
    """Its id becomes free, and what names it would pass to the next sub-study of that id."""
    if identifier := identifier_owned_by(work.connection, substudy.scope_id):
        raise Refused(
            f"{substudy.id} owns the assessment {identifier}, or a resource of it. Delete that physically first."
        )
    for consent in work.design.consents:
        if substudy.id.casefold() in map(str.casefold, consent.substudy_ids):
            raise Refused(f"The study file's consent {consent.id} names {substudy.id}.")
    for other in (whole_study(work), *(part_of(item) for item in all_substudies(work) if item.id != substudy.id)):
        schedule = plan.schedule if (plan := work.find(PLAN, other.scope_id)) else None
        sessions = schedule.sessions if schedule else ()
        if any(session.criteria and substudy.id in session.criteria.study_ids for session in sessions):
            raise Refused(f"The schedule of {other.id} has criteria on {substudy.id}.")


def _view(substudy: s.Substudy) -> SubstudyView:
    return SubstudyView(
        id=substudy.id,
        label=substudy.details.label,
        scope_id=substudy.scope_id,
        centre_id=substudy.details.centre_id,
        external_id_assigned=substudy.details.external_id_assigned,
        open_sign_up=substudy.details.open_sign_up,
        deleted=substudy.deleted,
        created_on=substudy.created_at,
        modified_on=substudy.modified_at,
        version=substudy.version,
    )

"""What a page needs in order to offer only what will work. The commands still decide."""

from dataclasses import dataclass
from datetime import datetime

from application.access.guard import open_scope
from application.access.reach import present_rights
from application.access.user_views import UserView, user_view
from application.operations import despite_expired_password, query
from application.reports.widgets import rights_anywhere
from application.study import Caller
from application.substudies.parts import visible_parts
from application.work import Work
from domain.access.rights import Rights
from domain.adherence.plan import PLAN
from domain.design.design import Design
from domain.errors import NotFound
from domain.reports.dashboards import granted_menus, open_sections


@dataclass(frozen=True)
class Bearings:
    me: UserView
    design: Design
    languages: tuple[str, ...]
    root_id: str
    training: bool
    now: datetime
    anywhere: Rights
    study_wide: Rights
    # Labels by id: of the menus that have widgets, of the study and its sub-studies, and of those with a schedule.
    dashboards: dict[str, str]
    parts: dict[str, str]
    scheduled: dict[str, str]


@dataclass(frozen=True)
class Allowance:
    rights: Rights
    # By visit id, and None for the scope itself. A lock does not count.
    writing: dict[str | None, Rights]
    left_at: datetime | None


@query
@despite_expired_password
def get_bearings(work: Work) -> Bearings:
    rights, parts, design = rights_anywhere(work), visible_parts(work), work.design
    if not work.actor.user:
        raise NotFound("The caller is not a user.")
    menus = [menu for menu in granted_menus(design.menus, rights) if any(open_sections(design, menu, rights))]
    planned = (part for part in parts if (plan := work.find(PLAN, part.scope_id)) and plan.live_schedule)
    return Bearings(
        me=user_view(work, work.actor_id),
        design=design,
        languages=tuple(work.languages),
        root_id=work.study.root_scope_id,
        training=work.study.training,
        now=work.now,
        anywhere=rights,
        study_wide=present_rights(work, work.study.root_scope_id),
        dashboards={menu.id: menu.label(work.languages) for menu in sorted(menus, key=lambda m: not m.home_page)},
        parts=(names := {part.id: work.scope(part.scope_id).shortname for part in parts}),
        scheduled={part.id: names[part.id] for part in planned},
    )


@query
def get_allowance(work: Work, scope_id: str) -> Allowance:
    book = open_scope(work, scope_id)
    dates = [(None, None), *((visit.id, visit.date) for visit in book.scope.visits.values())]
    nothing, left_at = Rights(work.design, ()), book.reach.left_at
    writing = {key: nothing if left_at else book.reach.rights(work, date) for key, date in dates}
    return Allowance(book.rights, writing, left_at)


def get_study_name(caller: Caller) -> str:
    """Public, for the sign-in page. Every invitation names it too."""
    with caller.study.store.read() as transaction:
        work = Work(caller, transaction)
        return work.design.label(work.languages)

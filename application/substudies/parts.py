"""Opens what Bridge's routes call a study: a sub-study, or the study itself. One out of sight is not there."""

from typing import NamedTuple

from application.access.reach import present_rights
from application.access.sight import sight_of
from application.work import Work
from domain.access.rights import Rights
from domain.design.access import Right
from domain.errors import Forbidden, NotFound
from domain.substudies.substudies import SUBSTUDY, Substudy
from projections.substudies.tables import substudy_scope_id, substudy_scope_ids


class Part(NamedTuple):
    id: str
    scope_id: str
    substudy: Substudy | None = None

    def rights(self, work: Work) -> Rights:
        """The caller's, over the whole of it."""
        return present_rights(work, self.scope_id)

    def require_over_subjects(self, work: Work, right: Right) -> None:
        if not any(self.rights(work).may(right, "scope", model.id) for model in work.design.subject_models):
            raise Forbidden(f"You need the right {right} on scope {work.design.leaf_model.id} in {self.id}.")


def whole_study(work: Work) -> Part:
    return Part(work.present.design.id, work.present.study.root_scope_id)


def part_of(substudy: Substudy) -> Part:
    return Part(substudy.id, substudy.scope_id, substudy)


def open_part(work: Work, study_id: str) -> Part:
    work.open_to_anyone_signed_in()
    if not (substudy := visible_substudy(work, study_id)) and study_id.casefold() == whole_study(work).id.casefold():
        return whole_study(work)
    if not substudy or substudy.deleted:
        raise NotFound("There is no such study or sub-study.")
    return part_of(substudy)


def open_substudy(work: Work, substudy_id: str, *, deleted_too: bool = False) -> Substudy:
    substudy = visible_substudy(work, substudy_id)
    if not substudy or (substudy.deleted and not deleted_too):
        raise NotFound("There is no such sub-study.")
    return substudy


def visible_substudy(work: Work, substudy_id: str) -> Substudy | None:
    sight, substudy = sight_of(work), find_substudy(work.present, substudy_id)
    return substudy if substudy and sight.sees(substudy.scope_id) else None


def visible_parts(work: Work) -> list[Part]:
    """The study first, and no deleted sub-study."""
    sight = sight_of(work)
    return [whole_study(work), *(part_of(s) for s in all_substudies(work) if sight.sees(s.scope_id) and not s.deleted)]


def find_substudy(work: Work, substudy_id: str) -> Substudy | None:
    """Checks no right."""
    return work.find(SUBSTUDY, substudy_scope_id(work.connection, substudy_id) or "")


def all_substudies(work: Work) -> list[Substudy]:
    """Checks no right."""
    return [found for key in substudy_scope_ids(work.connection) if (found := work.present.find(SUBSTUDY, key))]

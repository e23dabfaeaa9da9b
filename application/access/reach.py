"""Which of the caller's roles reach a scope. Today's roles and links decide, for the past too."""

from datetime import datetime
from typing import NamedTuple

from application.work import Work
from domain.access.frames import Frame, frames_above
from domain.access.rights import BUILT_IN_ADMINISTRATOR, Rights
from domain.casebook.casebook import Casebook
from domain.design.access import Feature
from domain.design.scopes import SUBSTUDY_MODEL
from domain.errors import Forbidden
from domain.substudies.participants import participant_of


class Reach(NamedTuple):
    """The profiles that reach a scope now; or, if none does, those that it left last."""

    grants: list[tuple[str, Frame]]
    left_at: datetime | None = None
    # The scopes of the roles that it left.
    left_ids: tuple[str, ...] = ()

    def rights(self, work: Work, visit_date: datetime | None = None) -> Rights:
        """With a date, only the profiles that may write a visit of that date."""
        return Rights(work.present.design, (name for name, frame in self.grants if frame.may_write(visit_date)))


def roles_of(work: Work) -> list[tuple[str, str]]:
    """(scope id, profile id)."""
    work, user = work.present, work.actor.user
    work.rights_consulted = True
    root_id = work.study.root_scope_id
    if work.actor.is_operator:
        return [(root_id, BUILT_IN_ADMINISTRATOR)]
    return [
        (role.scope_id, role.profile_id)
        for role in (user.enabled_roles if user else ())
        # Removing a cohort does not remove its members, so it must end its roles' reach by itself.
        if role.scope_id == root_id or not ((scope := work.scope(role.scope_id)).virtual and scope.removed)
    ]


def reach_of(work: Work, scope_id: str) -> Reach:
    work, roles = work.present, roles_of(work)
    frames = {work.study.root_scope_id: Frame()}
    if any(role_scope_id not in frames for role_scope_id, _ in roles):
        frames = frames_above(Casebook(work, scope_id)) | frames
    if any(key not in frames and work.scope(key).model_id == SUBSTUDY_MODEL.id for key, _ in roles):
        above = [participant_of(work, key) for key, frame in frames.items() if frame.until is None]
        frames |= {key: Frame() for person in above for key in person.memberships}
    grants = [(profile_id, frames[role_scope_id]) for role_scope_id, profile_id in roles if role_scope_id in frames]
    if not grants or (current := [grant for grant in grants if grant[1].until is None]):
        return Reach(current if grants else [])
    left_at = max(frame.until for _, frame in grants if frame.until)
    left_ids = tuple(key for key, _ in roles if key in frames and frames[key].until == left_at)
    # A link can be dated from before the scope was entered.
    return Reach(
        [grant for grant in grants if grant[1].until == left_at],
        max(left_at, work.scope(scope_id).created_at),
        left_ids,
    )


def present_rights(work: Work, scope_id: str) -> Rights:
    reach = reach_of(work, scope_id)
    return Rights(work.present.design, ()) if reach.left_at else reach.rights(work)


def require_study_wide(work: Work, feature: Feature) -> None:
    if not present_rights(work, work.present.study.root_scope_id).has(feature):
        raise Forbidden(f"You need the feature {feature} on the whole study for this.")


def require_somewhere(work: Work, feature: Feature) -> None:
    if not Rights(work.present.design, (profile_id for _, profile_id in roles_of(work))).has(feature):
        raise Forbidden(f"You need the feature {feature} for this.")


def require_operator(work: Work) -> None:
    work.rights_consulted = True
    if not work.actor.is_operator:
        raise Forbidden("Only an operator at the command line can do this.")

"""Which sub-studies, and so which memberships, the caller may know of."""

from application.access.reach import roles_of
from application.work import Work
from domain.access.rights import Rights
from domain.access.users import User
from domain.design.scopes import SUBSTUDY_MODEL
from domain.errors import Forbidden
from domain.substudies.participants import Membership, live_memberships
from domain.substudies.sight import Sight
from domain.substudies.substudies import SUBSTUDY


def sight_of(work: Work) -> Sight:
    """Their own; or all, for whoever administers the study or reads all its subjects."""
    work, roles = work.present, roles_of(work)
    if work.actor.user and (subject_id := work.actor.user.subject_id):
        return Sight(False, frozenset(live_memberships(work, subject_id)))
    root_id, design = work.study.root_scope_id, work.design
    on_root = Rights(design, (profile_id for scope_id, profile_id in roles if scope_id == root_id))
    everything = on_root.has("ADMIN") or any(on_root.may("READ", "scope", model.id) for model in design.subject_models)
    return Sight(everything, frozenset(key for key, _ in roles if work.scope(key).model_id == SUBSTUDY_MODEL.id))


def is_partner(work: Work) -> bool:
    return bool((sight := sight_of(work)).scope_ids) and not sight.everything


def require_no_partner(work: Work) -> None:
    """For giving a participant a key or a password."""
    if is_partner(work):
        raise Forbidden("A sub-study's partner cannot do this: a participant's session shows all their memberships.")


def memberships_of_user(work: Work, user: User) -> list[Membership]:
    """A participant's are their subject's. Staff belong where they hold a role."""
    sight = sight_of(work)
    if user.subject_id:
        return sight.of(live_memberships(work, user.subject_id))
    found = (work.find(SUBSTUDY, role.scope_id) for role in user.enabled_roles)
    return sight.of({s.scope_id: Membership(s.id, None, s.created_at) for s in found if s and not s.deleted})


def external_ids_of(memberships: list[Membership]) -> dict[str, str]:
    return {item.substudy_id: item.external_id for item in memberships if item.external_id}

"""Which owners the caller acts for. It is settled in the study, and holds in the library too."""

from typing import NamedTuple

from application.operations import query
from application.substudies.parts import open_part, visible_parts, whole_study
from application.work import Work
from domain.assessments.assessments import Owner
from domain.errors import Forbidden, Invalid, NotFound


class Standing(NamedTuple):
    app_id: str
    ledger_id: str
    root_scope_id: str
    # Those on which the caller has MANAGE_CONFIGURATION.
    owners: tuple[Owner, ...]
    is_administrator: bool

    def acts_for(self, owner: Owner) -> bool:
        """Whoever acts for the study does so for its sub-studies too, deleted ones included."""
        scope_ids = owner.scope_id, self.root_scope_id
        return owner.ledger_id == self.ledger_id and any(own.scope_id in scope_ids for own in self.owners)

    def require_owner(self, owner: Owner) -> None:
        self._require_same_study(owner)
        if not self.acts_for(owner):
            raise Forbidden(f"You need the feature MANAGE_CONFIGURATION on {owner.id}, which owns this.")

    def require_some_owner(self) -> None:
        if not self.owners:
            raise Forbidden("You need the feature MANAGE_CONFIGURATION on the study or on a sub-study for this.")

    def require_administrator(self, owner: Owner) -> None:
        self._require_same_study(owner)
        if not self.is_administrator:
            raise Forbidden("You need the feature ADMIN on the whole study for this.")

    def in_library(self, owner: Owner) -> Owner:
        return Owner(id=f"{self.app_id}:{owner.id}", ledger_id=owner.ledger_id, scope_id=owner.scope_id)

    def _require_same_study(self, owner: Owner) -> None:
        if owner.ledger_id != self.ledger_id:
            raise Forbidden(f"This belongs to {owner.id}, in another study.")


def standing_of(work: Work) -> Standing:
    ledger_id = work.study.ledger_id
    parts = (part for part in visible_parts(work) if part.rights(work).has("MANAGE_CONFIGURATION"))
    owners = tuple(Owner(id=part.id, ledger_id=ledger_id, scope_id=part.scope_id) for part in parts)
    return Standing(
        work.design.id, ledger_id, work.study.root_scope_id, owners, whole_study(work).rights(work).has("ADMIN")
    )


get_standing = query(standing_of)


def choose_owner(work: Work, owner_id: str | None) -> Owner:
    (standing := standing_of(work)).require_some_owner()
    if owner_id is None:
        if len(standing.owners) > 1 and standing.owners[0].scope_id != work.study.root_scope_id:
            raise Invalid.at("ownerId", f"Is required: choose from {', '.join(own.id for own in standing.owners)}.")
        return standing.owners[0]
    try:
        part = open_part(work, owner_id)
    except NotFound as fault:
        raise Invalid.at("ownerId", fault.message) from None
    standing.require_owner(owner := Owner(id=part.id, ledger_id=standing.ledger_id, scope_id=part.scope_id))
    return owner

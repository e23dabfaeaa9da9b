"""A part of the scope tree that a reader may see under one set of rights."""

from collections.abc import Mapping, Sequence
from datetime import datetime

from msgspec import Struct
from sqlalchemy import ColumnElement, case, or_, true

from domain.substudies.sight import Sight
from projections.casebook.scopes import active, descendants


class Hidden(Struct, frozen=True):
    """What a reader may not see: models, kinds of trail entry, and single objects."""

    scopes: Sequence[str] = ()
    visits: Sequence[str] = ()
    datasets: Sequence[str] = ()
    forms: Sequence[str] = ()
    workflows: Sequence[str] = ()
    kinds: Sequence[str] = ()
    objects: Sequence[str] = ()
    profiles: Sequence[str] = ()
    # Whatever is removed today.
    removed: bool = False


class Territory(Struct, frozen=True, kw_only=True):
    """A scope and all that are below it today; or scopes that have left, each until a position; or else all."""

    hidden: Hidden
    today: int
    now: datetime
    sight: Sight = Sight()
    top_id: str | None = None
    # Those below the top, where they are known and few.
    below: Sequence[str] | None = None
    departed: Mapping[str, int] = {}

    @property
    def scope_ids(self) -> list[str] | None:
        """None unless they are known."""
        if self.top_id:
            return None if self.below is None else [self.top_id, *self.below]
        return list(self.departed) or None

    def holds(self, scope_id: ColumnElement[str]) -> ColumnElement[bool]:
        if scope_ids := self.scope_ids:
            return scope_id.in_(scope_ids)
        if self.top_id:
            return or_(scope_id == self.top_id, scope_id.in_(descendants(self.top_id, active(self.today, self.now))))
        return true()

    def position_of(self, scope_id: ColumnElement[str], position: int) -> int | ColumnElement[int]:
        if not self.departed:
            return position
        return case({key: min(last, position) for key, last in self.departed.items()}, value=scope_id, else_=0)

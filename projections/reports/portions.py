"""Scopes that one query can read together, and the one condition that applies a reader's rights to them."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

from msgspec import Struct
from sqlalchemy import ColumnElement, Connection, and_, false, func, or_, select, true

from projections.casebook.removals import none_removed
from projections.casebook.scopes import scopes
from projections.casebook.territory import Hidden
from projections.temporal import holds_at

# Ids in one statement, well within what either database takes.
PORTION_SIZE = 500

# The id of a visit, form or dataset, and that of its model. Both are null where a row is in none.
Holder = tuple[ColumnElement[Any], ColumnElement[Any]]


class Sight(Struct, frozen=True):
    hidden: Hidden
    with_removed: bool = False
    with_past: bool = False


class Link(Struct, frozen=True):
    id: str
    model_id: str
    code: str
    shortname: str
    removed: bool
    parent_id: str | None


class Portion(Struct, frozen=True):
    """The reader sees what any of the sights lets through. Scopes that left them have an earlier position."""

    position: int
    instant: datetime
    today: int
    sights: Sequence[Sight]
    # By scope id: the scope, then its default parents up to the root.
    lineages: Mapping[str, Sequence[Link]]

    def holds(self, scope_id: ColumnElement[str]) -> ColumnElement[bool]:
        return scope_id.in_(list(self.lineages))

    def shows(
        self,
        visit: Holder,
        *,
        form: Holder | None = None,
        dataset: Holder | None = None,
        status: tuple[ColumnElement[str], ColumnElement[bool]] | None = None,
    ) -> ColumnElement[bool]:
        """A status is given as its workflow's id and whether it is deleted."""

        def tests(sight: Sight) -> Iterator[ColumnElement[bool]]:
            hidden = sight.hidden
            kinds = ((visit, hidden.visits), (form, hidden.forms), (dataset, hidden.datasets))
            for holder, models in kinds:
                for column, barred in zip(holder, (hidden.objects, models), strict=True) if holder else ():
                    if barred:
                        yield func.coalesce(column, "").not_in(barred)
            if status and hidden.workflows:
                yield status[0].not_in(hidden.workflows)
            if not sight.with_removed:
                for moment in sorted({self.position, self.today if hidden.removed else self.position}):
                    yield none_removed(moment, *(holder[0] for holder, _ in kinds if holder))
                if status:
                    yield ~status[1]

        return or_(false(), *(and_(true(), *tests(sight)) for sight in self.sights))


def lineages_of(connection: Connection, position: int, scope_ids: Collection[str]) -> dict[str, list[Link]]:
    """Without the scopes that did not exist yet."""
    query = select(*scopes.c[Link.__struct_fields__]).where(holds_at(scopes, position))
    known: dict[str | None, Link] = {}
    wanted = set(scope_ids)
    while wanted:
        found = [Link(*row) for row in connection.execute(query.where(scopes.c.id.in_(wanted)))]
        known |= {link.id: link for link in found}
        wanted = {link.parent_id for link in found if link.parent_id and link.parent_id not in known}

    def upwards(key: str | None) -> Iterator[Link]:
        while link := known.get(key):
            yield link
            key = link.parent_id

    return {key: list(upwards(key)) for key in scope_ids if key in known}

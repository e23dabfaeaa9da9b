"""What a report may draw on: the scopes that the caller sees, each at its position and under its rights."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Annotated, TypeVar

from msgspec import Meta
from msgspec.structs import replace

from application.access.guard import open_scope
from application.access.reach import reach_of
from application.access.territories import territories_with_rights
from application.messages import AsOf, Offset, PageSize
from application.work import Work
from domain.access.rights import Rights
from domain.design.access import Feature
from domain.design.base import Catalog, Identified
from domain.design.scopes import ScopeModel
from projections.audit.actions import position_at
from projections.casebook.territory import Territory
from projections.finding.directory import ScopeSummary, Selection, list_scopes
from projections.reports.portions import PORTION_SIZE, Link, Portion, Sight, lineages_of

T = TypeVar("T")
M = TypeVar("M", bound=Identified)


class ReportQuestion(AsOf, frozen=True, kw_only=True):
    scope_id: Annotated[str | None, Meta(description="This scope and those below it. By default, the root.")] = None


class ReportListing(ReportQuestion, frozen=True, kw_only=True):
    offset_by: Offset = 0
    page_size: PageSize = 100

    def page(self, items: Sequence[T]) -> list[T]:
        return list(items[self.offset_by : self.offset_by + self.page_size])


class Survey:
    """`work` is the moment asked for, and `top` the scope. Only with `with_removed` does the feature add anything."""

    def __init__(
        self,
        work: Work,
        question: ReportQuestion,
        *features: Feature,
        with_removed: bool = False,
        within: Sequence[tuple[Territory, Rights]] | None = None,
    ) -> None:
        if within is None:
            within = territories_with_rights(work, *needed(question, *features))
        self.work = work = work.at(question.at)
        root_id = work.study.root_scope_id
        # Everyone knows the root, and may look below it for what is theirs.
        is_root = question.scope_id in (None, root_id)
        self.top = work.scope(root_id) if is_root else open_scope(work, str(question.scope_id)).scope
        found: dict[str, ScopeSummary] = {}
        self._sights: dict[str, list[Sight]] = {}
        self._departed: dict[str, int] = {}
        for territory, rights in within:
            removed_too = with_removed and rights.has("MANAGE_DELETED_DATA")
            sight = Sight(territory.hidden, removed_too, rights.has("VIEW_AUDIT_TRAIL"))
            whole = Selection(
                position=work.position, instant=work.now, territories=[territory], with_removed=removed_too
            )
            parts = (
                [whole] if is_root else [replace(whole, code=self.top.code), replace(whole, ancestor_id=self.top.id)]
            )
            self._departed |= territory.departed
            for part in parts:
                for scope in list_scopes(work.connection, part):
                    found[scope.id] = scope
                    self._sights.setdefault(scope.id, []).append(sight)
        self.scopes = {scope.id: scope for scope in sorted(found.values(), key=lambda scope: scope.code)}

    def portions(self, model: ScopeModel | None = None) -> Iterator[Portion]:
        """In the order of the scopes' codes."""
        work, today = self.work, self.work.present.position
        wanted = (key for key, scope in self.scopes.items() if model is None or scope.model_id == model.id)
        for (departed_id, sights), run in groupby(
            wanted, lambda key: (key in self._departed and key, self._sights[key])
        ):
            if departed_id:
                yield self._as_it_left(departed_id, sights)
                continue
            ids = list(run)
            for start in range(0, len(ids), PORTION_SIZE):
                lineages = lineages_of(work.connection, work.position, ids[start : start + PORTION_SIZE])
                yield Portion(work.position, work.now, today, sights, lineages)

    def _as_it_left(self, scope_id: str, sights: list[Sight]) -> Portion:
        work, connection = self.work, self.work.connection
        position, left_at = min(work.position, self._departed[scope_id]), reach_of(work, scope_id).left_at or work.now
        # The transfer is the last thing that a former centre sees, yet to them the scope stays under their own.
        before = min(position, position_at(connection, left_at, inclusive=False))
        lineages = lineages_of(connection, before, [scope_id]) or lineages_of(connection, position, [scope_id])
        return Portion(position, min(work.now, left_at), work.present.position, sights, lineages)


def needed(question: AsOf, *features: Feature) -> list[Feature]:
    past: list[Feature] = ["VIEW_AUDIT_TRAIL"] if question.at else []
    return list(dict.fromkeys([*features, *past]))


def defined(work: Work, models: Sequence[M], model_id: str, what: str) -> M:
    """The report that a path names."""
    if model := Catalog(models).get(model_id):
        return model
    raise work.missing(what)


def parent_code(lineage: Sequence[Link]) -> str | None:
    return lineage[1].code if lineage[1:] else None

"""Disparities between the copies of a double entry."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from typing import Annotated

from msgspec import Meta

from application.access.guard import Opened, open_dataset, open_scope
from application.casebook.datasets import field_of
from application.casebook.viewer import Viewer
from application.casebook.views import DatasetDetail, View
from application.messages import Offset, Page, PageSize, Query, Request
from application.operations import command, query
from application.work import Work
from domain.casebook.double_entry import resolve
from domain.errors import Forbidden, NotFound
from projections.casebook.disparities import scopes_with_disparities


class DisparityView(View, frozen=True, kw_only=True):
    scope_id: str
    scope_code: str
    event_id: str | None
    dataset_id: Annotated[str, Meta(description="The master.")]
    dataset_model_id: str
    field_model_id: str
    values: Annotated[dict[str, str], Meta(description="By the model id of each copy that the caller may read.")]
    raised_at: datetime


class DisparitySearch(Query, frozen=True, kw_only=True):
    scope_id: str | None = None
    offset_by: Offset = 0
    page_size: PageSize = 100


class Resolution(Request, frozen=True, kw_only=True):
    """It needs a reason. The value may be a copy's, or a third."""

    value: str


@query
def list_disparities(work: Work, search: DisparitySearch) -> Page[DisparityView]:
    """The open disparities that the caller may resolve, oldest first."""
    work.open_to_anyone_signed_in()
    found = list(_open_in(open_scope(work, search.scope_id))) if search.scope_id else []
    for scope_id in () if search.scope_id else scopes_with_disparities(work.connection):
        with suppress(Forbidden, NotFound):
            found += _open_in(open_scope(work, scope_id))
    found.sort(key=lambda item: (item.raised_at, item.dataset_id, item.field_model_id))
    return Page(found[search.offset_by : search.offset_by + search.page_size], len(found))


@command("resolveDisparity")
def resolve_disparity(work: Work, dataset_id: str, field_model_id: str, resolution: Resolution) -> DatasetDetail:
    """Give the master its value where the copies differ. The copies stay as they were entered."""
    book, dataset = open_dataset(work, dataset_id, "WRITE")
    resolve(book, dataset_id, field_of(book, dataset, field_model_id), resolution.value)
    return Viewer(book).dataset_detail(dataset_id)


def _open_in(book: Opened) -> Iterator[DisparityView]:
    scope, viewer = book.scope, Viewer(book)
    for dataset in () if scope.removed else scope.datasets.values():
        if not (scope.is_live(dataset.place) and book.rights.may("WRITE", "dataset", dataset.model_id)):
            continue
        for name, disparity in dataset.disparities.items() if viewer.may_enter(dataset.place) else ():
            if not disparity.resolved:
                yield DisparityView(
                    scope_id=scope.id,
                    scope_code=scope.code,
                    event_id=dataset.visit_id,
                    dataset_id=dataset.id,
                    dataset_model_id=dataset.model_id,
                    field_model_id=name,
                    values={c: value for c, value in disparity.values.items() if book.rights.may("READ", "dataset", c)},
                    raised_at=disparity.raised_at,
                )

"""Limits on how many scopes there may be."""

from collections.abc import Iterator
from contextlib import contextmanager

from domain.casebook.casebook import Casebook
from domain.casebook.tree import ancestors, leaves_below
from domain.casebook.workspace import Workspace
from domain.design.scopes import ScopeModel
from domain.errors import Refused


def require_room_in_study(space: Workspace, model: ScopeModel) -> None:
    if model.max_number and space.census.count(model.id) >= model.max_number:
        raise Refused(f"The study is full: it may have at most {model.max_number} of {model.id}.")


@contextmanager
def within_caps(lowest: Casebook) -> Iterator[None]:
    """Refuses a change that adds leaves to this scope or an ancestor, and leaves it past its own cap."""
    capped = [book for book in (lowest, *ancestors(lowest, "lasting")) if book.scope.max_number]
    before = [len(leaves_below(book, "lasting")) for book in capped]
    yield
    for book, count in zip(capped, before, strict=True):
        if len(leaves_below(book, "lasting")) > max(count, book.scope.max_number or 0):
            scope, leaf = book.scope, book.design.leaf_model
            raise Refused(f"{scope.code} is full: it may hold at most {scope.max_number} of {leaf.id}.")

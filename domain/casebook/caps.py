"""Limits on how many scopes there may be."""

from collections.abc import Iterable

from domain.casebook.casebook import Casebook, Workspace
from domain.design.scopes import ScopeModel
from domain.errors import Refused


def require_room_in_study(space: Workspace, model: ScopeModel) -> None:
    if model.max_number and space.census.count(model.id) >= model.max_number:
        raise Refused(f"The study is full: it may have at most {model.max_number} of {model.id}.")


def require_room_above(book: Casebook) -> None:
    """Refuses if the scope, linked as it now is, takes an ancestor past its own cap on leaves."""
    capped = [ancestor.scope for ancestor in ancestors(book) if ancestor.scope.max_number]
    if not capped:
        return
    census, leaf_model_id = book.space.census, book.design.leaf_model.id
    is_leaf = book.scope.model_id == leaf_model_id
    brought = {book.id} if is_leaf else census.enrolled_below(book.id, leaf_model_id)
    for scope in capped:
        held = census.enrolled_below(scope.id, leaf_model_id)
        if brought - held and len(held | brought) > (scope.max_number or 0):
            raise Refused(f"{scope.code} is full: it may hold at most {scope.max_number} of {leaf_model_id}.")


def ancestors(book: Casebook, *, with_ended: bool = False) -> Iterable[Casebook]:
    found: dict[str, Casebook] = {}
    waiting = [book]
    while waiting:
        for relation in waiting.pop().scope.relations.values():
            if relation.parent_id not in found and (with_ended or relation.overlaps(book.space.now, None)):
                found[relation.parent_id] = book.other(relation.parent_id)
                waiting.append(found[relation.parent_id])
    return found.values()

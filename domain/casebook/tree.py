"""Walking up and down from a scope."""

from datetime import datetime

from domain.casebook.casebook import Casebook
from domain.casebook.state import Relation
from domain.casebook.workspace import Child, Links
from domain.design.scopes import SUBSTUDY_MODEL


def counts(relation: Relation, links: Links, now: datetime) -> bool:
    return relation.holds_at(now) if links == "active" else links == "ever" or relation.overlaps(now, None)


def parents(book: Casebook, links: Links = "active") -> list[Casebook]:
    relations = (relation for relation in book.scope.relations.values() if counts(relation, links, book.space.now))
    return [book.other(parent_id) for parent_id in dict.fromkeys(relation.parent_id for relation in relations)]


def ancestors(book: Casebook, links: Links = "active") -> list[Casebook]:
    """Nearest first."""
    found = [book]
    for below in found:
        found += [parent for parent in parents(below, links) if all(parent.id != known.id for known in found)]
    return found[1:]


def descendants(book: Casebook, links: Links = "active") -> list[Child]:
    """Removed ones too. Sub-studies are no part of the design, so its locks and rules pass them over."""
    design = book.design
    parent_models = design.scopes.pick(parent for model in design.scopes for parent in model.parent_ids)
    found: dict[str, Child] = {}
    waiting = [Child(book.id, book.scope.model_id, False)]
    for above in waiting:
        for child in book.space.census.children(above.id, links) if above.model_id in parent_models else ():
            if child.id not in found and child.model_id != SUBSTUDY_MODEL.id:
                found[child.id] = child
                waiting.append(child)
    return list(found.values())


def leaves_below(book: Casebook, links: Links = "active") -> list[str]:
    leaf_model_id = book.design.leaf_model.id
    return [child.id for child in descendants(book, links) if child.model_id == leaf_model_id and not child.removed]

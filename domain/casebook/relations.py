"""The links from a scope to its parents. A period includes its start and not its end."""

from datetime import datetime

from domain.casebook import events as e
from domain.casebook.caps import within_caps
from domain.casebook.casebook import Casebook
from domain.casebook.state import Relation, Scope
from domain.casebook.tree import ancestors
from domain.design.design import Design
from domain.design.scopes import ScopeModel
from domain.errors import Invalid, Refused
from domain.instants import iso


def require_fit(design: Design, model: ScopeModel, parent: Scope) -> None:
    parents = design.scopes.pick(model.parent_ids)
    if not parents:
        raise Refused(f"{model.id} is the root model: the study has one such scope, and it has no parent.")
    if parent.model_id not in parents:
        allowed = " or ".join(parents.ids())
        raise Refused(f"A {model.id} belongs under a {allowed}, and {parent.code} is a {parent.model_id}.")


def require_open(parent: Casebook) -> None:
    parent.require_writable()
    if not parent.scope.is_open(parent.space.now):
        raise Refused(f"{parent.scope.code} is not open: it has not started, or it has stopped.")
    for above in parent.lineage():
        if above.scope.removed:
            raise Refused(f"{above.scope.code} is removed; restore it first.")


def link(book: Casebook, parent: Scope, start: datetime, end: datetime | None, *, default: bool) -> str:
    relation_id = book.space.new_id()
    with within_caps(book.other(parent.id)):
        book.record(
            e.RelationCreated(
                relation_id=relation_id,
                parent_id=parent.id,
                parent_code=parent.code,
                start_date=start,
                end_date=end,
                virtual=parent.virtual,
                default=default,
            )
        )
    return relation_id


def add_parent(book: Casebook, parent: Casebook, start: datetime, end: datetime | None) -> str:
    book.require_writable()
    parent.require_writable()
    require_fit(book.design, book.model, parent.scope)
    if book.id in (parent.id, *(ancestor.id for ancestor in ancestors(parent, "ever"))):
        raise Refused(f"{book.scope.code} cannot be placed under itself or one of its descendants.")
    _require_order(start, end)
    others = _relations_with(book, parent.id)
    if any(relation.holds_at(book.space.now) for relation in others):
        raise Refused(f"{book.scope.code} is already under {parent.scope.code}.")
    _require_no_overlap(others, start, end)
    return link(book, parent.scope, start, end, default=False)


def end_relation(book: Casebook, relation_id: str, end: datetime) -> None:
    relation = _writable(book, relation_id)
    if relation_id == book.scope.default_relation_id:
        raise Refused("The default relation cannot be ended; make another one the default first.")
    if relation.virtual:
        book.record(e.RelationDeleted(relation_id=relation_id))
        return
    _require_order(relation.start_date, end)
    if end == relation.end_date:
        return
    if relation.end_date and relation.end_date <= book.space.now:
        raise Refused(f"The relation already ended at {iso(relation.end_date)}.")
    others = [other for other in _relations_with(book, relation.parent_id) if other.id != relation_id]
    _require_no_overlap(others, relation.start_date, end)
    book.record(e.RelationEnded(relation_id=relation_id, value=end, previous=relation.end_date))


def make_default(book: Casebook, relation_id: str) -> None:
    relation = _writable(book, relation_id)
    previous = book.scope.relations[book.scope.default_relation_id or relation_id]
    if previous.id == relation_id:
        return
    if relation.virtual:
        raise Refused("A relation with a virtual scope cannot be the default.")
    if not relation.holds_at(book.space.now):
        raise Refused("A past or future relation cannot be the default.")
    if relation.end_date:
        raise Refused("A relation with an end date cannot be the default: the scope would be left with none.")
    require_open(book.other(relation.parent_id))
    book.record(
        e.RelationMadeDefault(
            relation_id=relation_id,
            parent_id=relation.parent_id,
            parent_code=book.other(relation.parent_id).scope.code,
            previous_relation_id=previous.id,
            previous_parent_code=book.other(previous.parent_id).scope.code,
        )
    )


def transfer(book: Casebook, parent: Casebook, date: datetime) -> None:
    former = book.scope.default_relation_id
    if date > book.space.now:
        raise Invalid.at("date", "Must not be in the future.")
    relation_id = add_parent(book, parent, date, None)
    assert former
    if date <= (start := book.scope.relations[former].start_date):
        raise Invalid.at("date", f"Must be after {iso(start)}, when the present relation began.")
    make_default(book, relation_id)
    end_relation(book, former, date)


def backdate(book: Casebook, date: datetime) -> None:
    """Makes the scope's first link, and those above it, start no later than the date."""
    while physical := [relation for relation in book.scope.relations.values() if not relation.virtual]:
        first = min(physical, key=lambda relation: relation.start_date)
        if first.start_date <= date or book.scope.locked:
            return
        book.record(e.RelationBackdated(relation_id=first.id, value=date, previous=first.start_date))
        book = book.other(first.parent_id)


def _writable(book: Casebook, relation_id: str) -> Relation:
    relation = book.scope.relations[relation_id]
    book.require_writable()
    book.other(relation.parent_id).require_writable()
    return relation


def _relations_with(book: Casebook, parent_id: str) -> list[Relation]:
    return [relation for relation in book.scope.relations.values() if relation.parent_id == parent_id]


def _require_order(start: datetime, end: datetime | None) -> None:
    if end and end <= start:
        raise Invalid.at("endDate", f"Must be after the relation's start, {iso(start)}.")


def _require_no_overlap(others: list[Relation], start: datetime, end: datetime | None) -> None:
    for other in others:
        if other.overlaps(start, end):
            raise Refused(f"The period overlaps the relation with that parent from {iso(other.start_date)}.")

"""Locks on scopes and visits. `Casebook.require_writable` is what enforces them."""

from domain.casebook import events as e
from domain.casebook.casebook import Casebook
from domain.casebook.tree import descendants
from domain.errors import Refused


def lock_branch(book: Casebook, locked: bool) -> list[Casebook]:
    """The scope, its descendants, and the visits of them all. Gives those scopes."""
    branch = [book, *(book.other(child.id) for child in descendants(book))]
    for member in branch:
        lock_scope(member, locked)
        for visit in member.scope.live_visits():
            lock_visit(member, visit.id, locked)
    return branch


def lock_scope(book: Casebook, locked: bool) -> None:
    if book.scope.locked != locked:
        book.record(e.ScopeLocked() if locked else e.ScopeUnlocked())


def lock_visit(book: Casebook, visit_id: str, locked: bool) -> None:
    visit = book.scope.visits[visit_id]
    if visit.removed:
        raise Refused(f"Event {visit.model_id} is removed; restore it first.")
    if visit.locked != locked:
        book.record(e.VisitLocked(visit_id=visit_id) if locked else e.VisitUnlocked(visit_id=visit_id))

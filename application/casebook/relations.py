"""Commands and queries on the relations between scopes."""

from datetime import datetime
from typing import Annotated

from msgspec import Meta

from application.access.guard import Opened, open_holder, open_scope
from application.access.handover import end_access_placed_on
from application.casebook.viewer import Viewer
from application.casebook.views import RelationView, ScopeView
from application.messages import Listing, Moment, Page, Request, page_of
from application.operations import command, query
from application.work import Work
from domain.casebook import relations
from domain.casebook.enrolment import enrol_automatically
from domain.casebook.workspace import Ref

NowByDefault = Annotated[datetime | None, Meta(description="By default, now.")]


class NewRelation(Request, frozen=True, kw_only=True):
    parent_id: str
    start_date: NowByDefault = None
    end_date: datetime | None = None
    default: Annotated[bool, Meta(description="Make it the default relation at once.")] = False


class RelationEnd(Request, frozen=True, kw_only=True):
    end_date: NowByDefault = None


class Transfer(Request, frozen=True, kw_only=True):
    parent_id: str
    date: NowByDefault = None


@command("createRelation")
def create_relation(work: Work, scope_id: str, new: NewRelation) -> RelationView:
    """Give a scope another parent."""
    book, parent = open_scope(work, scope_id, "WRITE"), open_scope(work, new.parent_id, "WRITE")
    if new.default or not parent.scope.virtual:
        _open_default_parent(work, book)
    relation_id = relations.add_parent(book, parent, new.start_date or work.now, new.end_date)
    if new.default:
        _make_default(book, relation_id)
    enrol_automatically(book, Ref(book.id))
    return Viewer(book).relation(book.scope.relations[relation_id])


@command("endRelation")
def end_relation(work: Work, relation_id: str, end: RelationEnd) -> ScopeView:
    """End a relation. One with a virtual parent is deleted at once; its history stays."""
    book = _open_both_ends(work, relation_id)
    relations.end_relation(book, relation_id, end.end_date or work.now)
    return Viewer(book).scope()


@command("makeRelationDefault")
def make_relation_default(work: Work, relation_id: str, request: Request) -> ScopeView:
    """Make this the scope's default relation, in place of the present one."""
    book = _open_both_ends(work, relation_id)
    _open_default_parent(work, book)
    _make_default(book, relation_id)
    return Viewer(book).scope()


@command("transferScope")
def transfer_scope(work: Work, scope_id: str, transfer: Transfer) -> ScopeView:
    """Move a scope to another parent. The former one keeps sight of it as it was at the transfer."""
    book, parent = open_scope(work, scope_id, "WRITE"), open_scope(work, transfer.parent_id, "WRITE")
    _open_default_parent(work, book)
    relations.transfer(book, parent, transfer.date or work.now)
    end_access_placed_on(work, book.id)
    enrol_automatically(book, Ref(book.id))
    return Viewer(book).scope()


@query
def get_relation(work: Work, relation_id: str, moment: Moment) -> RelationView:
    """One relation."""
    book = _open_child(work.at(moment.at), relation_id)
    return Viewer(book).relation(book.scope.relations[relation_id])


@query
def list_relations(work: Work, scope_id: str, listing: Listing) -> Page[RelationView]:
    """A scope's relations with its parents: past, present and future."""
    return page_of(Viewer(open_scope(work.at(listing.at), scope_id)).scope().relations, listing)


def _make_default(book: Opened, relation_id: str) -> None:
    former_id = book.scope.parent_id
    relations.make_default(book, relation_id)
    if book.scope.parent_id != former_id:
        end_access_placed_on(book.work, book.id)


def _open_child(work: Work, relation_id: str) -> Opened:
    book = open_holder(work, "relation", relation_id, "relation")
    if relation_id not in book.scope.relations:
        raise book.work.missing("relation")
    return book


def _open_both_ends(work: Work, relation_id: str) -> Opened:
    book = _open_child(work, relation_id)
    open_scope(work, book.scope.relations[relation_id].parent_id, "WRITE", what="relation")
    return open_scope(work, book.id, "WRITE")


def _open_default_parent(work: Work, book: Opened) -> None:
    if parent_id := book.scope.parent_id:
        open_scope(work, parent_id, "WRITE")

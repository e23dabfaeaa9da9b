"""Commands and queries on the relations between scopes."""

from datetime import datetime
from typing import Annotated

from msgspec import Meta

from application.access.guard import open_child_of_relation, open_scope
from application.casebook.viewer import Viewer
from application.casebook.views import RelationView, ScopeView
from application.messages import Listing, Moment, Page, Request, page_of
from application.operations import command, query
from application.work import Work
from domain.casebook import relations
from domain.casebook.casebook import Casebook

NowByDefault = Annotated[datetime | None, Meta(description="By default, now.")]


class NewRelation(Request, frozen=True, kw_only=True):
    parent_id: str
    start_date: NowByDefault = None
    end_date: datetime | None = None
    default: Annotated[bool, Meta(description="Make it the default relation at once.")] = False


class RelationEnd(Request, frozen=True, kw_only=True):
    end_date: NowByDefault = None


@command("createRelation")
def create_relation(work: Work, scope_id: str, new: NewRelation) -> RelationView:
    """Give a scope another parent."""
    book, parent = open_scope(work, scope_id, "WRITE"), open_scope(work, new.parent_id, "WRITE")
    relation_id = relations.add_parent(book, parent, new.start_date or work.now, new.end_date)
    if new.default:
        _make_default(work, book, relation_id)
    return Viewer(work, scope_id).relation(book.scope.relations[relation_id])


@command("endRelation")
def end_relation(work: Work, relation_id: str, end: RelationEnd) -> ScopeView:
    """End a relation. One with a virtual parent is deleted at once; its history stays."""
    book = _open_both_ends(work, relation_id)
    relations.end_relation(book, relation_id, end.end_date or work.now)
    return Viewer(work, book.id).scope()


@command("makeRelationDefault")
def make_relation_default(work: Work, relation_id: str, request: Request) -> ScopeView:
    """Make this the scope's default relation, in place of the present one."""
    book = _open_both_ends(work, relation_id)
    _make_default(work, book, relation_id)
    return Viewer(work, book.id).scope()


@query
def get_relation(work: Work, relation_id: str, moment: Moment) -> RelationView:
    """One relation."""
    work = work.at(moment.at)
    book = open_child_of_relation(work, relation_id)
    return Viewer(work, book.id).relation(book.scope.relations[relation_id])


@query
def list_relations(work: Work, scope_id: str, listing: Listing) -> Page[RelationView]:
    """A scope's relations with its parents: past, present and future."""
    work = work.at(listing.at)
    return page_of(Viewer(work, open_scope(work, scope_id).id).scope().relations, listing)


def _open_both_ends(work: Work, relation_id: str) -> Casebook:
    book = open_child_of_relation(work, relation_id)
    open_scope(work, book.scope.relations[relation_id].parent_id, "WRITE")
    return open_scope(work, book.id, "WRITE")


def _make_default(work: Work, book: Casebook, relation_id: str) -> None:
    if former_parent_id := book.scope.parent_id:
        open_scope(work, former_parent_id, "WRITE")
    relations.make_default(book, relation_id)

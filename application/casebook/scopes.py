"""Commands and queries on one scope."""

from datetime import datetime
from typing import Annotated

from msgspec import UNSET, Meta, Struct, UnsetType

from application.access.guard import Opened, open_scope
from application.casebook.viewer import Viewer
from application.casebook.views import CasebookView, ScopeView
from application.messages import Moment, Query, Request, given
from application.operations import command, query
from application.work import Work
from domain.casebook import scopes
from domain.casebook.casebook import named
from domain.casebook.catching_up import catch_up
from domain.casebook.codes import propose_code
from domain.casebook.locks import lock_branch
from domain.casebook.relations import require_fit
from domain.design.scopes import SUBSTUDY_MODEL
from domain.errors import Refused

Cap = Annotated[int, Meta(ge=0, le=1_000_000_000, description="The most leaves below it; 0 is no cap.")]


class NewScope(Request, frozen=True, kw_only=True):
    model_id: str
    parent_id: str
    code: Annotated[str | None, Meta(description="By default, the next code of the model's format.")] = None
    shortname: str | None = None
    longname: str = ""
    start_date: Annotated[datetime | None, Meta(description="By default, now.")] = None
    stop_date: datetime | None = None
    max_number: Cap | None = None


class ScopeChanges(Request, frozen=True, kw_only=True):
    """What is left out stays as it is. A code cannot be changed."""

    shortname: str | UnsetType = UNSET
    longname: str | UnsetType = UNSET
    start_date: datetime | UnsetType | None = UNSET
    stop_date: datetime | UnsetType | None = UNSET
    max_number: Cap | UnsetType | None = UNSET


class CodeQuestion(Query, frozen=True, kw_only=True):
    model_id: str


class ProposedCode(Struct, frozen=True):
    code: str


@command("createScope")
def create_scope(work: Work, new: NewScope) -> ScopeView:
    """Create a scope, such as a centre or a patient, with its mandatory events, datasets and forms."""
    parent = open_scope(work, new.parent_id)
    model = named(work.design.scopes, new.model_id, "modelId", "a scope model")
    parent.require("WRITE", "scope", model.id)
    details = scopes.Details(new.shortname, new.longname, new.start_date or work.now, new.stop_date, new.max_number)
    book = scopes.create_scope(parent, model, new.code, details)
    return Viewer(open_scope(work, book.id, "WRITE")).scope()


@command("updateScope")
def update_scope(work: Work, scope_id: str, changes: ScopeChanges) -> ScopeView:
    """Change a scope's names, dates or cap."""
    book = open_scope(work, scope_id, "WRITE")
    scope = book.scope
    details = scopes.Details(
        given(changes.shortname, scope.shortname),
        given(changes.longname, scope.longname),
        given(changes.start_date, scope.start_date),
        given(changes.stop_date, scope.stop_date),
        given(changes.max_number, scope.max_number),
    )
    scopes.describe_scope(book, details)
    return Viewer(book).scope()


@command("removeScope")
def remove_scope(work: Work, scope_id: str, request: Request) -> ScopeView:
    """Remove a scope. Its data and its code are kept, and it can be restored."""
    scopes.remove_scope(book := open_scope(work, scope_id, "WRITE"))
    return Viewer(book).scope()


@command("restoreScope")
def restore_scope(work: Work, scope_id: str, request: Request) -> ScopeView:
    """Restore a removed scope."""
    book = open_scope(work, scope_id)
    book.rights.require_feature("MANAGE_DELETED_DATA")
    _require_no_substudy(book)
    scopes.restore_scope(book)
    catch_up(book, len(work.study.versions))
    return Viewer(book).scope()


@command("lockScope")
def lock_scope(work: Work, scope_id: str, request: Request) -> ScopeView:
    """Lock a scope, its events, and its descendants with theirs."""
    return _set_lock(work, scope_id, True)


@command("unlockScope")
def unlock_scope(work: Work, scope_id: str, request: Request) -> ScopeView:
    """Unlock a scope, its events, and its descendants with theirs. Its ancestors stay as they are."""
    return _set_lock(work, scope_id, False)


@query
def get_scope(work: Work, scope_id: str, moment: Moment) -> ScopeView:
    """A scope with its relations and its own statuses."""
    return Viewer(open_scope(work.at(moment.at), scope_id)).scope()


@query
def get_casebook(work: Work, scope_id: str, moment: Moment) -> CasebookView:
    """A scope with all its events, forms, datasets and values."""
    return Viewer(open_scope(work.at(moment.at), scope_id), include_removed=moment.include_removed).casebook()


@query
def get_next_code(work: Work, scope_id: str, question: CodeQuestion) -> ProposedCode:
    """The code that a scope created under this one would get now."""
    parent = open_scope(work, scope_id)
    model = named(work.design.scopes, question.model_id, "modelId", "a scope model")
    parent.require("WRITE", "scope", model.id)
    require_fit(work.design, model, parent.scope)
    return ProposedCode(propose_code(model, parent.scope, parent.work.census))


def _set_lock(work: Work, scope_id: str, locked: bool) -> ScopeView:
    book = open_scope(work, scope_id)
    book.rights.require_feature("LOCK")
    _require_no_substudy(book)
    for member in lock_branch(book, locked):
        catch_up(member, len(work.study.versions))
    return Viewer(book).scope()


def _require_no_substudy(book: Opened) -> None:
    if book.model is SUBSTUDY_MODEL:
        raise Refused(f"{book.scope.code} is a sub-study, and changes only through /v3/substudies.")

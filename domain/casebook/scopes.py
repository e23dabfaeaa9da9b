"""Creating, describing, removing and restoring scopes."""

from datetime import datetime
from typing import Literal

from msgspec import Struct

from domain.casebook import events as e
from domain.casebook.caps import require_room_in_study, within_caps
from domain.casebook.casebook import Casebook
from domain.casebook.codes import propose_code
from domain.casebook.forms import furnish
from domain.casebook.relations import link, require_fit, require_open
from domain.casebook.statuses import start_mandatory
from domain.casebook.tree import descendants
from domain.casebook.validation import revalidate
from domain.casebook.visits import create_mandatory_visits
from domain.casebook.workspace import Workspace
from domain.design.base import translate
from domain.design.scopes import ScopeModel
from domain.errors import Invalid, Refused
from domain.text import MAX_ID_LENGTH, MAX_NAME_LENGTH, clean_name, clean_text


class Details(Struct, frozen=True):
    """What a user may say about a scope, besides its code. Without a short name, the code serves."""

    shortname: str | None
    longname: str
    start_date: datetime | None
    stop_date: datetime | None
    max_number: int | None


def create_root(space: Workspace, scope_id: str) -> None:
    design, book = space.design, Casebook(space, scope_id)
    names = design.label(design.languages), translate(design.longname, design.languages)
    shortname, longname = (" ".join(name.split())[:MAX_NAME_LENGTH] for name in names)
    _create(book, design.root_model, design.id, Details(shortname, longname, space.now, None, None))
    _populate(book)


def create_scope(parent: Casebook, model: ScopeModel, code: str | None, details: Details) -> Casebook:
    space = parent.space
    require_fit(space.design, model, parent.scope)
    if parent.scope.virtual and not model.virtual:
        raise Refused(f"{parent.scope.code} is virtual: create the {model.id} elsewhere, then link it here.")
    require_open(parent)
    require_room_in_study(space, model)
    if code is None:
        code = propose_code(model, parent.scope, space.census)
    book = parent.other(space.new_id())
    _create(book, model, free_code(space, code), details)
    # The default relation must hold from now on, even if the scope itself opens later.
    link(book, parent.scope, min(details.start_date or space.now, space.now), None, default=True)
    _populate(book)
    return book


def free_code(space: Workspace, code: str) -> str:
    code = clean_name("code", code, MAX_ID_LENGTH)
    if space.census.code_taken(code):
        raise Refused(f"The code {code} is taken.", {"code": ["Is taken, perhaps by a removed scope."]})
    return code


def describe_scope(book: Casebook, details: Details) -> None:
    book.require_writable()
    scope = book.scope
    details = _cleaned(details)
    rename_scope(book, "shortname", details.shortname or scope.code)
    rename_scope(book, "longname", details.longname)
    date_scope(book, "startDate", details.start_date)
    date_scope(book, "stopDate", details.stop_date)
    if details.max_number != scope.max_number:
        book.record(e.ScopeCapped(value=details.max_number, previous=scope.max_number))


def rename_scope(book: Casebook, name: Literal["code", "shortname", "longname"], value: str) -> None:
    if (previous := getattr(book.scope, name)) != value:
        book.record(e.ScopeRenamed(name=name, value=value, previous=previous))


def date_scope(book: Casebook, name: Literal["startDate", "stopDate"], value: datetime | None) -> None:
    if (previous := book.scope.start_date if name == "startDate" else book.scope.stop_date) != value:
        book.record(e.ScopeDated(name=name, value=value, previous=previous))


def remove_scope(book: Casebook) -> None:
    if book.scope.parent_id is None:
        raise Refused("The root scope cannot be removed.")
    if book.scope.removed:
        return
    book.require_writable()
    for child in () if book.scope.virtual else descendants(book):
        if (below := book.other(child.id).scope).locked:
            raise Refused(f"{below.code}, which is under {book.scope.code}, is locked.")
    is_subject = book.scope.model_id in book.design.subject_models
    if not is_subject or any(dataset.filled for dataset in book.scope.datasets.values()):
        book.require_reason(f"remove {book.scope.code}")
    book.record(e.ScopeRemoved())
    book.after("REMOVE_SCOPE", e.Place())


def restore_scope(book: Casebook) -> None:
    if not book.scope.removed:
        return
    if book.scope.locked:
        raise Refused(f"{book.scope.code} is locked.")
    require_room_in_study(book.space, book.model)
    with within_caps(book):
        book.record(e.ScopeRestored())
    revalidate(book, book.scope.datasets.values())
    book.after("RESTORE_SCOPE", e.Place())


def _create(book: Casebook, model: ScopeModel, code: str, details: Details) -> None:
    details = _cleaned(details)
    book.record(
        e.ScopeCreated(
            model_id=model.id,
            code=code,
            shortname=details.shortname or code,
            longname=details.longname,
            virtual=model.virtual,
            start_date=details.start_date,
            stop_date=details.stop_date,
            max_number=details.max_number,
        )
    )


def _populate(book: Casebook) -> None:
    start_mandatory(book, e.Place())
    create_mandatory_visits(book)
    furnish(book, None)
    book.after("CREATE_SCOPE", e.Place())


def _cleaned(details: Details) -> Details:
    if details.start_date and details.stop_date and details.stop_date < details.start_date:
        raise Invalid.at("stopDate", "Must not be before the start date.")
    return Details(
        None if details.shortname is None else clean_name("shortname", details.shortname),
        clean_text("longname", details.longname, MAX_NAME_LENGTH),
        details.start_date,
        details.stop_date,
        details.max_number or None,
    )

"""The actions that write text: to the log, or as mail. Templates take a fixed set of names and run no code."""

import html
from collections.abc import Callable

from domain.access.rights import profiles_with
from domain.access.users import USER
from domain.casebook import tree
from domain.casebook.casebook import Casebook
from domain.casebook.workspace import Ref
from domain.errors import LogicFailed
from domain.instants import iso
from domain.mail.mails import Draft, queue_mail
from domain.rules.attributes import field_model_at, status_at, value_at, visit_at
from domain.rules.terms import Arguments, book_of
from domain.values.patterns import substitute
from domain.values.typed import ValueType

SETS = ("SCOPES", "EVENTS", "FORMS", "WORKFLOWS", "FIELDS")
BRANCH_TYPES = ("ALL", "NONE", "ANCESTORS", "DESCENDANTS", "BRANCH")
EMAIL_PARAMETERS: dict[str, ValueType | None] = {
    **dict.fromkeys(("SUBJECT", "CONTENT_TEXT", "CONTENT_HTML", "INTENT", "FEATURE_ID", "BRANCH_TYPE"), "text"),
    **dict.fromkeys(("RECIPIENTS_SCOPE", *SETS)),
}


def log(book: Casebook, ref: Ref, given: Arguments) -> None:
    book.space.log(_render(book, ref, given, "TEXT", str))


def email(book: Casebook, ref: Ref, given: Arguments) -> None:
    profiles = profiles_with(book.design, given["FEATURE_ID"])
    holders = book.space.census.role_holders(profiles, _recipient_scope_ids(book, given))
    users = (book.space.find(USER, user_id) for user_id in dict.fromkeys(holder.user_id for holder in holders))
    draft = Draft(
        tuple(sorted(user.email for user in users if user and user.email and user.activated)),
        _render(book, ref, given, "SUBJECT", str),
        _render(book, ref, given, "CONTENT_TEXT", str),
        _render(book, ref, given, "CONTENT_HTML", html.escape),
        given.get("INTENT", ""),
    )
    if draft.recipients:
        queue_mail(book.space, draft)


def _recipient_scope_ids(book: Casebook, given: Arguments) -> list[str] | None:
    branch = given.get("BRANCH_TYPE", "NONE")
    if branch not in BRANCH_TYPES:
        raise LogicFailed(f"BRANCH_TYPE must be one of {', '.join(BRANCH_TYPES)}.")
    if branch == "ALL":
        return None
    found = []
    for start in (book.other(ref.scope_id) for ref in given.get("RECIPIENTS_SCOPE", [Ref(book.id)])):
        found.append(start.id)
        if branch in ("ANCESTORS", "BRANCH"):
            found += [above.id for above in tree.ancestors(start)]
        if branch in ("DESCENDANTS", "BRANCH"):
            found += [child.id for child in tree.descendants(start)]
    return found


def _render(book: Casebook, ref: Ref, given: Arguments, parameter: str, escape: Callable[[str], str]) -> str:
    template = given.get(parameter, "")
    # What a formula built may hold users' text, which must not be read as a template or as markup.
    if parameter in given.get("$computed", ()):
        return escape(template)

    def value_of(name: str) -> str:
        if name in SETS:
            return escape(", ".join(_label(book_of(book.space, item), item) for item in given.get(name, ())))
        value = _names(book, ref).get(name)
        return f"${{{name}}}" if value is None else escape(value)

    return substitute(template, value_of)


def _label(book: Casebook, ref: Ref) -> str:
    names = _names(book, ref)
    return names.get(f"{ref.entity.lower()}.label") or names["scope.code"]


def _names(book: Casebook, ref: Ref) -> dict[str, str]:
    design, scope = book.design, book.scope
    languages = design.languages
    names = {
        "study.id": design.id,
        "study.label": design.label(languages),
        "study.url": design.url,
        "scope.id": scope.id,
        "scope.code": scope.code,
        "scope.shortname": scope.shortname,
        "scope.longname": scope.longname,
        "reason": book.space.reason or "",
    }
    if ref.visit_id:
        visit = visit_at(book, ref)
        names["event.label"] = book.visit_model(visit.id).label(languages)
        names |= {"event.id": visit.model_id, "event.date": iso(visit.when)[:10] if visit.when else ""}
    if ref.form_id:
        form = design.forms[scope.forms[ref.form_id].model_id]
        names |= {"form.id": form.id, "form.label": form.label(languages)}
    if ref.field_model_id:
        field = field_model_at(book, ref)
        names |= {"field.id": field.id, "field.label": field.label(languages), "field.value": value_at(book, ref) or ""}
    if ref.status_id in scope.statuses:
        status = status_at(book, ref)
        names["workflow.label"] = design.workflows[status.workflow_id].label(languages)
        names |= {
            "workflow.id": status.workflow_id,
            "workflow.state": status.state_id,
            "workflow.message": status.message or "",
        }
    return names

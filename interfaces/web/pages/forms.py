"""The form: showing it, foreseeing a save as one types, saving it, and each field's queries and history."""

from contextlib import suppress
from datetime import datetime

from starlette.responses import JSONResponse, Response

from application.audit.history import get_field_history
from application.audit.trail import HistoryQuestion
from application.casebook import datasets, forms, scopes
from application.casebook.views import CasebookView, FormDetail, FormView
from application.messages import MAX_PAGE_SIZE, Moment
from application.overview.bearings import get_allowance
from domain.errors import Forbidden, Invalid, NotFound, Stale
from interfaces.http.endpoint import with_idempotency
from interfaces.web.pages.subjects import casebook_context
from interfaces.web.serving import Page
from interfaces.web.sheet import Sheet, datasets_of
from interfaces.web.submission import Submission
from interfaces.web.templating import Words, link, new_key
from interfaces.web.visitor import Visitor

_CONFLICT = "Someone else changed this form. Nothing of yours is lost: check what is marked, and save again."
_SAVED_BEFORE = "Your earlier save was stored, though its answer never came. Save again for what you changed since."
_WITH_ROWS = " First take away the new rows that it already had, or they will be there twice."


def form(visitor: Visitor, form_id: str) -> Response:
    caller, you, with_removed = visitor.caller, visitor.bearings, bool(visitor.said("removed"))
    today = forms.get_form(caller, form_id, Moment(include_removed=with_removed))
    context = casebook_context(visitor, today.scope_id, visitor.instant("at"))
    book, at, design = context["book"], context["at"], context["design"]
    shown = _then(visitor, form_id, at, with_removed) if at else today
    if not shown:
        return visitor.go(link(f"/scopes/{book.id}", at=at), f"{today.label} did not exist yet at that time.")
    event = next((event for event in book.events if event.id == shown.event_id), None)
    rights = context["allowance"].writing.get(shown.event_id)
    is_shut = any(item.locked or item.removed for item in (book, event) if item) or shown.removed or shown.retired
    is_open = not (at or is_shut) and rights and rights.may("WRITE", "form", shown.model_id)
    sheet = Sheet(
        design,
        Words(design, you.languages, visitor.zone),
        shown,
        datasets_of(book),
        rights if is_open else None,
        you.now.year,
        datasets_of(scopes.get_casebook(caller, book.id, Moment())) if at else None,
        [dataset.id for dataset in today.datasets],
    )
    return visitor.page(
        "form.html",
        **context,
        form=shown,
        event=event,
        blocks=sheet.blocks(),
        is_open=is_open,
        is_shut=is_shut,
        following=_following(book, form_id),
    )


def foresee(visitor: Visitor, form_id: str) -> Response:
    submission, _ = _submission(visitor, form_id)
    verdict = _try(visitor, form_id, submission)
    return JSONResponse(submission.foresight(verdict.form) | {"errors": submission.errors(verdict.errors)})


def save(visitor: Visitor, form_id: str) -> Response:
    (submission, book), version = _submission(visitor, form_id), visitor.typed("baseVersion")
    if not version.isdecimal() or len(version) > 15:
        raise Invalid.at("baseVersion", "Must be the version that the page was made from.")
    if conflicts := submission.conflicts():
        errors = {f"v/{name}": [message] for name, (_, message) in conflicts.items()}
        seen = {f"o/{name}": now for name, (now, _) in conflicts.items()}
        return _retry(visitor, _CONFLICT, errors, seen | {"baseVersion": str(book.version)})
    submission.complete(_try(visitor, form_id, submission).form)
    body = forms.FormSave(datasets=submission.edits(), reason=visitor.typed("reason"), base_version=int(version))
    typed = [pair for pair in visitor.posted.multi_items() if pair[0][:2] == "v/" or pair[0] in ("removed", "restored")]
    caller = with_idempotency(visitor.caller, visitor.typed("_key"), [form_id, str(typed)])
    try:
        saved = forms.save_form(caller, form_id, body)
    except Stale as conflict:
        return _retry(visitor, _CONFLICT, submission.errors(conflict.errors), {"baseVersion": str(book.version)})
    except Invalid as fault:
        if "Idempotency-Key" in fault.errors:
            afresh = {"_key": new_key(), "baseVersion": str(book.version)}
            return _retry(visitor, _SAVED_BEFORE + _WITH_ROWS * submission.adds_rows, {}, afresh)
        detail = "Nothing was saved yet. Mend what is marked, and save again."
        raise Invalid(detail if fault.errors else fault.message, submission.errors(fault.errors)) from None
    dropped = f" Left out, because hidden: {', '.join(submission.labels(saved.discarded))}." if saved.discarded else ""
    return visitor.go(visitor.typed("_then"), f"{saved.label} is saved.{dropped}")


def field_notes(visitor: Visitor, dataset_id: str, field_id: str) -> Response:
    caller, at = visitor.caller, visitor.instant("at")
    dataset = datasets.get_dataset(caller, dataset_id, Moment(at=at))
    field, allowance = (
        datasets.get_field(caller, dataset_id, field_id, Moment(at=at)),
        get_allowance(caller, dataset.scope_id),
    )
    history = None
    if allowance.rights.has("VIEW_AUDIT_TRAIL"):
        history = get_field_history(caller, dataset_id, field_id, HistoryQuestion(page_size=MAX_PAGE_SIZE))
    return visitor.page(
        "drawers/field.html",
        at=at,
        dataset=dataset,
        field=field,
        history=history,
        version=visitor.said("version") or dataset.version,
        rights=None if at else allowance.writing.get(dataset.event_id),
    )


def suggestions(visitor: Visitor) -> Response:
    names = visitor.said("dataset") or "", visitor.said("field") or ""
    found = datasets.list_suggestions(visitor.caller, *names, datasets.Typed(text=visitor.said("q") or ""))
    return JSONResponse({"items": found.items})


def _submission(visitor: Visitor, form_id: str) -> tuple[Submission, CasebookView]:
    scope_id = forms.get_form(visitor.caller, form_id, Moment()).scope_id
    book = scopes.get_casebook(visitor.caller, scope_id, Moment())
    words = Words(visitor.bearings.design, visitor.bearings.languages, visitor.zone)
    return Submission(visitor.posted, visitor.bearings.design, datasets_of(book), words), book


def _then(visitor: Visitor, form_id: str, at: datetime, with_removed: bool) -> FormDetail | None:
    with suppress(NotFound, Forbidden):
        return forms.get_form(visitor.caller, form_id, Moment(at=at, include_removed=with_removed))
    return None


def _following(book: CasebookView, form_id: str) -> FormView | None:
    """The next form of the same event, or of the scope itself."""
    for own in (book.forms, *(event.forms for event in book.events)):
        if form_id in (ids := [item.id for item in own]):
            return next(iter(own[ids.index(form_id) + 1 :]), None)
    return None


def _try(visitor: Visitor, form_id: str, submission: Submission) -> forms.Verdict:
    # A reason is asked for at the save, and not at every keystroke.
    return forms.try_form(visitor.caller, form_id, forms.FormSave(datasets=submission.edits(), reason="Dry run"))


def _retry(visitor: Visitor, detail: str, errors: dict[str, list[str]], hidden: dict[str, str]) -> Response:
    """The script sets these hidden fields, so that the next save goes through."""
    if not visitor.is_script:
        raise Stale(detail, errors)
    return JSONResponse({"detail": detail, "errors": errors, "hidden": hidden}, 409)


PAGES = [
    Page("/forms/{form_id}", form),
    Page("/forms/{form_id}", save, "POST"),
    Page("/forms/{form_id}/foresee", foresee, "POST"),
    Page("/fields/{dataset_id}/{field_id:path}", field_notes),
    Page("/suggestions", suggestions),
]

"""All that a printed casebook or a blank CRF shows, as far as the caller may read it, for a format to lay out."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated

from msgspec import Meta
from msgspec.structs import asdict, replace

from application.access.guard import open_scope
from application.access.reach import require_somewhere
from application.access.territories import territory_of
from application.audit.journal import note_export
from application.audit.trail import stream_entries
from application.casebook import signatures
from application.casebook.viewer import Viewer
from application.casebook.views import CasebookView, FormDetail, FormView, StatusView
from application.messages import Query
from application.operations import command, query
from application.ports import Fonts, Store
from application.work import Work
from domain.design.events import StudyRecord
from domain.errors import Invalid, Refused
from projections.audit.trail import TrailEntry, TrailFilter


class PrintQuestion(Query, frozen=True, kw_only=True):
    at: Annotated[datetime | None, Meta(description="As of this instant instead of now.")] = None
    language: Annotated[str | None, Meta(description="One of the study's languages. By default, the caller's.")] = None

    def horizon(self) -> datetime | None:
        return self.at


class _Noted(PrintQuestion, frozen=True, kw_only=True):
    scope_id: str


@dataclass(frozen=True)
class Printing:
    study: StudyRecord
    # The study's own, the preferred one first.
    languages: Sequence[str]
    as_of: datetime
    created_at: datetime
    fonts: Fonts


@dataclass(frozen=True)
class PrintedCasebook:
    """Fixed at one position of the ledger, however long it takes to lay out."""

    printing: Printing
    printed_by: str
    position: int
    # Set for a former centre, which sees nothing later.
    left_at: datetime | None
    with_removed: bool
    book: CasebookView
    # By id, without any whose conditions cannot be evaluated.
    forms: Mapping[str, FormDetail]
    statuses: Sequence[StatusView]
    signatures: Sequence[signatures.SignatureView]
    _store: Store
    _trail: TrailFilter | None

    def trail(self) -> Iterator[TrailEntry] | None:
        """None for a caller who may not see it."""
        return stream_entries(self._store, self._trail) if self._trail else None


@command("exportCasebook")
def export_casebook(work: Work, scope_id: str, question: PrintQuestion) -> PrintedCasebook:
    """Download a scope's casebook as PDF, with its queries, signatures and trail. The download is itself recorded."""
    work.writes = False
    untouched = work.savepoint()
    _prefer(work, question.language)
    book = open_scope(work.at(question.at), scope_id)
    book.rights.require_feature("EXPORT")
    _check(work, question)
    with_removed = book.rights.has("MANAGE_DELETED_DATA")
    viewer = Viewer(book, include_removed=with_removed)
    view = viewer.casebook()
    forms = [*view.forms, *(form for event in view.events for form in event.forms)]
    printed = PrintedCasebook(
        _printing(book.work),
        work.actor.name,
        book.work.position,
        book.reach.left_at,
        with_removed,
        view,
        dict(_laid_out(viewer, forms)),
        [viewer.status(status) for status in viewer.statuses()],
        [signatures.signature_view(book, signature) for signature in signatures.visible_signatures(book)],
        work.caller.study.store,
        TrailFilter(until=book.work.position, territories=[territory_of(work, book)], scope_id=book.id)
        if book.rights.has("VIEW_AUDIT_TRAIL")
        else None,
    )
    # Reading runs study code. As in a query, nothing that it might record is kept.
    work.undo(untouched)
    note_export(work, "pdf", _Noted(**asdict(question), scope_id=book.id))
    return printed


@query
def get_blank_crf(work: Work, question: PrintQuestion) -> Printing:
    """Download the study's blank case report form as PDF."""
    work.open_to_anyone_signed_in()
    if question.at:
        require_somewhere(work, "VIEW_AUDIT_TRAIL")
    _check(work, question)
    _prefer(work, question.language)
    return _printing(work.at(question.at))


def _laid_out(viewer: Viewer, forms: Sequence[FormView]) -> Iterator[tuple[str, FormDetail]]:
    for form in forms:
        # A fault in the study's logic must not keep the data from an inspector. The document says what it lacks.
        with suppress(Refused):
            yield form.id, viewer.form_detail(form.id)


def _check(work: Work, question: PrintQuestion) -> None:
    work.require_not_future("at", question.at)
    known = work.at(question.at).design.languages
    if question.language is not None and question.language not in known:
        raise Invalid.at("language", f"Must be one of {', '.join(known)}.")


def _prefer(work: Work, language: str | None) -> None:
    """For this unit of work only, in place of the account's language and the request's."""
    if language:
        work.caller = dataclasses.replace(work.caller, languages=(language,))
        if user := work.actor.user:
            work.actor = dataclasses.replace(work.actor, user=replace(user, language=language))


def _printing(work: Work) -> Printing:
    languages = [language for language in dict.fromkeys(work.languages) if language in work.design.languages]
    return Printing(work.study, languages, work.now, work.present.now, work.caller.study.fonts)

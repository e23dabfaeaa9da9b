"""What an import did, or would do."""

from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Any, Literal

from msgspec import Meta

from application.access.guard import Opened, may_enter, open_scope
from application.casebook.views import View
from application.work import Work
from domain.casebook import events as e
from domain.casebook.aggregate import SCOPE
from domain.errors import Forbidden, NotFound
from domain.imports.batch import Batch

MAX_LISTED = 1000

Change = Literal["added", "changed", "cleared"]

_COUNTED = {
    e.ScopeCreated: "scopes",
    e.VisitCreated: "events",
    e.ScopeRemoved: "removedScopes",
    e.VisitRemoved: "removedEvents",
    e.DatasetRemoved: "removedRows",
    e.ScopeRestored: "restoredScopes",
    e.VisitRestored: "restoredEvents",
    e.DatasetRestored: "restoredRows",
    e.SignatureKept: "signatures",
    e.NoteKept: "notes",
}


class ValueChange(View, frozen=True, kw_only=True):
    change: Change
    scope_code: str
    event_model_id: str | None
    event_occurrence: int | None
    dataset_model_id: str
    occurrence: int
    field_model_id: str
    old_value: str | None
    new_value: str | None
    by_rule: Annotated[bool, Meta(description="The study's own logic set it, not the file.")]


class ImportReport(View, frozen=True, kw_only=True):
    """Values are counted by their net change, and only those that the caller may read. Lists stop at 1,000."""

    dry_run: bool
    already_imported: bool = False
    added: int
    changed: int
    cleared: int
    kept: Annotated[int, Meta(description="Existing values that differ from the file's, and were kept.")] = 0
    flagged: int = 0
    counts: dict[str, int]
    changes: list[ValueChange]
    warnings: list[str]
    warning_count: int
    not_understood: dict[str, int]


def report_of(work: Work, batch: Batch, warnings: list[str], **more: Any) -> ImportReport:
    counts, scope_ids = _count(work)
    kinds, listed, warnings = Counter[str](), list[ValueChange](), [*batch.warnings, *warnings]
    for scope_id in scope_ids:
        for book, old, last in _changes(work, scope_id):
            kinds[change := _change(old, last.value)] += 1
            if len(listed) < MAX_LISTED:
                listed.append(_listed(book, change, old, last))
        work.settle()
    return ImportReport(
        added=kinds["added"],
        changed=kinds["changed"],
        cleared=kinds["cleared"],
        counts=counts,
        changes=listed,
        warnings=warnings[:MAX_LISTED],
        warning_count=len(warnings),
        not_understood=batch.not_understood,
        **more,
    )


def _count(work: Work) -> tuple[dict[str, int], list[str]]:
    """With the scopes in which values were written."""
    counts, scope_ids = Counter[str](), dict[str, None]()
    rows = audit_records = queries = 0
    for item in work.pending:
        if isinstance(event := item.event, e.ValueChanged):
            scope_ids[item.owner_id] = None
            audit_records += event.origin is not None
        elif isinstance(event, e.DatasetCreated):
            rows += work.design.datasets[event.model_id].multiple
        elif isinstance(event, e.StatusCreated):
            queries += bool(event.message)
        elif name := _COUNTED.get(type(event)):
            counts[name] += 1
    counts.update(rows=rows, auditRecords=audit_records, queries=queries)
    return dict(+counts), list(scope_ids)


def _changes(work: Work, scope_id: str) -> Iterator[tuple[Opened, str | None, e.ValueChanged]]:
    """Each field's value before the import, and its last change."""
    try:
        book = open_scope(work, scope_id)
    except (Forbidden, NotFound):
        return
    before: dict[tuple[str, str], str | None] = {}
    latest: dict[tuple[str, str], e.ValueChanged] = {}
    for event in work.pending.events_of(SCOPE, scope_id):
        if isinstance(event, e.ValueChanged):
            before.setdefault(key := (event.dataset_id, event.field_model_id), event.previous)
            latest[key] = event
    withheld, telling = book.withheld(), book.telling_master_ids()
    written = (book.scope.datasets[dataset_id] for dataset_id in {dataset_id for dataset_id, _ in latest})
    shown = {item.id for item in written if item.model_id not in telling and may_enter(book, item.place, withheld)}
    for key, last in latest.items():
        if last.dataset_id in shown and (before[key] or None) != (last.value or None):
            yield book, before[key], last


def _change(old: str | None, new: str | None) -> Change:
    return "added" if not old else "changed" if new else "cleared"


def _listed(book: Opened, change: Change, old: str | None, last: e.ValueChanged) -> ValueChange:
    dataset = book.scope.datasets[last.dataset_id]
    visit = book.scope.visits.get(dataset.visit_id or "")
    return ValueChange(
        change=change,
        scope_code=book.scope.code,
        event_model_id=visit.model_id if visit else None,
        event_occurrence=visit.occurrence if visit else None,
        dataset_model_id=dataset.model_id,
        occurrence=dataset.occurrence,
        field_model_id=last.field_model_id,
        old_value=old,
        new_value=last.value,
        by_rule=bool(last.cause),
    )

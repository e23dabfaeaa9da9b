"""What an import did, or would do."""

from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Any, Literal

from msgspec import Meta

from application.access.guard import may_enter, open_scope
from application.casebook.views import View
from application.work import Work
from domain.casebook import events as e
from domain.errors import Forbidden, NotFound
from domain.imports.batch import Batch

MAX_LISTED = 1000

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
    change: Literal["added", "changed", "cleared"]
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
    changes, warnings = list(_changes(work)), [*batch.warnings, *warnings]
    kinds = Counter(change.change for change in changes)
    events = [item.event for item in work.pending]
    counts = Counter(name for event in events if (name := _COUNTED.get(type(event))))
    created = (event for event in events if isinstance(event, e.DatasetCreated))
    counts["rows"] = sum(work.design.datasets[event.model_id].multiple for event in created)
    counts["auditRecords"] = sum(bool(event.origin) for event in events if isinstance(event, e.ValueChanged))
    counts["queries"] = sum(bool(event.message) for event in events if isinstance(event, e.StatusCreated))
    return ImportReport(
        added=kinds["added"],
        changed=kinds["changed"],
        cleared=kinds["cleared"],
        counts=dict(+counts),
        changes=changes[:MAX_LISTED],
        warnings=warnings[:MAX_LISTED],
        warning_count=len(warnings),
        not_understood=batch.not_understood,
        **more,
    )


def _changes(work: Work) -> Iterator[ValueChange]:
    written: dict[str, dict[tuple[str, str], list[e.ValueChanged]]] = {}
    for item in work.pending:
        if isinstance(event := item.event, e.ValueChanged):
            written.setdefault(item.owner_id, {}).setdefault((event.dataset_id, event.field_model_id), []).append(event)
    for scope_id, fields in written.items():
        try:
            book = open_scope(work, scope_id)
        except (Forbidden, NotFound):
            continue
        withheld = book.withheld()
        telling = book.telling_master_ids()
        for (dataset_id, name), events in fields.items():
            dataset, old, new = book.scope.datasets[dataset_id], events[0].previous, events[-1].value
            visit = book.scope.visits.get(dataset.visit_id or "")
            if (
                (old or None) != (new or None)
                and dataset.model_id not in telling
                and may_enter(book, dataset.place, withheld)
            ):
                yield ValueChange(
                    change="added" if not old else "changed" if new else "cleared",
                    scope_code=book.scope.code,
                    event_model_id=visit.model_id if visit else None,
                    event_occurrence=visit.occurrence if visit else None,
                    dataset_model_id=dataset.model_id,
                    occurrence=dataset.occurrence,
                    field_model_id=name,
                    old_value=old,
                    new_value=new,
                    by_rule=bool(events[-1].cause),
                )

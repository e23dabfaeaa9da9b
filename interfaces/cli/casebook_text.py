"""A casebook as lines for a terminal."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from application.casebook import views as v
from domain.instants import iso


def casebook_lines(book: v.CasebookView, at: datetime | None) -> Iterator[str]:
    name = "" if book.shortname == book.code else f" {book.shortname}"
    yield f"{book.model_id} {book.code}{name}{_marks(book.removed, book.workflow_statuses, book.locked)}"
    if at:
        yield f"  as it was at {iso(at)}"
    for relation in book.relations:
        until = f" until {_day(relation.end_date)}" if relation.end_date else ""
        yield f"  under {relation.parent_code} from {_day(relation.start_date)}{until}"
    yield from _contents(book.forms, book.datasets)
    for event in book.events:
        when = f"expected {_day(event.expected_date)}" if event.expected else _day(event.date)
        yield ""
        yield f"{event.label} ({event.model_id}), {when}{_marks(event.removed, event.workflow_statuses, event.locked)}"
        yield from _contents(event.forms, event.datasets)


def _contents(forms: Sequence[v.FormView], datasets: Sequence[v.DatasetView]) -> Iterator[str]:
    for form in forms:
        if marks := _marks(form.removed, form.workflow_statuses):
            yield f"  form {form.model_id}{marks}"
    for dataset in datasets:
        fields = [field for field in dataset.fields if field.value is not None or field.workflow_statuses]
        row = f", row {dataset.occurrence + 1}" if dataset.multiple else ""
        yield f"  {dataset.model_id}{row}{_marks(dataset.removed, [])}{'' if fields else ': nothing entered'}"
        width = max((len(field.model_id) for field in fields), default=0)
        for field in fields:
            value = "(not entered)" if field.value is None else field.value.strip() or "(left blank)"
            yield f"    {field.model_id:{width}}  {value}{_marks(False, field.workflow_statuses)}"


def _marks(removed: bool, statuses: Sequence[v.StatusView], locked: bool = False) -> str:
    marks = [
        *["removed"] * removed,
        *["locked"] * locked,
        *(f"{item.workflow_id}: {item.state_id}" for item in statuses),
    ]
    return f"  [{'; '.join(marks)}]" if marks else ""


def _day(instant: datetime | None) -> str:
    return instant.date().isoformat() if instant else "no date"

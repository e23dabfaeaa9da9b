"""A casebook's values, by event and form."""

from collections.abc import Iterator, Sequence

from application.audit.printing import PrintedCasebook
from application.casebook import views as v
from domain.design.forms import Cell, Layout
from interfaces.formats.pdf import blocks as b
from interfaces.formats.pdf.names import Names, dataset_name
from interfaces.formats.pdf.wording import around, instructions, when

_WIDTHS = (1, 1)
# In the heading too, so that it is at the top of every page that the removed thing runs on to.
_REMOVED = " (removed)"
_NOT_LAID_OUT = b.Text("This form's conditions cannot be evaluated. Its values are listed by dataset.", b.ALERT)


class Entries:
    def __init__(self, printed: PrintedCasebook, names: Names) -> None:
        self._book, self._names, self._languages = printed.book, names, names.languages
        self._shown: set[tuple[str, str]] = set()
        # All forms come first, because an event's form can show a field of the scope.
        self._forms = {key: list(self._form(form)) for key, form in printed.forms.items()}

    def blocks(self) -> Iterator[b.Block]:
        yield b.Heading("Data", 0)
        yield b.Heading(self._names.scope, 1)
        yield from self._marks(self._book, locked=self._book.locked)
        yield from self._contents(self._book)
        for event in self._book.events:
            yield b.Heading(self._names.of(event.id) + _REMOVED * event.removed, 1)
            dates = {"Date": event.date, "End": event.end_date, "Expected": event.expected_date}
            yield b.Text("; ".join(f"{name}: {when(date)}" for name, date in dates.items() if date) or "No date")
            flags = {"not_done": event.not_done, "blocking": event.blocking, "retired": event.retired}
            yield from self._marks(event, locked=event.locked, **flags)
            yield from self._contents(event)

    def _contents(self, holder: v.CasebookView | v.EventDetail) -> Iterator[b.Block]:
        for form in holder.forms:
            yield b.Heading(form.label + _REMOVED * form.removed, 2)
            yield from self._marks(form, retired=form.retired)
            yield from self._forms.get(form.id, [_NOT_LAID_OUT])
        rows: list[b.Row] = []
        for dataset in holder.datasets:
            left = [f for f in dataset.fields if _holds_something(f) and (dataset.id, f.model_id) not in self._shown]
            if left:
                rows += [_band(dataset), *(self._field(dataset, field, Cell()) for field in left)]
        if rows:
            yield b.Heading("Values that no form here shows", 2)
            yield b.Table(_WIDTHS, rows)

    def _form(self, form: v.FormDetail) -> Iterator[b.Block]:
        for layout in self._names.design.forms[form.model_id].layouts:
            rows = list(self._layout(form, layout))
            if rows or not (layout.id in form.hidden_layout_ids or layout.constraint or self._has_fields(layout)):
                yield from instructions(layout.text_before, self._languages)
                yield b.Table(_WIDTHS, rows)
                yield from instructions(layout.text_after, self._languages)
            elif layout.type == "MULTIPLE" and layout.id not in form.hidden_layout_ids:
                name = self._names.label(self._names.design.datasets.get(layout.dataset_model_id), layout.id)
                yield b.Text(f"{name}: no rows to show", b.ABSENT)

    @staticmethod
    def _has_fields(layout: Layout) -> bool:
        return any(cell.field_model_id for cell in layout.cells())

    def _layout(self, form: v.FormDetail, layout: Layout) -> Iterator[b.Row]:
        if layout.type == "SINGLE":
            rows = list(self._cells(layout, form.datasets))
            fields = [row for row in rows if len(row.cells) > 1]
            # Cells of mere text go with their layout: not when it is hidden, or none of its fields is shown.
            is_shown = layout.id not in form.hidden_layout_ids and (fields or not self._has_fields(layout))
            yield from rows if is_shown else fields
            return
        singles = [dataset for dataset in form.datasets if not dataset.multiple]
        for dataset in form.datasets:
            if dataset.model_id.casefold() == layout.dataset_model_id.casefold():
                yield _band(dataset)
                yield from self._cells(layout, [dataset, *(other for other in singles if other is not dataset)])

    def _cells(self, layout: Layout, datasets: Sequence[v.DatasetView]) -> Iterator[b.Row]:
        for cell in layout.cells():
            if not cell.field_model_id and any(texts := around(cell, self._languages)):
                yield b.Row([[*texts[0], *texts[1]]])
            wanted = layout.dataset_of(cell).casefold(), cell.field_model_id.casefold()
            for dataset, field in ((item, field) for item in datasets for field in item.fields):
                if (dataset.model_id.casefold(), field.model_id.casefold()) != wanted:
                    continue
                if field.visible or _holds_something(field):
                    self._shown.add((dataset.id, field.model_id))
                    yield self._field(dataset, field, cell)

    def _field(self, dataset: v.DatasetView, field: v.FieldView, cell: Cell) -> b.Row:
        before, after = around(cell, self._languages)
        hidden = field.visible is False and not dataset.removed
        flags = _flags(removed=dataset.removed, retired=field.retired, hidden_on_this_form=hidden)
        statuses = [b.Text(self._names.state(s), b.ALERT if s.important else b.NOTE) for s in field.workflow_statuses]
        return b.Row([[*before, b.Text(field.label)], [*_value(field), *after, *flags, *statuses]])

    def _marks(self, item: v.ScopeView | v.EventView | v.FormView, **flags: bool) -> Iterator[b.Text]:
        yield from _flags(removed=item.removed, **flags)
        if states := [
            *map(self._names.state, item.workflow_statuses),
            *map(self._names.state, item.aggregate_statuses),
        ]:
            yield b.Text("; ".join(states), b.NOTE)


def _holds_something(field: v.FieldView) -> bool:
    return field.value is not None or bool(field.workflow_statuses)


def _band(dataset: v.DatasetView) -> b.Row:
    flags = _flags(removed=dataset.removed, retired=dataset.retired)
    return b.Row([[b.Text(dataset_name(dataset), b.SMALL_STRONG), *flags]], band=True)


def _flags(**flags: bool) -> list[b.Text]:
    raised = [name.replace("_", " ") for name, is_raised in flags.items() if is_raised]
    return [b.Text(", ".join(raised).capitalize(), b.ALERT)] if raised else []


def _value(field: v.FieldView) -> list[b.Text]:
    if field.value is None:
        return [b.Text("(not entered)", b.ABSENT)]
    if not field.value.strip(" \t\r\n"):
        return [b.Text("(left blank)", b.ABSENT)]
    if field.value_label and field.value_label != field.value:
        return [b.Text(field.value_label, b.STRONG), b.Text(f"Stored as {field.value}", b.NOTE)]
    return [b.Text(field.value, b.STRONG)]

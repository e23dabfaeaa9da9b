"""The blank case report form: which forms each event has, then each form once."""

from collections.abc import Iterable, Iterator, Sequence

from application.audit.printing import Printing
from domain.design.base import translate
from domain.design.datasets import DATE_TYPES, OPTION_TYPES, DatasetModel, FieldModel
from domain.design.design import Design
from domain.design.forms import Cell, FormModel, Layout
from domain.design.scopes import HolderModel, VisitModel
from domain.values.formats import value_label
from interfaces.formats.pdf import blocks as b
from interfaces.formats.pdf.wording import around, document, facts, instructions, study_facts, when

_WIDTHS = (1, 1)
_DATE_PARTS = {"day": ".DD", "month": ".MM", "year": ".YYYY", "hour": " hh", "minute": ":mm", "second": ":ss"}
_OPERATORS = {
    "EQUALS": "is",
    "NOT_EQUALS": "is not",
    "GREATER": "is above",
    "GREATER_EQUALS": "is at least",
    "LOWER": "is below",
    "LOWER_EQUALS": "is at most",
}
_CONSTRAINED = b.Text("Only where the study's conditions for it hold.", b.NOTE)


def crf_document(printing: Printing) -> b.Document:
    blocks = [
        b.Heading("Blank case report form", 0),
        facts([*study_facts(printing), ("Printed", when(printing.created_at))]),
        *_Crf(printing.study.design, printing.languages).blocks(),
    ]
    return document(printing, "Blank case report form", f"Design version {printing.study.versions[-1].number}", blocks)


class _Crf:
    def __init__(self, design: Design, languages: Sequence[str]) -> None:
        self._design, self._languages = design, languages

    def blocks(self) -> Iterator[b.Block]:
        design, languages = self._design, self._languages
        scopes = sorted((m for m in design.scopes if not m.retired), key=lambda m: m.id not in design.subject_models)
        holders: list[HolderModel] = []
        for scope in scopes:
            own = [scope, *(visit for visit in scope.visits if not visit.retired)]
            holders += own
            if rows := [self._holder(holder) for holder in own if holder is not scope or design.forms_of(scope)]:
                yield b.Heading(scope.label(languages), 1)
                yield b.Table(_WIDTHS, rows, ("Filled in for", "Forms"))
        held = design.forms.pick(name for holder in holders for name in holder.form_model_ids)
        forms = [form for form in design.forms.pick([*held.ids(), *design.forms.ids()]) if not form.retired]
        for form in forms:
            yield b.Heading(form.label(languages), 0)
            if users := [holder.label(languages) for holder in holders if form.id in design.forms_of(holder)]:
                yield b.Text(f"Filled in for: {', '.join(users)}", b.NOTE)
            if form.constraint:
                yield _CONSTRAINED
            for layout in form.layouts:
                yield from self._layout(form, layout)
        if rows := list(self._on_no_form(forms)):
            yield b.Heading("Fields that no form shows", 0)
            yield b.Table(_WIDTHS, rows)

    def _holder(self, holder: HolderModel) -> b.Row:
        name = [b.Text(holder.label(self._languages), b.STRONG)]
        if isinstance(holder, VisitModel) and holder.planned:
            window = (
                f" \u00b1 {holder.interval} {holder.interval_unit}" if holder.interval and holder.interval_unit else ""
            )
            after = ", ".join(holder.deadline_reference_event_model_ids)
            name.append(b.Text(f"{holder.deadline} {holder.deadline_unit}{window}".lower() + f" after {after}", b.NOTE))
        forms = self._design.forms_of(holder)
        return b.Row([name, [b.Text(form.label(self._languages) + " (optional)" * form.optional) for form in forms]])

    def _layout(self, form: FormModel, layout: Layout) -> Iterator[b.Block]:
        yield from instructions(layout.text_before, self._languages)
        yield from self._conditions(form.layouts, layout)
        rows = []
        if layout.type == "MULTIPLE" and (repeated := self._design.datasets.get(layout.dataset_model_id)):
            rows.append(self._band(repeated))
        for cell in layout.cells():
            before, after = around(cell, self._languages)
            if found := self._field_of(layout, cell):
                rows.append(self._field(*found, before, [*after, *self._conditions([layout], cell)]))
            elif before or after:
                rows.append(b.Row([[*before, *after]]))
        yield b.Table(_WIDTHS, rows)
        yield from instructions(layout.text_after, self._languages)

    def _field_of(self, layout: Layout, cell: Cell) -> tuple[DatasetModel, FieldModel] | None:
        dataset = self._design.datasets.get(layout.dataset_of(cell))
        field = dataset.fields.get(cell.field_model_id) if dataset else None
        return (dataset, field) if dataset and field and not field.retired else None

    def _conditions(self, layouts: Sequence[Layout], target: Layout | Cell) -> Iterator[b.Text]:
        if target.constraint:
            yield _CONSTRAINED
        for layout, cell in ((item, cell) for item in layouts for cell in item.cells()):
            for criterion in cell.visibility_criteria:
                aimed_at = criterion.target_cell_ids if isinstance(target, Cell) else criterion.target_layout_ids
                if target.id in aimed_at and (found := self._field_of(layout, cell)):
                    field, languages = found[1], self._languages
                    values = " or ".join(
                        value_label(field, v, field.possible_values, languages) for v in criterion.values
                    )
                    test = f"\u201c{field.label(languages)}\u201d {_OPERATORS[criterion.operator]} {values or 'blank'}"
                    yield b.Text(f"{'Asked' if criterion.action == 'SHOW' else 'Not asked'} if {test}", b.NOTE)

    def _on_no_form(self, forms: Sequence[FormModel]) -> Iterator[b.Row]:
        for dataset in (dataset for dataset in self._design.datasets if not dataset.retired):
            shown = [self._design.shown_fields[form.id].get(dataset.id, ()) for form in forms]
            if left := [f for f in dataset.fields if not f.retired and not any(f.id in fields for fields in shown)]:
                yield self._band(dataset)
                yield from (self._field(dataset, field) for field in left)

    def _band(self, dataset: DatasetModel) -> b.Row:
        name = dataset.label(self._languages) + " (repeat for each row)" * dataset.multiple
        return b.Row([[b.Text(name, b.SMALL_STRONG)]], band=True)

    def _field(
        self, dataset: DatasetModel, field: FieldModel, before: Iterable[b.Text] = (), after: Iterable[b.Text] = ()
    ) -> b.Row:
        required = any(validator.required for validator in self._design.validators.pick(field.validator_ids))
        question = [*before, b.Text(field.label(self._languages))]
        question += instructions(field.advanced_help, self._languages, b.NOTE)
        question.append(b.Text(f"{dataset.id}.{field.id}{', required' * required}", b.NOTE))
        hint = [b.Text(field.inline_help, b.NOTE)] if field.inline_help else []
        return b.Row([question, [*self._answer(field), *hint, *after]])

    def _answer(self, field: FieldModel) -> Iterator[b.Text]:
        if not field.is_entered:
            yield b.Text("Filled in by the system", b.NOTE)
        elif field.type == "CHECKBOX":
            yield b.Text("", box="square")
        elif field.type in OPTION_TYPES and field.possible_values and not field.possible_values_provider:
            for option in (option for option in field.possible_values if not option.retired):
                label = option.label(self._languages) + f" {'_' * 20}" * option.specify
                yield b.Text(label, box="square" if field.type == "CHECKBOX_GROUP" else "round")
        else:
            yield b.Text("\n\n\n" if field.type == "TEXTAREA" else "")
            if hint := _format(field) or translate(field.matcher_message, self._languages):
                yield b.Text(hint, b.NOTE)


def _format(field: FieldModel) -> str:
    if field.type in DATE_TYPES:
        return "".join(_DATE_PARTS[part] for part in field.date_parts)[1:]
    if field.type == "NUMBER":
        kind = f"Number, decimals: up to {field.max_decimal_digits}" if field.max_decimal_digits else "Whole number"
        bounds = (("at least", field.min_value), ("at most", field.max_value))
        return ", ".join([kind, *(f"{name} {bound}" for name, bound in bounds if bound is not None)])
    if field.type == "FILE":
        return "Attach a file"
    if field.possible_values_provider:
        return field.possible_values_provider_description or "One of the options that the system offers"
    return f"At most {field.max_length} characters" if field.max_length else ""

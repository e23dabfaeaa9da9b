"""Which cells of a form are part of it, and which of those show, given the values."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from domain.casebook.casebook import Casebook
from domain.casebook.state import Dataset, Form
from domain.design.datasets import FieldModel
from domain.design.forms import Cell, Layout, VisibilityCriterion
from domain.values.formats import items_of
from domain.values.typed import ORDERINGS, as_number, field_type, literal, satisfies, typed

FieldKey = tuple[str, str]


@dataclass
class Visibility:
    """Fields are keyed by dataset id and field model id. One that is in neither set is not part of the form."""

    shown: set[FieldKey] = field(default_factory=set)
    hidden: set[FieldKey] = field(default_factory=set)
    hidden_layouts: list[Layout] = field(default_factory=list)
    # Multiple dataset models of which the form shows no row at all.
    hidden_row_models: set[str] = field(default_factory=set)
    # All that is not to be drawn, whether hidden or no part of the form. Layouts and cells go by their indexes.
    undrawn_layouts: list[int] = field(default_factory=list)
    undrawn_cells: list[tuple[int, int, str | None]] = field(default_factory=list)

    def agrees_with(self, earlier: "Visibility") -> bool:
        """Rows that have gone since are no disagreement."""
        same_rows = self.hidden_row_models == earlier.hidden_row_models
        return same_rows and self.shown <= earlier.shown and self.hidden <= earlier.hidden


def widest(views: Sequence[Visibility]) -> Visibility:
    """Shows whatever any of them does."""
    shown = {key for view in views for key in view.shown}
    hidden = {key for view in views for key in view.hidden} - shown
    return Visibility(shown, hidden, [], set.intersection(*(view.hidden_row_models for view in views)))


@dataclass(eq=False)
class _Spot:
    """A layout, or one cell in one row of it."""

    layout: "_Spot | None" = None
    key: FieldKey | None = None
    # The spots that aim a criterion at this one: with its action, and whether it matches.
    controls: list[tuple["_Spot", str, bool]] = field(default_factory=list)
    visible: bool = True

    def should_show(self) -> bool:
        shows = [source.visible and matched for source, action, matched in self.controls if action == "SHOW"]
        hides = [matched or not source.visible for source, action, matched in self.controls if action == "HIDE"]
        return (not self.layout or self.layout.visible) and (not shows or any(shows)) and not any(hides)


def visibility_of(book: Casebook, form: Form) -> Visibility:
    logic, ref = book.space.logic, book.ref(form.place)
    configured = book.design.forms[form.model_id].layouts
    by_index = {index: (item, _Spot()) for index, item in enumerate(configured) if logic.holds(item.constraint, ref)}
    layouts, by_place = list(by_index.values()), dict[tuple[int, int, str | None], _Spot | None]()
    spots = [spot for _, spot in layouts]
    seen = {name: book.datasets_seen_from(form.visit_id, name) for name in book.design.shown_fields[form.model_id]}
    for index, (layout, layout_spot) in by_index.items():
        cells = [(cell, logic.holds(cell.constraint, ref)) for cell in layout.cells()]
        for row in _rows(book, form, layout):
            line = [(cell, _Spot(layout_spot) if is_part else None) for cell, is_part in cells]
            by_place |= {(index, number, row.id if row else None): spot for number, (_, spot) in enumerate(line)}
            placed = [(cell, spot) for cell, spot in line if spot]
            spots += [spot for _, spot in placed]
            for cell, spot in placed:
                for dataset, model in _field_in(book, seen, layout, cell, row):
                    spot.key = dataset.id, model.id
                    for criterion in cell.visibility_criteria:
                        targets = [other for at, other in placed if at.id in criterion.target_cell_ids]
                        targets += [other for at, other in layouts if at.id in criterion.target_layout_ids]
                        control = (spot, criterion.action, _matches(criterion, model, _shown(book, dataset, model)))
                        for target in targets:
                            target.controls.append(control)
    # Hiding only spreads, so this ends even if criteria form a circle.
    while newly_hidden := [spot for spot in spots if spot.visible and not spot.should_show()]:
        for spot in newly_hidden:
            spot.visible = False
    shown = {spot.key for spot in spots if spot.key and spot.visible}
    rows = [(book.design.datasets[item.dataset_model_id].id, spot) for item, spot in layouts if item.type == "MULTIPLE"]
    return Visibility(
        shown,
        {spot.key for spot in spots if spot.key} - shown,
        [layout for layout, spot in layouts if not spot.visible],
        {model_id for model_id, _ in rows} - {model_id for model_id, spot in rows if spot.visible},
        [index for index in range(len(configured)) if index not in by_index or not by_index[index][1].visible],
        [place for place, spot in by_place.items() if not (spot and spot.visible)],
    )


def _rows(book: Casebook, form: Form, layout: Layout) -> list[Dataset | None]:
    if layout.type == "SINGLE":
        return [None]
    model = book.design.datasets[layout.dataset_model_id]
    return [row for row in book.datasets_seen_from(form.visit_id, model.id) if not row.removed]


def _field_in(
    book: Casebook, seen: Mapping[str, list[Dataset]], layout: Layout, cell: Cell, row: Dataset | None
) -> Iterator[tuple[Dataset, FieldModel]]:
    if cell.field_model_id:
        model = book.design.datasets[layout.dataset_of(cell)]
        for dataset in [row] if row and model.multiple else seen[model.id]:
            yield dataset, model.fields[cell.field_model_id]


def _shown(book: Casebook, dataset: Dataset, model: FieldModel) -> str:
    value = dataset.value(model.id)
    if value is None:
        value = book.space.logic.default_of(book.ref(dataset.place_of(model.id)))
    return value or ("false" if model.type == "CHECKBOX" else "")


def _matches(criterion: VisibilityCriterion, model: FieldModel, value: str) -> bool:
    return any(_test(criterion, model, item, wanted) for item in items_of(model, value) for wanted in criterion.values)


def _test(criterion: VisibilityCriterion, model: FieldModel, item: str, wanted: str) -> bool:
    operator, kind = criterion.operator, field_type(model)
    if operator in ORDERINGS and kind == "text":
        return satisfies(operator, "number", as_number(item), as_number(wanted))
    try:
        if item.strip() and kind != "text":
            is_whole_day = kind == "date" and wanted.count(".") == 2 and ":" not in wanted
            other = literal(wanted, kind) if is_whole_day or kind == "number" else typed(model, wanted)
            if other is not None:
                return satisfies(operator, kind, typed(model, item), other)
    except ValueError:
        pass
    return operator not in ORDERINGS and satisfies(operator, "text", item, wanted)

"""A form as the page lays it out: the study file's layouts, filled with a casebook's datasets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from urllib.parse import quote

from application.casebook.views import CasebookView, DatasetView, FieldView, FormDetail
from domain.access.rights import Rights
from domain.design.datasets import DatasetModel, FieldModel
from domain.design.design import Design
from domain.design.forms import Cell, Layout
from interfaces.web.controls import Control, control_for
from interfaces.web.templating import Words

# A row that is not saved yet is keyed `new:<number>:<model id>`. The script puts a number in for this one.
NEW, NUMBER = "new:", "NUMBER"


@dataclass(frozen=True)
class Spot:
    """A cell in one row. `name` is `<place>/<dataset key>/<field id>`, since a form may show a field twice."""

    place: str
    cell: Cell
    visible: bool
    name: str = ""
    holder_id: str = ""
    dataset: DatasetView | None = None
    model: FieldModel | None = None
    view: FieldView | None = None
    control: Control | None = None
    writable: bool = False
    # In the past: whether today's value is another, and which.
    differs: bool = False
    today: str | None = None


@dataclass(frozen=True)
class Row:
    key: str
    lines: list[list[Spot]]
    dataset: DatasetView | None = None
    gone_today: bool = False


@dataclass(frozen=True)
class Block:
    layout: Layout
    visible: bool
    rows: list[Row]
    # For a repeating one: its model, the row that can be added, and how many have been since.
    model: DatasetModel | None = None
    blank: Row | None = None
    added_since: int = 0


def datasets_of(book: CasebookView) -> dict[str, DatasetView]:
    holders = (book.datasets, *(event.datasets for event in book.events))
    return {dataset.id: dataset for datasets in holders for dataset in datasets}


def place_of(layout_index: int, cell_index: int, row_key: str) -> str:
    return f"{layout_index}.{cell_index}.{row_key}"


@dataclass
class Sheet:
    design: Design
    words: Words
    form: FormDetail
    # With all their fields: the form leaves out those that its conditions do, and these can come back.
    datasets: Mapping[str, DatasetView]
    # None if nothing can be written.
    rights: Rights | None
    this_year: int
    today: Mapping[str, DatasetView] | None = None
    ids_today: Sequence[str] = field(default=())

    def blocks(self) -> list[Block]:
        self._hidden = {place_of(item.layout, item.cell, item.row_id or "") for item in self.form.hidden_cells}
        return [self._block(*pair) for pair in enumerate(self.design.forms[self.form.model_id].layouts)]

    def _block(self, index: int, layout: Layout) -> Block:
        visible = index not in self.form.hidden_layouts
        if layout.type == "SINGLE":
            return Block(layout, visible, [self._row(index, layout, "", None)])
        model = self.design.datasets[layout.dataset_model_id]
        datasets = self._held(model)
        if model.fields.get(layout.default_sort_field_model_id):
            datasets.sort(
                key=lambda dataset: self._control(dataset, model.fields[layout.default_sort_field_model_id]).order
            )
        blank_key = f"{NEW}{NUMBER}:{quote(model.id, safe='')}"
        later = [key for key in self.ids_today if key not in self.datasets and self.today and key in self.today]
        return Block(
            layout,
            visible,
            [self._row(index, layout, dataset.id, dataset) for dataset in datasets],
            model,
            self._row(index, layout, blank_key, None) if self._may_write(model) else None,
            sum(self.today[key].model_id == model.id for key in later) if self.today else 0,
        )

    def _row(self, index: int, layout: Layout, key: str, row: DatasetView | None) -> Row:
        numbers = iter(range(sum(len(line.cells) for line in layout.lines)))
        lines = [
            [self._spot(place_of(index, next(numbers), key), layout, cell, key, row) for cell in line.cells]
            for line in layout.lines
        ]
        return Row(key, lines, row, bool(row and self.today is not None and row.id not in self.today))

    def _spot(self, place: str, layout: Layout, cell: Cell, key: str, row: DatasetView | None) -> Spot:
        visible = place not in self._hidden
        if not cell.field_model_id:
            return Spot(place, cell, visible)
        holder = self.design.datasets[layout.dataset_of(cell)]
        model, is_in_row = holder.fields[cell.field_model_id], bool(key) and holder.multiple
        dataset = row if is_in_row else next(iter(self._held(holder)), None)
        view = field_in(dataset, model)
        if not view and not (is_in_row and not row):
            # The reader may not see it, or it was retired before it had a value.
            return Spot(place, cell, False)
        now = field_in(self.today.get(dataset.id), model) if self.today and dataset else None
        return Spot(
            place,
            cell,
            visible,
            f"{place}/{dataset.id if dataset else key}/{model.id}",
            holder.id,
            dataset,
            model,
            view,
            self._control(dataset, model),
            self._may_write(holder) and model.is_entered and not (dataset and (dataset.removed or dataset.retired)),
            bool(view and now and (now.value or "") != (view.value or "")),
            now.value if now else None,
        )

    def _control(self, dataset: DatasetView | None, model: FieldModel) -> Control:
        return control_for(model, field_in(dataset, model), self.words, self.this_year)

    def _held(self, model: DatasetModel) -> list[DatasetView]:
        return [self.datasets.get(item.id, item) for item in self.form.datasets if item.model_id == model.id]

    def _may_write(self, model: DatasetModel) -> bool:
        return bool(
            self.rights and self.rights.may("WRITE", "dataset", model.id) and not self.design.is_master(model.id)
        )


def field_in(dataset: DatasetView | None, model: FieldModel) -> FieldView | None:
    return next((view for view in dataset.fields if view.model_id == model.id), None) if dataset else None

"""Form models and their layouts."""

from collections.abc import Iterator
from typing import Literal

from domain.design.base import Ids, Model, Node, Texts
from domain.design.odm import OdmPart
from domain.design.rules import Constraint, Rules


class VisibilityCriterion(Node, frozen=True, kw_only=True):
    operator: Literal["EQUALS", "NOT_EQUALS", "GREATER", "GREATER_EQUALS", "LOWER", "LOWER_EQUALS"] = "EQUALS"
    values: Ids = ()
    action: Literal["SHOW", "HIDE"] = "SHOW"
    target_cell_ids: Ids = ()
    target_layout_ids: Ids = ()


class Cell(Node, frozen=True, kw_only=True):
    id: str = ""
    dataset_model_id: str = ""
    field_model_id: str = ""
    visibility_criteria: tuple[VisibilityCriterion, ...] = ()
    constraint: Constraint | None = None
    text_before: Texts = {}
    text_after: Texts = {}
    display_label: bool = False
    display_possible_value_labels: bool = False
    possible_values_column_number: int = 0
    possible_values_column_width: int = 0
    colspan: int = 0
    css_code_for_label: str = ""
    css_code_for_input: str = ""


class Line(Node, frozen=True, kw_only=True):
    cells: tuple[Cell, ...] = ()


class Column(Node, frozen=True, kw_only=True):
    css_code: str = ""


class Layout(Node, frozen=True, kw_only=True):
    id: str = ""
    type: Literal["SINGLE", "MULTIPLE"] = "SINGLE"
    dataset_model_id: str = ""
    lines: tuple[Line, ...] = ()
    constraint: Constraint | None = None
    description: Texts = {}
    text_before: Texts = {}
    text_after: Texts = {}
    columns: tuple[Column, ...] = ()
    default_sort_field_model_id: str = ""
    css_code: str = ""

    def cells(self) -> Iterator[Cell]:
        return (cell for line in self.lines for cell in line.cells)

    def dataset_of(self, cell: Cell) -> str:
        return cell.dataset_model_id or self.dataset_model_id


class FormModel(Model, frozen=True, kw_only=True):
    layouts: tuple[Layout, ...] = ()
    optional: bool = False
    odm: OdmPart = OdmPart()
    workflow_ids: Ids = ()
    rules: Rules = ()
    constraint: Constraint | None = None
    print_button_label: Texts = {}

"""Checks of dataset, field and form models."""

from domain.checks.references import Findings, known, unique
from domain.design.datasets import DATE_TYPES, OPTION_TYPES, FieldModel
from domain.design.design import Design
from domain.design.findings import each, error, warning
from domain.design.forms import Cell, FormModel, Layout
from domain.values.matchers import compile_matcher

_BY_SIZE = ("year", "month", "day", "hour", "minute", "second")


def check_datasets(design: Design) -> Findings:
    yield from unique("datasetModels", design.dataset_models)
    holders = [holder for scope in design.scopes for holder in (scope, *scope.visits)]
    held = design.datasets.pick(name for holder in holders for name in holder.dataset_model_ids)
    for path, dataset in each("datasetModels", design.dataset_models):
        if dataset.id not in held:
            yield warning(path, f"No scope model or event model holds {dataset.id}.")
        yield from unique(f"{path}.fieldModels", dataset.field_models)
        for place, field in each(f"{path}.fieldModels", dataset.field_models):
            yield from known("error", f"{place}.validatorIds", field.validator_ids, design.validators, "a validator")
            yield from known("error", f"{place}.workflowIds", field.workflow_ids, design.workflows, "a workflow")
            for validator in design.validators.pick(field.validator_ids):
                if validator.workflow_id and validator.workflow_id not in design.workflows.pick(field.workflow_ids):
                    message = f"It lacks {validator.workflow_id}, so a value that fails {validator.id} is refused."
                    yield warning(f"{place}.workflowIds", message)
            yield from _format(place, field)
            yield from _options(place, field)


def _format(path: str, field: FieldModel) -> Findings:
    try:
        compile_matcher(field.matcher)
    except ValueError as fault:
        yield error(f"{path}.matcher", f"This is not a usable regular expression: {fault}.")
    if field.min_value is not None and field.max_value is not None and field.min_value > field.max_value:
        yield error(f"{path}.maxValue", "Must not be less than minValue.")
    if 0 < field.max_year < field.min_year:
        yield error(f"{path}.maxYear", "Must not be less than minYear.")
    if field.type in DATE_TYPES:
        ranks = sorted(_BY_SIZE.index(part) for part in field.date_parts)
        if not ranks:
            yield error(path, "A date needs its parts: set withYears, withMonths, withDays and so on.")
        elif ranks[-1] - ranks[0] >= len(ranks):
            yield error(path, "The parts of a date must follow each other, without a gap.")


def _options(path: str, field: FieldModel) -> Findings:
    yield from unique(f"{path}.possibleValues", field.possible_values, exact=True)
    if field.type in OPTION_TYPES and not (field.possible_values or field.possible_values_provider):
        yield warning(path, f"A {field.type} without possibleValues can only be left blank.")
    for place, option in each(f"{path}.possibleValues", field.possible_values):
        if field.type == "CHECKBOX_GROUP" and "," in option.id:
            yield error(f"{place}.id", "Must not contain a comma, which separates the ticked options.")


def check_forms(design: Design) -> Findings:
    yield from unique("formModels", design.form_models)
    for path, form in each("formModels", design.form_models):
        yield from known("error", f"{path}.workflowIds", form.workflow_ids, design.workflows, "a workflow")
        for place, layout in each(f"{path}.layouts", form.layouts):
            yield from _layout(design, place, form, layout)


def _layout(design: Design, path: str, form: FormModel, layout: Layout) -> Findings:
    yield from known("error", f"{path}.datasetModelId", layout.dataset_model_id, design.datasets, "a dataset model")
    rows = design.datasets.get(layout.dataset_model_id)
    if layout.type == "MULTIPLE" and not (rows.multiple if rows else layout.dataset_model_id):
        yield error(f"{path}.datasetModelId", "A MULTIPLE layout must name a dataset model that is multiple.")
    cell_ids, layout_ids = [cell.id for cell in layout.cells()], [other.id for other in form.layouts]
    for line_path, line in each(f"{path}.lines", layout.lines):
        for place, cell in each(f"{line_path}.cells", line.cells):
            yield from _cell(design, place, layout, cell)
            for at, rule in each(f"{place}.visibilityCriteria", cell.visibility_criteria):
                yield from known("warning", f"{at}.targetCellIds", rule.target_cell_ids, cell_ids, "a cell here")
                yield from known(
                    "warning", f"{at}.targetLayoutIds", rule.target_layout_ids, layout_ids, "a layout here"
                )


def _cell(design: Design, path: str, layout: Layout, cell: Cell) -> Findings:
    yield from known("error", f"{path}.datasetModelId", cell.dataset_model_id, design.datasets, "a dataset model")
    if not cell.field_model_id:
        return
    if not layout.dataset_of(cell):
        yield error(path, "A cell with a field needs a datasetModelId, its own or its layout's.")
    elif dataset := design.datasets.get(layout.dataset_of(cell)):
        what = f"a field of {dataset.id}"
        yield from known("error", f"{path}.fieldModelId", cell.field_model_id, dataset.fields, what)
        repeated = layout.type == "MULTIPLE" and dataset is design.datasets.get(layout.dataset_model_id)
        if dataset.multiple and not repeated:
            yield error(path, f"{dataset.id} is multiple, so its fields belong in a MULTIPLE layout of it.")

"""What readers are shown of a casebook."""

from datetime import datetime
from typing import Annotated, Literal

from msgspec import Meta, Struct

from projections.finding.directory import ScopeSummary

Version = Annotated[int, Meta(description="The scope's version. Send it back as `baseVersion` when saving.")]
Actions = Annotated[list[str], Meta(description="What the state offers and the caller may perform.")]


class View(Struct, frozen=True, kw_only=True, rename="camel"):
    pass


class StatusView(View, frozen=True, kw_only=True):
    id: str
    workflow_id: str
    state_id: str
    state_label: str
    important: bool
    on: Literal["scope", "event", "form", "field"]
    scope_id: str
    event_id: str | None
    form_id: str | None
    dataset_id: str | None
    field_model_id: str | None
    message: Annotated[str | None, Meta(description="What it was raised with.")]
    last_message: str | None
    validator_id: str | None
    creation_action_id: str | None
    action_ids: Actions
    created_at: datetime
    changed_at: datetime


class AggregateView(View, frozen=True, kw_only=True):
    """Computed from the statuses within; it has no id and no history."""

    workflow_id: str
    state_id: str
    state_label: str
    important: bool
    action_ids: Actions


class OptionView(View, frozen=True, kw_only=True):
    id: str
    label: str


class FieldView(View, frozen=True, kw_only=True):
    model_id: str
    label: str
    type: str
    value: Annotated[str | None, Meta(description='As stored. Null: never entered, or reset. "": left empty.')]
    shown_value: Annotated[str | None, Meta(description="The value or, while that is null, the default.")]
    value_label: str | None
    options: Annotated[list[OptionView] | None, Meta(description="Only where study code provides them.")]
    read_only: bool
    retired: bool
    visible: Annotated[bool | None, Meta(description="On a form, whether it shows; elsewhere null.")]
    changed_at: datetime | None
    workflow_statuses: list[StatusView]


class DatasetView(View, frozen=True, kw_only=True):
    id: str
    model_id: str
    label: str
    scope_id: str
    event_id: str | None
    multiple: bool
    occurrence: int
    removed: bool
    retired: bool
    created_at: datetime
    fields: list[FieldView]
    form_repeat_key: Annotated[str | None, Meta(description="For a row of a repeating ODM form: which repeat.")] = None


class DatasetDetail(DatasetView, frozen=True, kw_only=True):
    version: Version


class FormView(View, frozen=True, kw_only=True):
    id: str
    model_id: str
    label: str
    scope_id: str
    event_id: str | None
    removed: bool
    retired: bool
    workflow_statuses: list[StatusView]
    aggregate_statuses: list[AggregateView]


class CellPlace(View, frozen=True, kw_only=True):
    """Indexes from 0: among the form model's layouts, and among all the cells of that layout."""

    layout: int
    cell: int
    row_id: str | None


class FormDetail(FormView, frozen=True, kw_only=True):
    """A form with the datasets that it shows, each cut down to the fields that it shows."""

    version: Version
    datasets: list[DatasetView]
    hidden_layout_ids: list[str]
    discarded: Annotated[list[str], Meta(description="After a save: the values sent for hidden fields, not stored.")]
    hidden_layouts: Annotated[list[int], Meta(description="By index, with those whose constraint fails.")] = []
    hidden_cells: list[CellPlace] = []


class Progress(View, frozen=True, kw_only=True):
    entered: int
    total: int


class EventView(View, frozen=True, kw_only=True):
    id: str
    model_id: str
    label: str
    scope_id: str
    occurrence: int
    date: datetime | None
    end_date: datetime | None
    expected_date: datetime | None
    planned: bool
    expected: bool
    not_done: bool
    blocking: bool
    removable: bool
    removed: bool
    locked: bool
    retired: bool
    progress: Progress
    workflow_statuses: list[StatusView]
    aggregate_statuses: list[AggregateView]


class EventDetail(EventView, frozen=True, kw_only=True):
    forms: list[FormView]
    datasets: list[DatasetView]


class RelationView(View, frozen=True, kw_only=True):
    id: str
    scope_id: str
    parent_id: str
    parent_code: str
    start_date: datetime
    end_date: datetime | None
    default: bool
    virtual: bool


class ScopeView(ScopeSummary, frozen=True, kw_only=True):
    version: Version
    created_at: datetime
    relations: list[RelationView]
    workflow_statuses: list[StatusView]
    aggregate_statuses: list[AggregateView]


class CasebookView(ScopeView, frozen=True, kw_only=True):
    """A scope with all that it holds."""

    forms: list[FormView]
    datasets: list[DatasetView]
    events: list[EventDetail]

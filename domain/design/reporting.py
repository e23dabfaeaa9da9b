"""Charts, timelines, workflow reports and payment plans."""

from typing import Any

from domain.design.base import Identified, Ids, Model, Node, Texts
from domain.design.workflows import StatesSelector


class ChartRange(Node, frozen=True, kw_only=True):
    id: str = ""
    labels: Texts = {}
    value: str | None = None
    min: float | None = None
    max: float | None = None
    other: bool = False
    show: bool = False


class ChartSource(Node, frozen=True, kw_only=True):
    scope_model_id: str = ""
    event_model_id: str = ""
    dataset_model_id: str = ""
    field_model_id: str = ""
    ignore_null: bool = False
    event_source_parameter: str = ""


class ChartRequest(Node, frozen=True, kw_only=True):
    results: tuple[ChartSource, ...] = ()
    result_type: str = ""
    parameters: tuple[Any, ...] = ()


class ChartLegend(Node, frozen=True, kw_only=True):
    labels: Texts = {}
    x: float | None = None
    y: float | None = None
    color: str = ""


class Chart(Model, frozen=True, kw_only=True):
    type: str = ""
    title: Texts = {}
    legend_x: ChartLegend | None = None
    legend_y: ChartLegend | None = None
    colors: Ids = ()
    override_user_rights: bool = False
    with_statistics: bool = False
    use_percentile: bool = False
    display_expected: bool = False
    request: ChartRequest | None = None
    ranges: tuple[ChartRange, ...] = ()
    values_min: float | None = None
    values_max: float | None = None
    scope_model_id: str = ""
    leaf_scope_model_id: str = ""
    workflow_id: str = ""
    included_state_ids: Ids = ()
    excluded_state_ids: Ids = ()
    enrollment_workflow_id: str = ""
    enrollment_state_ids: Ids = ()


class TimelinePosition(Node, frozen=True, kw_only=True):
    start: float = 0
    stop: float = 0


class TimelineScale(Node, frozen=True, kw_only=True):
    min: float | None = None
    max: float | None = None
    decimal: int = 0
    mark_interval: float = 0
    label_interval: float = 0
    position: str = ""


class TimelineReferenceEntry(Node, frozen=True, kw_only=True):
    timepoint: str = ""
    value: float | None = None
    label: str = ""


class TimelineReference(Node, frozen=True, kw_only=True):
    label: Texts = {}
    tooltip: Texts = {}
    color: str = ""
    dashed: bool = False
    reference_section_id: str = ""
    entries: tuple[TimelineReferenceEntry, ...] = ()


class TimelineSection(Node, frozen=True, kw_only=True):
    id: str = ""
    type: str = ""
    label: Texts = {}
    tooltip: Texts = {}
    use_scope_paths: bool = False
    event_model_ids: Ids = ()
    hide_expected_event: bool = False
    hide_done_event: bool = False
    dataset_model_id: str = ""
    date_field_model_id: str = ""
    end_date_field_model_id: str = ""
    value_field_model_id: str = ""
    label_field_model_id: str = ""
    meta_field_model_ids: Ids = ()
    references: tuple[TimelineReference, ...] = ()
    position: TimelinePosition | None = None
    scale: TimelineScale | None = None
    color: str = ""
    stroke_color: str = ""
    opacity: float | None = None
    dashed: bool = False
    mark: str = ""
    hidden: bool = False
    hidden_legend: bool = False


class Timeline(Model, frozen=True, kw_only=True):
    scope_model_id: str = ""
    sections: tuple[TimelineSection, ...] = ()
    study_start_event_model_id: str = ""
    study_stop_event_model_id: str = ""
    study_period_is_default: bool = False
    height: int = 0
    legend_width: int = 0
    scroller_height: int = 0
    show_scroller: bool = False
    foot_note: Texts = {}


class WorkflowListColumn(Model, frozen=True, kw_only=True):
    type: str = ""
    width: int = 0


class WorkflowList(Model, frozen=True, kw_only=True):
    workflow_entity: str = ""
    workflow_states_selectors: tuple[StatesSelector, ...] = ()
    filter_expected_events: bool = False
    columns: tuple[WorkflowListColumn, ...] = ()


class WorkflowSummaryColumn(Node, frozen=True, kw_only=True):
    label: Texts = {}
    description: Texts = {}
    state_ids: Ids = ()
    total: bool = False
    percent: bool = False
    non_null_color: str = ""
    non_null_background_color: str = ""


class WorkflowSummary(Identified, frozen=True, kw_only=True):
    title: Texts = {}
    workflow_entity: str = ""
    workflow_ids: Ids = ()
    leaf_scope_model_id: str = ""
    filter_event_model_ids: Ids = ()
    filter_expected_events: bool = False
    columns: tuple[WorkflowSummaryColumn, ...] = ()
    display_legend: bool = False
    display_column_export: bool = False


class Report(Model, frozen=True, kw_only=True):
    dataset_model_id: str = ""
    field_model_ids: Ids = ()
    workflow_id: str = ""


class PaymentShare(Node, frozen=True, kw_only=True):
    scope_model_id: str = ""
    profile_id: str = ""
    value: float = 0


class PaymentStep(Model, frozen=True, kw_only=True):
    repeatable: bool = False
    workflowable: str = ""
    distributions: tuple[PaymentShare, ...] = ()


class PaymentPlan(Model, frozen=True, kw_only=True):
    currency: str = ""
    invoiced_scope_model: str = ""
    workflow: str = ""
    allow_batch_merger: bool = False
    extended_steps: bool = False
    steps: tuple[PaymentStep, ...] = ()

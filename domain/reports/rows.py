"""What reports are made of: statuses, and where each is."""

from collections.abc import Collection, Mapping
from datetime import datetime
from decimal import Decimal

from msgspec import Struct


class Spot(Struct, frozen=True):
    """A scope, or a visit, form or field in it, with the models that it takes to label and filter it."""

    scope_id: str
    visit_id: str | None = None
    visit_model_id: str | None = None
    occurrence: int | None = None
    date: datetime | None = None
    expected_date: datetime | None = None
    form_id: str | None = None
    form_model_id: str | None = None
    dataset_id: str | None = None
    dataset_model_id: str | None = None
    field_model_id: str | None = None


class StatusRow(Struct, frozen=True):
    """That of an aggregate workflow has no id, and no dates unless the reader may see one of its members."""

    spot: Spot
    id: str | None
    workflow_id: str
    state_id: str
    created_at: datetime | None
    changed_at: datetime | None
    message: str | None = None
    validator_id: str | None = None
    # Deleted, or in a removed visit, form or dataset.
    removed: bool = False


class StatusFilter(Struct, frozen=True, kw_only=True):
    """None lets everything through. The tests on visits pass whatever is not in one."""

    states_by_workflow: Mapping[str, Collection[str] | None]
    # SCOPE, EVENT, FORM or FIELD.
    entity: str | None = None
    visit_model_ids: Collection[str] | None = None
    skip_expected: bool = False
    skip_null: bool = False


def percent(count: int, total: int) -> float:
    """Half-even to two decimals, like every computed number."""
    return float(round(Decimal(100 * count) / total, 2)) if total else 0.0

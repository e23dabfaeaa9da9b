"""Dataset and field models."""

from functools import cached_property
from typing import Literal

from msgspec import field

from domain.design.base import Catalog, Count, Ids, Model, Texts
from domain.design.odm import OdmItem, OdmPart
from domain.design.rules import Constraint, Rules

FieldType = Literal[
    "STRING",
    "TEXTAREA",
    "AUTO_COMPLETION",
    "NUMBER",
    "SELECT",
    "RADIO",
    "CHECKBOX",
    "CHECKBOX_GROUP",
    "DATE",
    "DATE_SELECT",
    "FILE",
]
TEXT_TYPES = ("STRING", "TEXTAREA", "AUTO_COMPLETION")
OPTION_TYPES = ("SELECT", "RADIO", "CHECKBOX_GROUP")
DATE_TYPES = ("DATE", "DATE_SELECT")
CALENDAR_PARTS = ("day", "month", "year")


class Option(Model, frozen=True, kw_only=True):
    specify: bool = False
    export_label: str = ""


class FieldModel(Model, frozen=True, kw_only=True):
    type: FieldType = "STRING"
    data_type: Literal["STRING", "NUMBER", "DATE", "BOOLEAN", "BLOB"] | None = None
    read_only: bool = False
    identifying: bool = False
    plugin: bool = False
    # Set on a retired field, which no longer computes.
    was_computed: bool = field(default=False, name="$wasComputed")
    searchable: bool = False
    value_formula: str = ""
    value_constraint: Constraint | None = None
    validator_ids: Ids = ()
    workflow_ids: Ids = ()
    rules: Rules = ()

    max_length: Count = 0
    matcher: str = ""
    matcher_message: Texts = {}
    dictionary: str = ""

    max_integer_digits: Count = 0
    max_decimal_digits: Count = 0
    min_value: int | float | None = None
    max_value: int | float | None = None

    possible_values: tuple[Option, ...] = ()
    possible_values_provider: str = ""
    possible_values_provider_description: str = ""

    with_years: bool = False
    with_months: bool = False
    with_days: bool = False
    with_hours: bool = False
    with_minutes: bool = False
    with_seconds: bool = False
    years_mandatory: bool = False
    months_mandatory: bool = False
    days_mandatory: bool = False
    hours_mandatory: bool = False
    minutes_mandatory: bool = False
    seconds_mandatory: bool = False
    min_year: Count = 0
    max_year: Count = 0
    allow_date_in_future: bool = False

    exportable: bool = False
    export_order: int = 0
    export_label: str = ""
    odm: OdmItem = OdmItem()
    inline_help: str = ""
    advanced_help: Texts = {}

    @property
    def is_entered(self) -> bool:
        """Whether users give its value, rather than the study's own logic."""
        return not (self.read_only or self.plugin or self.retired)

    @cached_property
    def date_parts(self) -> tuple[str, ...]:
        """The enabled parts, in the order in which they are spelled."""
        parts = CALENDAR_PARTS if self.type == "DATE_SELECT" else (*CALENDAR_PARTS, "hour", "minute", "second")
        return tuple(part for part in parts if getattr(self, f"with_{part}s"))


class DatasetModel(Model, frozen=True, kw_only=True):
    field_models: tuple[FieldModel, ...] = ()
    multiple: bool = False
    family: str = ""
    master: bool = False
    delete_rules: Rules = ()
    restore_rules: Rules = ()
    exportable: bool = False
    export_order: int = 0
    odm: OdmPart = OdmPart()
    collapsed_label_pattern: str = ""
    expanded_label_pattern: str = ""

    @cached_property
    def fields(self) -> Catalog[FieldModel]:
        return Catalog(self.field_models)

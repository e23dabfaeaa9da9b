"""Scope models and the visits they may hold. A study file calls a visit an event."""

from functools import cached_property
from typing import Annotated, Literal

from msgspec import Meta, field

from domain.design.base import Catalog, Count, Ids, Model, Texts, Unit
from domain.design.display import PageLayout
from domain.design.odm import OdmPart
from domain.design.rules import Constraint, Rules
from domain.design.workflows import StatesSelector


class HolderModel(Model, frozen=True, kw_only=True):
    """The model of something that holds datasets and forms."""

    dataset_model_ids: Ids = ()
    form_model_ids: Ids = ()
    workflow_ids: Ids = ()
    create_rules: Rules = ()
    remove_rules: Rules = ()
    restore_rules: Rules = ()
    former_dataset_ids: Ids = field(default=(), name="$formerDatasetIds")
    former_form_ids: Ids = field(default=(), name="$formerFormIds")


class VisitModel(HolderModel, frozen=True, kw_only=True):
    number: int = 0
    event_group_id: str = ""
    mandatory: bool = False
    inceptive: bool = False
    prevent_add: bool = False
    max_occurrence: Count = 0
    constraint: Constraint | None = None
    implied_event_model_ids: Ids = ()
    blocked_event_model_ids: Ids = ()
    deadline: Annotated[int, Meta(ge=-1_000_000_000, le=1_000_000_000)] | None = None
    deadline_unit: Unit | None = None
    deadline_reference_event_model_ids: Ids = ()
    deadline_aggregation_function: Literal["MIN", "MAX"] | None = None
    interval: Count | None = None
    interval_unit: Unit | None = None
    label_pattern: str = ""
    icon: str = ""
    odm: OdmPart = OdmPart()

    @property
    def is_once_only(self) -> bool:
        return self.mandatory and self.max_occurrence == 1

    @property
    def planned(self) -> bool:
        return self.deadline is not None and all(
            (self.deadline_unit, self.deadline_reference_event_model_ids, self.deadline_aggregation_function)
        )


class ScopeModel(HolderModel, frozen=True, kw_only=True):
    plural_shortname: Texts = {}
    parent_ids: Ids = ()
    default_parent_id: str = ""
    virtual: bool = False
    max_number: Count = 0
    scope_format: str = ""
    event_models: tuple[VisitModel, ...] = ()
    event_groups: tuple[Model, ...] = ()
    default_profile_id: str = ""
    workflow_states_selectors: tuple[StatesSelector, ...] = ()
    layout: PageLayout | None = None

    @cached_property
    def visits(self) -> Catalog[VisitModel]:
        return Catalog(sorted(self.event_models, key=lambda model: (model.number, model.id)))

    @property
    def default_parent(self) -> str:
        return self.default_parent_id or next(iter(self.parent_ids), "")


# With a $, because a study file may have a model SUBSTUDY of its own.
SUBSTUDY_MODEL = ScopeModel(id="$SUBSTUDY", shortname={"en": "Sub-study"}, virtual=True)

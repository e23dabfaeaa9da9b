"""The root of a study file, and what follows from it."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from msgspec import field

from domain.design.access import Consent, PrivacyPolicy, Profile, StudyFeature
from domain.design.base import Catalog, Count, Ids, Model
from domain.design.datasets import DatasetModel, FieldModel
from domain.design.display import Menu, ResourceCategory, Selection
from domain.design.families import Family, families_of
from domain.design.forms import FormModel
from domain.design.odm import OdmStudy
from domain.design.reporting import Chart, PaymentPlan, Report, Timeline, WorkflowList, WorkflowSummary
from domain.design.rules import Cron, DeclaredAction, DeclaredProperty, Rules, Validator
from domain.design.scopes import SUBSTUDY_MODEL, HolderModel, ScopeModel
from domain.design.workflows import Workflow

CONFIG_VERSION = 119


class Design(Model, frozen=True, kw_only=True):
    config_version: int = 0
    language_ids: Ids = ()
    default_language_id: str = "en"

    scope_models: tuple[ScopeModel, ...] = ()
    dataset_models: tuple[DatasetModel, ...] = ()
    form_models: tuple[FormModel, ...] = ()
    workflow_models: tuple[Workflow, ...] = field(default=(), name="workflows")
    validator_models: tuple[Validator, ...] = field(default=(), name="validators")
    profile_models: tuple[Profile, ...] = field(default=(), name="profiles")
    event_actions: Mapping[str, Rules] = {}
    crons: tuple[Cron, ...] = ()
    rule_definition_properties: tuple[DeclaredProperty, ...] = ()
    rule_definition_actions: tuple[DeclaredAction, ...] = ()
    features: tuple[StudyFeature, ...] = ()
    privacy_policies: tuple[PrivacyPolicy, ...] = ()

    # These keys are caseledger's own.
    require_reason_for_change: bool = False
    strict_date_parts: bool = False
    odm: OdmStudy = OdmStudy()
    consents: tuple[Consent, ...] = ()

    password_length: Count = 4
    password_strong: bool = False
    password_validity_duration: Count = 0
    password_uniqueness: bool = False
    epro_enabled: bool = False
    epro_profile_id: str = ""

    menus: tuple[Menu, ...] = ()
    resource_categories: tuple[ResourceCategory, ...] = ()
    selections: tuple[Selection, ...] = ()
    charts: tuple[Chart, ...] = ()
    timeline_graphs: tuple[Timeline, ...] = ()
    workflow_widgets: tuple[WorkflowList, ...] = ()
    workflow_summaries: tuple[WorkflowSummary, ...] = ()
    reports: tuple[Report, ...] = ()
    payment_plans: tuple[PaymentPlan, ...] = ()
    export_visits_label: str = ""

    url: str = ""
    email: str = ""
    color: str = ""
    logo: str = ""
    introduction_text: str = ""
    welcome_text: str = ""
    client: str = ""
    client_email: str = ""
    protocol_no: str = ""
    version_number: str = ""
    version_date: str = ""

    # Only Rodano and its editor read these.
    smtp_tls: bool = field(default=False, name="smtpTLS")
    config_date: Any = None
    config_changelogs: Any = None
    language_models: Any = field(default=None, name="languages")
    rule_tags: Any = None

    @cached_property
    def scopes(self) -> Catalog[ScopeModel]:
        return Catalog(self.scope_models, SUBSTUDY_MODEL)

    @cached_property
    def datasets(self) -> Catalog[DatasetModel]:
        return Catalog(self.dataset_models)

    @cached_property
    def forms(self) -> Catalog[FormModel]:
        return Catalog(self.form_models)

    @cached_property
    def workflows(self) -> Catalog[Workflow]:
        return Catalog(self.workflow_models)

    @cached_property
    def validators(self) -> Catalog[Validator]:
        return Catalog(self.validator_models)

    @cached_property
    def profiles(self) -> Catalog[Profile]:
        return Catalog(self.profile_models)

    @cached_property
    def languages(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((self.default_language_id, *self.language_ids)))

    @cached_property
    def root_model(self) -> ScopeModel:
        return next(model for model in self.scopes if not model.parent_ids)

    def default_path(self, model: ScopeModel) -> list[ScopeModel]:
        """The models from the root down to this one, along default parents."""
        path = {model.id: model}
        while (parent := self.scopes.get(model.default_parent)) and parent.id not in path:
            path[parent.id] = model = parent
        return list(reversed(path.values()))

    @cached_property
    def leaf_model(self) -> ScopeModel:
        """The deepest model without children; of equally deep ones, that with most kinds of visit."""
        return max(
            self._childless_models or [self.root_model],
            key=lambda model: (len(self.default_path(model)), len(model.visits)),
        )

    @cached_property
    def subject_models(self) -> Catalog[ScopeModel]:
        """The leaf model; the nearest on its path that has visits; and any other childless one that has."""
        visited = [model for model in self.default_path(self.leaf_model)[1:] if model.visits]
        others = (model for model in self._childless_models if model.visits)
        return Catalog([self.leaf_model, *visited[-1:], *others])

    @cached_property
    def _childless_models(self) -> list[ScopeModel]:
        parents = self.scopes.pick(name for m in self.scopes for name in m.parent_ids if self.scopes.get(name) is not m)
        return [model for model in self.scopes if model.id not in parents and not model.virtual]

    def datasets_of(self, holder: HolderModel, *, former_too: bool = False) -> Catalog[DatasetModel]:
        return self.datasets.pick(holder.dataset_model_ids + (holder.former_dataset_ids if former_too else ()))

    def forms_of(self, holder: HolderModel, *, former_too: bool = False) -> Catalog[FormModel]:
        return self.forms.pick(holder.form_model_ids + (holder.former_form_ids if former_too else ()))

    @cached_property
    def families(self) -> Mapping[str, Family]:
        """The working families for double data entry, by the id of each of their dataset models."""
        return {member.id: family for family in families_of(self.datasets) for member in family.members}

    def is_master(self, dataset_model_id: str) -> bool:
        return dataset_model_id in self.families and self.families[dataset_model_id].master.id == dataset_model_id

    @cached_property
    def shown_fields(self) -> Mapping[str, Mapping[str, Catalog[FieldModel]]]:
        """The fields that each form has a cell for, by form model id and then by dataset model id."""
        return {form.id: self._fields_on(form) for form in self.forms}

    @cached_property
    def repeated_with_form(self) -> frozenset[str]:
        """The dataset models whose rows stand for the repeats of an ODM form, or lie within them."""
        shown = (name for form in self.forms if form.odm.repeating for name in self.shown_fields[form.id])
        return frozenset(name for name in shown if self.datasets[name].multiple)

    def _fields_on(self, form: FormModel) -> dict[str, Catalog[FieldModel]]:
        named: dict[str, list[str]] = {}
        for layout in form.layouts:
            for cell in layout.cells():
                if cell.field_model_id and (dataset := self.datasets.get(layout.dataset_of(cell))):
                    named.setdefault(dataset.id, []).append(cell.field_model_id)
        return {dataset_id: self.datasets[dataset_id].fields.pick(ids) for dataset_id, ids in named.items()}

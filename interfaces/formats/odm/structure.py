"""Where a design's fields go in ODM's events, forms and item groups. Metadata and data both follow it."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from hashlib import sha256

from domain.design.base import Model
from domain.design.datasets import DatasetModel, FieldModel
from domain.design.design import Design
from domain.design.scopes import HolderModel, ScopeModel, VisitModel
from interfaces.formats.odm.editions import Edition

MAX_OID_LENGTH = 100


def oid(prefix: str, *ids: str) -> str:
    """Distinct ids give distinct OIDs: a dot inside an id is escaped, and a long OID ends in a digest."""
    whole = ".".join([prefix, *(re.sub("[.%]", lambda match: f"%{ord(match[0]):02X}", part) for part in ids)])
    return shortened(whole)


def shortened(key: str) -> str:
    return key if len(key) <= MAX_OID_LENGTH else f"{key[:79]}~{sha256(key.encode()).hexdigest()[:20]}"


# A visit's own dates are data too, and ODM has no place for them but items. Ids with $ are reserved.
VISIT_DATES = DatasetModel(
    id="$EVENT",
    shortname={"en": "Event dates"},
    field_models=(
        FieldModel(id="date", shortname={"en": "Date of the event"}),
        FieldModel(id="endDate", shortname={"en": "End date of the event"}),
    ),
)


@dataclass(eq=False)
class Group:
    oid: str
    dataset_id: str
    is_reference: bool = False
    field_ids: dict[str, None] = field(default_factory=dict)


@dataclass(eq=False)
class Form:
    oid: str
    model: Model
    groups: dict[str, Group] = field(default_factory=dict)


@dataclass(eq=False)
class Holder:
    """A visit model, or a scope model's own data. `homes` gives each field the one place for its value."""

    oid: str
    model: HolderModel
    repeating: bool
    forms: dict[str, Form] = field(default_factory=dict)
    homes: dict[str, dict[str, tuple[Form | None, Group]]] = field(default_factory=dict)


def item_oid(dataset: DatasetModel, item: FieldModel) -> str:
    return oid("I", dataset.id, item.id)


class Structure:
    """It only grows from one design to the next, so that no value ever changes its keys."""

    def __init__(self, designs: Sequence[Design], repeated_visit_models: Collection[str], edition: Edition) -> None:
        self.design, self.edition = designs[-1], edition
        self.holders: dict[tuple[str, str | None], Holder] = {}
        self.forms: dict[str, Form] = {}
        self.groups: dict[str, Group] = {}
        self._repeated = repeated_visit_models
        for design in designs:
            for scope in design.scopes:
                for model in (scope, *scope.visits) if scope.id in self.design.scopes else ():
                    self._grow(design, scope, model)

    def dataset(self, dataset_id: str) -> DatasetModel:
        return VISIT_DATES if dataset_id == VISIT_DATES.id else self.design.datasets[dataset_id]

    def _grow(self, design: Design, scope: ScopeModel, model: HolderModel) -> None:
        visit_ids = [model.id] if isinstance(model, VisitModel) else []
        holder = self.holders.setdefault(
            (scope.id, next(iter(visit_ids), None)),
            Holder(oid("SE", scope.id, *visit_ids), model, self._repeats(model)),
        )
        holder.model, held, is_subject = (model, design.datasets_of(model), scope.id in self.design.subject_models)
        for form_model in design.forms_of(model) if is_subject else ():
            form = self._form(holder, oid("F", form_model.id), form_model)
            for dataset_id, fields in design.shown_fields[form_model.id].items():
                self._group(
                    holder if dataset_id in held else None,
                    form,
                    oid("IG", form_model.id, dataset_id),
                    dataset_id,
                    fields,
                )
        for dataset in [*[VISIT_DATES] * len(visit_ids), *held]:
            # The fields that none of the holder's own forms shows.
            if any(item.id not in holder.homes.get(dataset.id, ()) for item in dataset.fields):
                other = self._form(holder, oid("DF", dataset.id), dataset) if is_subject else None
                self._group(holder, other, oid("DG" if is_subject else "RG", dataset.id), dataset.id, dataset.fields)

    def _form(self, holder: Holder, form_oid: str, model: Model) -> Form:
        form = holder.forms[form_oid] = self.forms.setdefault(form_oid, Form(form_oid, model))
        form.model = model
        return form

    def _group(
        self, holder: Holder | None, form: Form | None, group_oid: str, dataset_id: str, fields: Iterable[FieldModel]
    ) -> None:
        group = self.groups.setdefault(group_oid, Group(group_oid, dataset_id, is_reference=form is None))
        if form:
            form.groups[group_oid] = group
        for item in fields:
            group.field_ids[item.id] = None
            if holder:
                holder.homes.setdefault(dataset_id, {}).setdefault(item.id, (form, group))

    def _repeats(self, model: HolderModel) -> bool:
        """Even with maxOccurrence 1, a removed visit may be followed by another, and each needs its own key."""
        if not isinstance(model, VisitModel):
            return False
        return model.id in self._repeated or not model.is_once_only

"""Where a design's fields go in ODM's events, forms and item groups. Metadata and data both follow it."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from hashlib import sha256

from msgspec.structs import replace

from domain.design.base import Model
from domain.design.datasets import DatasetModel, FieldModel
from domain.design.design import Design
from domain.design.forms import FormModel
from domain.design.odm import OdmPart
from domain.design.scopes import HolderModel, ScopeModel, VisitModel
from interfaces.formats.odm.editions import Edition
from interfaces.formats.odm.nodes import Key, key_of

MAX_OID_LENGTH = 100


@lru_cache(maxsize=20_000)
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


VISIT_DATES_FORM_OID = oid("DF", VISIT_DATES.id)

# A dataset model's id and a field model's.
Slot = tuple[str, str]


@dataclass(eq=False)
class Group:
    oid: str
    model: DatasetModel
    is_reference: bool
    # By item OID.
    items: dict[str, Slot] = field(default_factory=dict)

    @property
    def has_plain_keys(self) -> bool:
        """Else it is reference data whose keys must also say which scope it belongs to."""
        return not self.is_reference or bool(self.model.odm.oid)


@dataclass(eq=False)
class Form:
    oid: str
    model: Model
    groups: dict[str, Group] = field(default_factory=dict)

    @property
    def form_model_id(self) -> str | None:
        return self.model.id if isinstance(self.model, FormModel) else None

    @property
    def repeating(self) -> bool:
        return isinstance(self.model, FormModel) and self.model.odm.repeating


@dataclass(eq=False)
class Holder:
    """A visit model, or a scope model's own data. `homes` gives each field the one place for its value."""

    oid: str
    model: HolderModel
    scope_model_id: str
    repeating: bool
    forms: dict[str, Form] = field(default_factory=dict)
    homes: dict[str, dict[str, tuple[Form | None, Group]]] = field(default_factory=dict)
    # Every place in which a file may give a value, by form, group and item OID. Reference data has no form.
    slots: dict[str | None, dict[str, dict[str, Slot]]] = field(default_factory=dict)

    @property
    def visit_model_id(self) -> str | None:
        return self.model.id if isinstance(self.model, VisitModel) else None


class Structure:
    """It only grows from one design to the next, so that no value ever changes its keys."""

    def __init__(self, designs: Sequence[Design], repeated_visit_models: Collection[str], edition: Edition) -> None:
        self.design, self.edition = designs[-1], edition
        self.study_oid = self.design.odm.oid or oid("S", self.design.id)
        self.holders: dict[tuple[str, str | None], Holder] = {}
        self.forms: dict[str, Form] = {}
        self.groups: dict[str, Group] = {}
        self._item_keys: dict[Slot, Key] = {}
        self._repeated = repeated_visit_models
        self._kinds = {visit.odm.oid: "SE" for scope in self.design.scopes for visit in scope.visits}
        for design in designs:
            for scope in design.scopes:
                for model in (scope, *scope.visits) if scope.id in self.design.scopes else ():
                    self._grow(design, scope, model)
        subjects = (item for item in self.holders.values() if item.scope_model_id in self.design.subject_models)
        self._by_oid = {holder.oid: holder for holder in subjects}

    def dataset(self, dataset_id: str) -> DatasetModel:
        return VISIT_DATES if dataset_id == VISIT_DATES.id else self.design.datasets[dataset_id]

    def exported(self, kind: str, name: str) -> str:
        """ODM 1.3 forbids what some systems do: one OID for, say, both an event and a form."""
        return name if self._kinds.get(name, kind) == kind else f"{name}.{kind}"

    def claim(self, kind: str, name: str) -> str:
        self._kinds.setdefault(name, kind)
        return self.exported(kind, name)

    def item_oid(self, dataset: DatasetModel, item: FieldModel) -> str:
        return self.claim("I", item.odm.oid or oid("I", dataset.id, item.id))

    def item_key(self, dataset: DatasetModel, item: FieldModel) -> Key:
        if not (key := self._item_keys.get((dataset.id, item.id))):
            key = self._item_keys[dataset.id, item.id] = key_of("ItemData", ItemOID=self.item_oid(dataset, item))
        return key

    def holder_named(self, event_oid: str) -> Holder | None:
        """No OID stands for the subject's own data."""
        return self._by_oid.get(event_oid) if event_oid else self.holders[self.design.leaf_model.id, None]

    def slot_of(self, slots: dict[str, dict[str, Slot]], group_oid: str, item_oid: str, unnamed: str) -> Slot | None:
        """An item in a group without an OID goes to the one group of its form that has it."""
        item_oid = self.exported("I", item_oid)
        found = [group[item_oid] for group in slots.values() if item_oid in group] if not group_oid else []
        return found[0] if len(found) == 1 else slots.get(self.exported("IG", group_oid or unnamed), {}).get(item_oid)

    def _grow(self, design: Design, scope: ScopeModel, model: HolderModel) -> None:
        visit_ids = [model.id] if isinstance(model, VisitModel) else []
        key = scope.id, next(iter(visit_ids), None)
        if key not in self.holders:
            latest = self.design.scopes[scope.id].visits.get(key[1])
            name = latest.odm.oid if latest and latest.odm.oid else self.claim("OWN", oid("SE", scope.id, *visit_ids))
            repeating = latest.max_occurrence != 1 if latest and latest.odm.oid else self._repeats(model)
            self.holders[key] = Holder(name, model, scope.id, repeating)
        holder = self.holders[key]
        holder.model, held, is_subject = (model, design.datasets_of(model), scope.id in self.design.subject_models)
        for form_model in design.forms_of(model) if is_subject else ():
            named = self.design.forms[form_model.id].odm.oid or oid("F", form_model.id)
            form = self._form(holder, self.claim("F", named), form_model)
            for dataset_id, fields in design.shown_fields[form_model.id].items():
                self._group(holder, form, oid("IG", form_model.id, dataset_id), dataset_id, fields, dataset_id in held)
        for dataset in [*[VISIT_DATES] * len(visit_ids), *held]:
            # The fields that none of the holder's own forms shows.
            if any(item.id not in holder.homes.get(dataset.id, ()) for item in dataset.fields):
                other = self._form(holder, oid("DF", dataset.id), dataset) if is_subject else None
                self._group(
                    holder, other, oid("DG" if is_subject else "RG", dataset.id), dataset.id, dataset.fields, True
                )

    def _form(self, holder: Holder, form_oid: str, model: Model) -> Form:
        form = holder.forms[form_oid] = self.forms.setdefault(form_oid, Form(form_oid, model))
        form.model = model
        return form

    def _group(
        self,
        holder: Holder,
        form: Form | None,
        own_oid: str,
        dataset_id: str,
        fields: Iterable[FieldModel],
        is_home: bool,
    ) -> None:
        dataset = self.dataset(dataset_id)
        is_named = form or holder.scope_model_id == self.design.root_model.id
        for item in dataset.fields.pick(item.id for item in fields):
            group_oid = self.claim("IG", (is_named and (item.odm.group_oid or dataset.odm.oid)) or own_oid)
            model = dataset if is_named else replace(dataset, odm=OdmPart())
            group = self.groups.setdefault(group_oid, Group(group_oid, model, form is None))
            if form:
                form.groups[group_oid] = group
            item_oid, slot = self.item_oid(dataset, item), (dataset.id, item.id)
            group.items.setdefault(item_oid, slot)
            holder.slots.setdefault(form.oid if form else None, {}).setdefault(group_oid, {}).setdefault(item_oid, slot)
            if is_home:
                holder.homes.setdefault(dataset_id, {}).setdefault(item.id, (form, group))

    def _repeats(self, model: HolderModel) -> bool:
        """Even with maxOccurrence 1, a removed visit may be followed by another, and each needs its own key."""
        if not isinstance(model, VisitModel):
            return False
        return model.id in self._repeated or not model.is_once_only

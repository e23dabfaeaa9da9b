"""Where a design's fields go in ODM's events, forms and item groups. Metadata and data both follow it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from hashlib import sha256

from domain.design.base import Model
from domain.design.datasets import DatasetModel, FieldModel
from domain.design.design import Design
from domain.design.scopes import HolderModel, ScopeModel, VisitModel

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


@dataclass(frozen=True, eq=False)
class Group:
    oid: str
    dataset: DatasetModel
    fields: Sequence[FieldModel]
    is_reference: bool = False


@dataclass(frozen=True, eq=False)
class Form:
    oid: str
    model: Model
    groups: Sequence[Group]
    mandatory: bool = False


@dataclass(frozen=True, eq=False)
class Holder:
    """A visit model, or a scope model's own data. `homes` gives each field the one place for its value."""

    oid: str
    model: HolderModel
    repeating: bool
    forms: list[Form] = field(default_factory=list)
    homes: dict[str, dict[str, tuple[Form | None, Group]]] = field(default_factory=dict)

    def add(self, form: Form | None, groups: Sequence[Group]) -> None:
        if form:
            self.forms.append(form)
        for group in groups:
            for item in group.fields:
                self.homes.setdefault(group.dataset.id, {}).setdefault(item.id, (form, group))

    def groups(self) -> Iterator[Group]:
        yield from (group for form in self.forms for group in form.groups)
        yield from (group for homes in self.homes.values() for _, group in homes.values())


def item_oid(dataset: DatasetModel, item: FieldModel) -> str:
    return oid("I", dataset.id, item.id)


class Structure:
    def __init__(self, design: Design) -> None:
        self.design = design
        self.holders: dict[tuple[str, str | None], Holder] = {}
        for scope in design.scopes:
            self.holders[scope.id, None] = self._holder(scope, scope, oid("SE", scope.id))
            for visit in scope.visits:
                self.holders[scope.id, visit.id] = self._holder(scope, visit, oid("SE", scope.id, visit.id))

    def _holder(self, scope: ScopeModel, model: HolderModel, holder_oid: str) -> Holder:
        is_visit = isinstance(model, VisitModel)
        holder = Holder(holder_oid, model, repeating=isinstance(model, VisitModel) and _may_repeat(model))
        datasets = [*([VISIT_DATES] if is_visit else []), *self.design.datasets_of(model)]
        if scope.id not in self.design.subject_models:
            holder.add(None, [Group(oid("RG", item.id), item, list(item.fields), True) for item in datasets])
            return holder
        held = self.design.datasets_of(model)
        for form_model in self.design.forms_of(model):
            groups = [
                Group(oid("IG", form_model.id, dataset_id), self.design.datasets[dataset_id], list(fields))
                for dataset_id, fields in self.design.shown_fields[form_model.id].items()
            ]
            form = Form(oid("F", form_model.id), form_model, groups, mandatory=not form_model.optional)
            holder.add(form, [group for group in groups if group.dataset.id in held])
        for dataset in datasets:
            if len(holder.homes.get(dataset.id, ())) < len(dataset.fields):
                # Fields that none of the holder's own forms shows.
                group = Group(oid("DG", dataset.id), dataset, list(dataset.fields))
                holder.add(Form(oid("DF", dataset.id), dataset, [group]), [group])
        return holder


def _may_repeat(model: VisitModel) -> bool:
    """Even with maxOccurrence 1: a removed visit may be followed by a new one, and each keeps its key."""
    return not (model.mandatory and model.max_occurrence == 1)

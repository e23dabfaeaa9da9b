"""Which stored data an amendment touches, and whether it would misread any."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from domain.casebook.state import Dataset, Scope
from domain.design.base import Catalog
from domain.design.datasets import DATE_TYPES, OPTION_TYPES, TEXT_TYPES, DatasetModel, FieldModel
from domain.design.design import Design
from domain.design.families import flaw_of
from domain.text import is_blank
from domain.values.formats import NUMBER, items_of, read_date

Steps = tuple[str, ...]


class Impact:
    """`old` is the design in force, and `new` the next with the retired parts carried over."""

    def __init__(self, old: Design, new: Design) -> None:
        self._old, self._new = old, new
        # How many stored objects or values each part of the design has.
        self.stored: Counter[Steps] = Counter()
        self.refusals: dict[str, str] = {}
        if old.id != new.id:
            self.refusals["id"] = f"The study's id must stay {old.id}: exports are keyed by it."
        for old_id, new_id in self._respelled():
            self.refusals[new_id] = f"{old_id} is stored under that spelling, so its case must not change."

    def add(self, scope: Scope) -> None:
        """Removed data counts too, since it can be restored."""
        own = "scopeModels", scope.model_id
        self.stored[own] += 1
        self._check_scope(scope)
        self.stored.update((*own, "eventModels", visit.model_id) for visit in scope.visits.values())
        self.stored.update(("formModels", form.model_id) for form in scope.forms.values())
        for status in scope.statuses.values():
            self.stored.update(
                [("workflows", status.workflow_id), ("workflows", status.workflow_id, "states", status.state_id)]
            )
            if self._new.workflows[status.workflow_id].aggregate_workflow_id:
                self.refusals.setdefault(
                    status.workflow_id, f"It has stored statuses, in {scope.code}, so it cannot be an aggregate."
                )
        with_statuses = {status.place.dataset_id for status in scope.statuses.values()}
        for dataset in scope.datasets.values():
            self._add_dataset(scope, dataset, with_statuses)

    def _check_scope(self, scope: Scope) -> None:
        old, new = self._old, self._new
        before, after = old.scopes[scope.model_id], new.scopes.get(scope.model_id)
        if after is None:
            fault = "it cannot be dropped"
        elif (before.virtual, bool(before.parent_ids)) != (after.virtual, bool(after.parent_ids)):
            fault = "it cannot become, or cease to be, virtual or the root"
        elif (before.id in old.subject_models) != (after.id in new.subject_models):
            fault = "it cannot become, or cease to be, a model of subjects"
        elif lost := [
            name for name in old.scopes.pick(before.parent_ids).ids() if name not in new.scopes.pick(after.parent_ids)
        ]:
            fault = f"it cannot lose the parent model {lost[0]}"
        else:
            return
        self.refusals.setdefault(scope.model_id, f"There are such scopes, {scope.code} for one, so {fault}.")

    def _add_dataset(self, scope: Scope, dataset: Dataset, with_statuses: set[str | None]) -> None:
        before, after = self._old.datasets[dataset.model_id], self._new.datasets[dataset.model_id]
        if before.multiple or dataset.fields or dataset.id in with_statuses:
            if before.multiple != after.multiple:
                self.refusals.setdefault(
                    before.id, f"It holds data, in {scope.code} for one, so `multiple` cannot change."
                )
            if (before.multiple or dataset.fields) and self._changes_family(before):
                self.refusals.setdefault(
                    before.id, f"It holds data, in {scope.code} for one, so its double entry cannot begin or change."
                )
        for name in dataset.fields:
            value = dataset.value(name)
            if value is None or is_blank(value):
                continue
            old, new, steps = (
                before.fields[name],
                after.fields[name],
                ("datasetModels", before.id, "fieldModels", name),
            )
            self.stored.update([steps[:2], steps])
            if old.type in OPTION_TYPES:
                self.stored.update((*steps, "possibleValues", item) for item in items_of(old, value))
            if fault := _misreading(old, new, value):
                self.refusals.setdefault(f"{before.id}.{name}", f"A stored value, in {scope.code} for one, {fault}.")

    def _changes_family(self, before: DatasetModel) -> bool:
        """Leaving one is harmless, and so is a retired family's coming back."""
        if not (family := self._new.families.get(before.id)):
            return False
        former = [m for m in self._old.datasets if before.family and m.family.casefold() == before.family.casefold()]
        former = former if before.retired else [model for model in former if not model.retired]
        return {(m.id, m.master) for m in former} != {(m.id, m.master) for m in family.members} or bool(flaw_of(former))

    def _respelled(self) -> Iterator[tuple[str, str]]:
        old, new = self._old, self._new
        pairs: list[tuple[Catalog[Any], Catalog[Any]]] = [
            *(
                (getattr(old, name), getattr(new, name))
                for name in ("scopes", "datasets", "forms", "workflows", "validators", "profiles")
            ),
            *((model.visits, new.scopes[model.id].visits) for model in old.scopes if model.id in new.scopes),
            *((model.fields, new.datasets[model.id].fields) for model in old.datasets),
        ]
        for before, after in pairs:
            yield from ((m.id, after[m.id].id) for m in before if m.id in after and after[m.id].id != m.id)


def _misreading(old: FieldModel, new: FieldModel, value: str) -> str | None:
    """Narrower limits misread nothing: they bind only values that are entered later."""
    if new.plugin and not (old.plugin or old.was_computed):
        return "was entered, and would be overwritten by a computed one"
    if old.type in DATE_TYPES and (old.type, old.date_parts) != (new.type, new.date_parts) and new.type in DATE_TYPES:
        try:
            same = read_date(old, value) == read_date(new, value)
        except ValueError:
            same = False
        return None if same else "would not be the same date with these parts"
    if old.type == new.type:
        return None
    if old.type in OPTION_TYPES and new.type in OPTION_TYPES:
        same = items_of(old, value) == items_of(new, value) and any(
            option.id == value for option in new.possible_values
        )
    elif new.type == "NUMBER":
        same = old.type in TEXT_TYPES and NUMBER.fullmatch(value) is not None
    else:
        same = new.type in TEXT_TYPES and old.type in (*TEXT_TYPES, "NUMBER")
    return None if same else f"is a {old.type}, and would be misread as a {new.type}"

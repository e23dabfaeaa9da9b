"""Keeps what an amendment drops, marked as retired, so that its data can still be read."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from msgspec.structs import replace

from domain.design.access import Profile
from domain.design.base import Catalog, Model
from domain.design.datasets import DatasetModel, FieldModel
from domain.design.design import Design
from domain.design.forms import FormModel
from domain.design.scopes import HolderModel, ScopeModel, VisitModel
from domain.design.workflows import Workflow

M = TypeVar("M", bound=Model)
H = TypeVar("H", bound=HolderModel)


def carry_over(old: Design, new: Design) -> Design:
    merged = replace(
        new,
        # A scope model can be dropped only while no scope has it.
        scope_models=tuple(_scope(old, old.scopes.get(model.id) or model, model) for model in new.scope_models),
        dataset_models=_merge(old.dataset_models, new.dataset_models, _dataset, _retired_dataset),
        form_models=_merge(old.form_models, new.form_models, _newer, _retired_form),
        workflow_models=_merge(old.workflow_models, new.workflow_models, _workflow, _retired_workflow),
        # Their statuses can then still be closed.
        validator_models=_merge(
            old.validator_models, new.validator_models, _newer, lambda v: replace(v, constraint=None)
        ),
    )
    profiles = (_profile(merged, old.profiles.get(profile.id), profile) for profile in new.profile_models)
    return replace(merged, profile_models=tuple(profiles))


def _merge(
    old: Sequence[M], new: Sequence[M], combine: Callable[[M, M], M], retire: Callable[[M], M], *, exact: bool = False
) -> tuple[M, ...]:
    key: Callable[[str], str] = str if exact else str.casefold
    earlier, kept = {key(model.id): model for model in old}, {key(model.id) for model in new}
    return (
        *(combine(earlier[key(model.id)], model) if key(model.id) in earlier else model for model in new),
        *(replace(retire(model), retired=True) for model in old if key(model.id) not in kept),
    )


def _newer(_: M, new: M) -> M:
    return new


def _same(model: M) -> M:
    return model


def _holder(design: Design, old: H, new: H) -> H:
    def former(held: Catalog[Any], now: Sequence[str]) -> tuple[str, ...]:
        return tuple(model.id for model in held if model.id not in held.pick(now))

    return replace(
        new,
        former_dataset_ids=former(design.datasets_of(old, former_too=True), new.dataset_model_ids),
        former_form_ids=former(design.forms_of(old, former_too=True), new.form_model_ids),
    )


def _scope(design: Design, old: ScopeModel, new: ScopeModel) -> ScopeModel:
    def retire(visit: VisitModel) -> VisitModel:
        bare = VisitModel(
            id=visit.id,
            shortname=visit.shortname,
            number=visit.number,
            label_pattern=visit.label_pattern,
            odm=visit.odm,
        )
        return _holder(design, visit, bare)

    visits = _merge(old.event_models, new.event_models, lambda a, b: _holder(design, a, b), retire)
    return replace(_holder(design, old, new), event_models=visits)


def _dataset(old: DatasetModel, new: DatasetModel) -> DatasetModel:
    return replace(new, field_models=_merge(old.field_models, new.field_models, _field, _retired_field))


def _field(old: FieldModel, new: FieldModel) -> FieldModel:
    return replace(new, possible_values=_merge(old.possible_values, new.possible_values, _newer, _same, exact=True))


def _retired_field(field: FieldModel) -> FieldModel:
    logic: dict[str, Any] = {"rules": (), "validator_ids": (), "workflow_ids": (), "value_formula": "", "plugin": False}
    return replace(
        field,
        was_computed=field.plugin or field.was_computed,
        searchable=False,
        possible_values_provider="",
        dictionary="",
        **logic,
    )


def _retired_dataset(dataset: DatasetModel) -> DatasetModel:
    return _dataset(dataset, replace(dataset, field_models=(), delete_rules=(), restore_rules=()))


def _retired_form(form: FormModel) -> FormModel:
    def plain(cells: Sequence[Any]) -> tuple[Any, ...]:
        return tuple(replace(cell, constraint=None, visibility_criteria=()) for cell in cells)

    layouts = (
        replace(layout, constraint=None, lines=tuple(replace(line, cells=plain(line.cells)) for line in layout.lines))
        for layout in form.layouts
    )
    return replace(form, rules=(), workflow_ids=(), layouts=tuple(layouts))


def _workflow(old: Workflow, new: Workflow) -> Workflow:
    return replace(new, states=_merge(old.states, new.states, _newer, _same, exact=True))


def _retired_workflow(workflow: Workflow) -> Workflow:
    return replace(workflow, rules=(), actions=())


def _profile(design: Design, old: Profile | None, new: Profile) -> Profile:
    """The new file has no reason to name what it dropped, so whoever could read that still can."""
    if old is None:
        return new
    visits = [visit for scope in design.scopes for visit in scope.visits]
    kept: dict[str, Any] = {}
    for kind, models in (("event", visits), ("dataset", design.datasets), ("form", design.forms)):
        retired, name = Catalog[Model](m for m in models if m.retired), f"granted_{kind}_model_id_rights"
        readable = {key: ("READ",) for key, rights in getattr(old, name).items() if key in retired and "READ" in rights}
        kept[name] = {**readable, **getattr(new, name)}
    seen = {
        key: grant
        for key, grant in old.granted_workflow_ids.items()
        if key in design.workflows and design.workflows[key].retired
    }
    return replace(new, granted_workflow_ids={**seen, **new.granted_workflow_ids}, **kept)

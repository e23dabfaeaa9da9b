"""The relations that conditions can follow."""

from collections.abc import Callable, Iterable
from functools import partial

from domain.casebook import tree
from domain.casebook.casebook import Casebook
from domain.casebook.state import Dataset, Visit
from domain.casebook.workspace import Ref
from domain.design.rules import Entity
from domain.errors import LogicFailed
from domain.rules.attributes import dataset_at, value_at, visit_at
from domain.rules.terms import Relation, context_of
from domain.text import is_blank


def _scopes(find: Callable[[Casebook], Iterable[str]]) -> Relation:
    return Relation("SCOPE", lambda book, _: map(Ref, find(book)))


def _visits(find: Callable[[Casebook, Ref], Iterable[Visit]]) -> Relation:
    return Relation("EVENT", lambda book, ref: [Ref(book.id, visit.id) for visit in find(book, ref)])


def _holder(entity: Entity, *, required: bool = False) -> Relation:
    def follow(_: Casebook, ref: Ref) -> list[Ref]:
        if not (found := context_of(ref)[entity]) and required:
            raise LogicFailed(f"The workflow status is on no {entity.lower()}.")
        return found

    return Relation(entity, follow)


def _in_order(book: Casebook, _: Ref) -> list[Visit]:
    return book.scope.sorted_visits(book.model)


def _neighbours(book: Casebook, ref: Ref, *, before: bool) -> list[Visit]:
    """The live visits on one side in sort order, nearest first."""
    visits = _in_order(book, ref)
    index = visits.index(visit_at(book, ref))
    return [visit for visit in (reversed(visits[:index]) if before else visits[index + 1 :]) if not visit.removed]


def _by_date(book: Casebook, ref: Ref, *, later: bool, with_removed: bool = False) -> list[Visit]:
    own = visit_at(book, ref).when

    def is_later(visit: Visit) -> bool:
        return own is not None and (visit.when is None or visit.when > own)

    return [visit for visit in _in_order(book, ref) if is_later(visit) == later and (with_removed or not visit.removed)]


def _dataset_refs(book: Casebook, ref: Ref) -> list[Ref]:
    return [Ref(book.id, ref.visit_id, None, dataset.id) for dataset in book.scope.datasets_in(ref.visit_id)]


def _form_refs(book: Casebook, ref: Ref) -> list[Ref]:
    return [book.ref(form.place) for form in book.scope.forms_in(ref.visit_id)]


def _status_refs(book: Casebook, ref: Ref) -> list[Ref]:
    return [ref._replace(status_id=status.id) for status in book.scope.statuses_at(ref.place)]


def _field_refs(book: Casebook, dataset: Dataset) -> list[Ref]:
    fields = book.design.datasets[dataset.model_id].fields
    return [Ref(book.id, dataset.visit_id, None, dataset.id, field.id) for field in fields]


def _having_value(book: Casebook, ref: Ref) -> list[Ref]:
    fields = (field for dataset in book.scope.live_datasets(ref.visit_id) for field in _field_refs(book, dataset))
    return [field for field in fields if value_at(book, field) is not None]


def _forms_showing(book: Casebook, ref: Ref) -> list[Ref]:
    return [form for form in _form_refs(book, ref) if book.covers(form.place, ref.place)]


def _fields_shown(book: Casebook, ref: Ref) -> list[Ref]:
    shown = book.design.shown_fields[book.scope.forms[str(ref.form_id)].model_id]
    return [
        book.ref(dataset.place_of(field.id))
        for model_id, fields in shown.items()
        for dataset in book.datasets_seen_from(ref.visit_id, model_id)
        for field in fields
    ]


def _last_non_empty(book: Casebook, ref: Ref) -> list[Ref]:
    name, model_id = str(ref.field_model_id), dataset_at(book, ref).model_id
    for visit in _neighbours(book, ref, before=True) if ref.visit_id else ():
        for dataset in reversed(book.scope.live_datasets(visit.id, model_id)):
            if not is_blank(dataset.value(name)):
                return [book.ref(dataset.place_of(name))]
    return []


_OF_HOLDERS = {
    "DATASET": Relation("DATASET", _dataset_refs),
    "FORM": Relation("FORM", _form_refs),
    "WORKFLOW": Relation("WORKFLOW", _status_refs),
    "FIELD_HAVING_VALUE": Relation("FIELD", _having_value),
}

RELATIONS: dict[str, Relation] = {
    **{f"{entity}.{name}": relation for entity in ("SCOPE", "EVENT") for name, relation in _OF_HOLDERS.items()},
    "SCOPE.PARENT": _scopes(lambda book: [above.id for above in tree.parents(book) if not above.scope.removed]),
    "SCOPE.ANCESTOR": _scopes(lambda book: [above.id for above in tree.ancestors(book) if not above.scope.removed]),
    "SCOPE.DESCENDANT": _scopes(lambda book: [child.id for child in tree.descendants(book) if not child.removed]),
    "SCOPE.LEAF": _scopes(tree.leaves_below),
    "SCOPE.DEFAULT_PARENT": _scopes(lambda book: filter(None, [book.scope.parent_id])),
    "SCOPE.EVENT": _visits(_in_order),
    "SCOPE.INCEPTIVE_VISIT": _visits(
        lambda book, _: [visit for visit in book.scope.live_visits() if book.visit_model(visit.id).inceptive]
    ),
    "EVENT.SCOPE": _holder("SCOPE"),
    "EVENT.PREVIOUS": _visits(lambda book, ref: _neighbours(book, ref, before=True)[:1]),
    "EVENT.NEXT": _visits(lambda book, ref: _neighbours(book, ref, before=False)[:1]),
    "EVENT.ALL_PREVIOUS": _visits(partial(_by_date, later=False)),
    "EVENT.ALL_NEXT": _visits(partial(_by_date, later=True)),
    "EVENT.ALL_NEXT_INCLUDING_REMOVED": _visits(partial(_by_date, later=True, with_removed=True)),
    "DATASET.SCOPE": _holder("SCOPE"),
    "DATASET.EVENT": _holder("EVENT"),
    "DATASET.FIELD": Relation("FIELD", lambda book, ref: _field_refs(book, dataset_at(book, ref))),
    "FIELD.DATASET": _holder("DATASET"),
    "FIELD.WORKFLOW": Relation("WORKFLOW", _status_refs),
    "FIELD.FORM": Relation("FORM", _forms_showing),
    "FIELD.LAST_NON_EMPTY_VALUE": Relation("FIELD", _last_non_empty),
    "FORM.EVENT": _holder("EVENT"),
    "FORM.WORKFLOW": Relation("WORKFLOW", _status_refs),
    "FORM.FIELD": Relation("FIELD", _fields_shown),
    "WORKFLOW.SCOPE": _holder("SCOPE"),
    "WORKFLOW.EVENT": _holder("EVENT", required=True),
    "WORKFLOW.FORM": _holder("FORM", required=True),
    "WORKFLOW.FIELD": _holder("FIELD", required=True),
}

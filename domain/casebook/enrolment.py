"""Enrolment models: which scopes belong in a virtual scope. Nobody is ever taken out automatically."""

from collections.abc import Iterator

from msgspec.structs import replace

from domain.casebook import events as e
from domain.casebook.casebook import Casebook, named
from domain.casebook.relations import add_parent, require_fit, require_open
from domain.casebook.tree import ancestors
from domain.casebook.workspace import Ref
from domain.design.datasets import FieldModel
from domain.design.design import Design
from domain.design.scopes import ScopeModel
from domain.errors import Invalid, Refused
from domain.events import Cause
from domain.values.formats import items_of
from domain.values.typed import UNARY, Value, applies, as_date, field_type, literal, satisfies, typed


def set_model(cohort: Casebook, model: e.EnrolmentModel | None) -> None:
    cohort.require_writable()
    if not cohort.scope.virtual:
        raise Refused(f"{cohort.scope.code} is not virtual, so it cannot have an enrolment model.")
    if model:
        member = named(cohort.design.scopes, model.scope_model_id, "scopeModelId", "a scope model")
        require_fit(cohort.design, member, cohort.scope)
        criteria = (_checked(cohort.design, member, item, f"criteria[{at}]") for at, item in enumerate(model.criteria))
        model = replace(model, scope_model_id=member.id, criteria=tuple(criteria))
    if model != cohort.scope.enrolment:
        cohort.record(e.EnrolmentModelSet(value=model, previous=cohort.scope.enrolment))


def is_candidate(cohort: Casebook, book: Casebook) -> bool:
    model, scope = cohort.scope.enrolment, book.scope
    if not model or scope.model_id != model.scope_model_id or any(up.scope.removed for up in book.lineage()):
        return False
    if any(link.parent_id == cohort.id and link.overlaps(book.space.now, None) for link in scope.relations.values()):
        return False
    if model.container_ids and not any(above.id in model.container_ids for above in ancestors(book)):
        return False
    return all(_meets(book, criterion) for criterion in model.criteria)


def enrol(cohort: Casebook, book: Casebook) -> None:
    require_open(cohort)
    if not is_candidate(cohort, book):
        raise Refused(f"{book.scope.code} is already in {cohort.scope.code}, or does not meet its enrolment model.")
    add_parent(book, cohort, book.space.now, None)


def enrol_automatically(book: Casebook, changed: Ref) -> None:
    """Where a criterion names the field that changed; for a scope that is new, moved or restored, anywhere."""
    if not any(parent.virtual for parent in book.design.scopes.pick(book.model.parent_ids)):
        return
    field = changed.dataset_id and (book.scope.datasets[changed.dataset_id].model_id, changed.field_model_id)
    for cohort in map(book.other, book.space.census.enrolling_scope_ids()):
        model = cohort.scope.enrolment
        if model and (not field or field in [(item.dataset_model_id, item.field_model_id) for item in model.criteria]):
            try_enrolling(cohort, book)


def try_enrolling(cohort: Casebook, book: Casebook) -> None:
    """A full or locked cohort must not refuse the save that made someone a candidate."""
    space, cause = book.space, Cause("enrolment", cohort.scope.code)
    if not cohort.scope.removed and cohort.scope.is_open(space.now) and is_candidate(cohort, book):
        savepoint = space.savepoint()
        try:
            with space.because(cause):
                enrol(cohort, book)
        except Refused as refusal:
            space.undo(savepoint)
            book.note_failure(cause, refusal.message)


def _checked(design: Design, member: ScopeModel, criterion: e.EnrolmentCriterion, path: str) -> e.EnrolmentCriterion:
    dataset = named(design.datasets, criterion.dataset_model_id, f"{path}.datasetModelId", "a dataset model")
    field = named(dataset.fields, criterion.field_model_id, f"{path}.fieldModelId", f"a field of {dataset.id}")
    visit_id = criterion.event_model_id
    if visit_id is not None:
        visit_id = named(member.visits, visit_id, f"{path}.eventModelId", f"an event model of {member.id}").id
    if not applies(criterion.operator, field_type(field)):
        raise Invalid.at(f"{path}.operator", f"{criterion.operator} does not apply to a {field_type(field)}.")
    try:
        if _wanted(criterion, field) is None and criterion.operator not in UNARY:
            raise ValueError("Must not be blank.")
    except ValueError as fault:
        raise Invalid.at(f"{path}.value", str(fault)) from None
    return replace(criterion, dataset_model_id=dataset.id, field_model_id=field.id, event_model_id=visit_id)


def _wanted(criterion: e.EnrolmentCriterion, field: FieldModel) -> Value:
    """Spelled as the field's own values are."""
    if criterion.operator in UNARY:
        return None
    kind = field_type(field)
    return as_date(field, criterion.value) if kind == "date" else literal(criterion.value, kind)


def _meets(book: Casebook, criterion: e.EnrolmentCriterion) -> bool:
    field, operator = (
        book.design.datasets[criterion.dataset_model_id].fields[criterion.field_model_id],
        criterion.operator,
    )
    try:
        wanted = _wanted(criterion, field)
    except ValueError:
        # An amendment has changed the field's type since.
        return False
    values = [typed(field, item) for item in _stored(book, criterion, field)]
    # What is not known meets no comparison, though rules count an unknown date as equal to any.
    known = [value for value in values if value not in (None, "") and getattr(value, "year", True)]
    return any(
        satisfies(operator, field_type(field), value, wanted) for value in (values if operator in UNARY else known)
    )


def _stored(book: Casebook, criterion: e.EnrolmentCriterion, field: FieldModel) -> Iterator[str | None]:
    scope = book.scope
    for dataset in scope.datasets.values():
        visit_model_id = scope.visits[dataset.visit_id].model_id if dataset.visit_id else None
        is_meant = dataset.model_id == criterion.dataset_model_id and criterion.event_model_id in (None, visit_model_id)
        if is_meant and scope.is_live(dataset.place_of(field.id)):
            value = dataset.value(field.id)
            yield from items_of(field, value) if value and criterion.operator == "EQUALS" else [value]

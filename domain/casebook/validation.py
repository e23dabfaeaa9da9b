"""Validators: blocking ones refuse a save, the others open and close statuses such as queries."""

from collections.abc import Iterable, Sequence
from datetime import datetime

from domain.casebook.casebook import Casebook
from domain.casebook.events import Place
from domain.casebook.state import Dataset, Status
from domain.casebook.statuses import change_state, create_status, statuses_of, workflows_at
from domain.casebook.workspace import Ref
from domain.design.base import translate
from domain.design.datasets import FieldModel
from domain.design.rules import Validator
from domain.errors import LogicFailed
from domain.events import Cause


def blocking_failures(book: Casebook, place: Place, field: FieldModel) -> list[str]:
    return [
        _message(validator, book.space.languages)
        for validator in _validators(book, field)
        if not validator.workflow_id and not book.space.logic.judge(validator, book.ref(place)).passed
    ]


def revalidate(book: Casebook, datasets: Iterable[Dataset]) -> None:
    for dataset in list(datasets):
        for field in book.design.datasets[dataset.model_id].fields:
            if field.validator_ids and not field.read_only and dataset.value(field.id) is not None:
                validate(book, dataset.place_of(field.id), field)


def validate(book: Casebook, place: Place, field: FieldModel) -> None:
    """Stops at the first failure, and touches only statuses that a validator created."""
    if book.obstacle_to_writing(place.visit_id) or not book.scope.is_live(place):
        return
    for validator in _validators(book, field):
        if validator.workflow_id:
            judgement = book.space.logic.judge(validator, book.ref(place))
            if not judgement.passed:
                _raise_status(book, place, validator, judgement.dependencies)
                return
    _close(book, _raised_at(book, place))


def _validators(book: Casebook, field: FieldModel) -> list[Validator]:
    return sorted(book.design.validators.pick(field.validator_ids), key=lambda item: (not item.required, item.id))


def _raised_at(book: Casebook, place: Place) -> list[Status]:
    return [status for status in book.scope.statuses_at(place) if status.validator_id]


def _raise_status(book: Casebook, place: Place, validator: Validator, dependencies: Sequence[Ref]) -> None:
    workflow = book.design.workflows[validator.workflow_id]
    if workflow not in workflows_at(book, place):
        raise LogicFailed(f"Validator {validator.id} needs {workflow.id} in the workflowIds of {place.field_model_id}.")
    field = book.scope.datasets[str(place.dataset_id)].fields.get(str(place.field_model_id))
    changes = [time for ref in dependencies if (time := _last_change(book, ref))]

    def is_current(status: Status, since_version: int) -> bool:
        return (not field or field.version < since_version) and all(time <= status.changed_at for time in changes)

    raised, message = _raised_at(book, place), _message(validator, book.design.languages)
    # A unique workflow cannot have a second status, so its one is opened again.
    reused = statuses_of(book, place, workflow) if workflow.unique else []
    current = [s for s in raised if s.validator_id == validator.id and is_current(s, s.created_version)]
    _close(book, [status for status in raised if status not in (*current, *reused)])
    with book.space.because(Cause("validator", validator.id)):
        if reused and not (reused[0].changes and is_current(reused[0], reused[0].changed_version)):
            change_state(book, reused[0].id, validator.invalid_state_id, message)
        elif not (current or reused):
            create_status(book, place, workflow, validator.invalid_state_id, validator_id=validator.id, message=message)


def _close(book: Casebook, statuses: Iterable[Status]) -> None:
    for status in statuses:
        validator = book.design.validators.get(status.validator_id)
        if validator and status.state_id == validator.invalid_state_id:
            with book.space.because(Cause("validator", validator.id)):
                change_state(book, status.id, validator.valid_state_id, None)


def _last_change(book: Casebook, ref: Ref) -> datetime | None:
    scope = book.space.scope(ref.scope_id)
    if ref.status_id:
        return scope.statuses[ref.status_id].changed_at
    if ref.dataset_id:
        fields = scope.datasets[ref.dataset_id].fields
        times = (field.changed_at for name, field in fields.items() if ref.field_model_id in (None, name))
        return max(times, default=None)
    return scope.visits[ref.visit_id].changed_at if ref.entity == "EVENT" and ref.visit_id else None


def _message(validator: Validator, languages: Sequence[str]) -> str:
    otherwise = "A value is required." if validator.required else f"Fails the check {validator.label(languages)}."
    return translate(validator.message, languages) or otherwise

"""How far each subject has come: completeness, open queries, signatures and locks, visit by visit."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

from msgspec import Struct

from application.access.guard import Opened, may_enter, open_scope
from application.casebook.signatures import signature_view, visible_signatures
from application.messages import AsOf
from application.operations import query
from application.work import Work
from domain.casebook.events import Place
from domain.casebook.state import Form
from domain.casebook.visibility import visibility_of
from domain.errors import Refused
from domain.text import is_blank


class Standing(Struct, frozen=True):
    """Fields count if they show on a form and are for users to enter."""

    filled: int
    total: int
    # Statuses in a state that the study file calls important.
    open: int
    # With nothing changed since.
    signed: bool


class VisitStanding(Struct, frozen=True):
    id: str
    model_id: str
    date: datetime | None
    expected_date: datetime | None
    not_done: bool
    locked: bool
    standing: Standing


class SubjectStanding(Struct, frozen=True):
    parent_code: str | None
    # Of its own forms; and of the whole, for `open`.
    own: Standing
    open: int
    visits: list[VisitStanding]
    forms: dict[str, Standing]


@query
def get_standings(work: Work, scope_ids: Sequence[str], moment: AsOf) -> dict[str, SubjectStanding]:
    work.open_to_anyone_signed_in()
    then = work.at(moment.at)
    return {scope_id: _standing(open_scope(then, scope_id)) for scope_id in scope_ids}


def _standing(book: Opened) -> SubjectStanding:
    scope, withheld = book.scope, book.withheld()

    def shows(place: Place) -> bool:
        return scope.is_live(place) and may_enter(book, place, withheld)

    fields = {form.id: _entered(book, form, withheld) for form in scope.forms.values() if shows(form.place)}
    opened = [
        status.place
        for status in scope.statuses.values()
        if (state := book.design.workflows[status.workflow_id].state(status.state_id)) and state.important
        if book.rights.sees_workflow(status.workflow_id) and shows(status.place)
    ]
    signed = {item.given.place for item in visible_signatures(book) if not signature_view(book, item).changed_since}

    def of(place: Place, form_ids: list[str], count: int) -> Standing:
        values = {key: is_filled for form_id in form_ids for key, is_filled in fields[form_id].items()}
        return Standing(sum(values.values()), len(values), count, place in signed)

    def of_holder(visit_id: str | None) -> Standing:
        form_ids = [key for key in fields if scope.forms[key].visit_id == visit_id]
        return of(Place(visit_id), form_ids, sum(place.visit_id == visit_id for place in opened))

    visits = (visit for visit in scope.sorted_visits(book.model) if shows(Place(visit.id)))
    places = {key: scope.forms[key].place for key in fields}
    return SubjectStanding(
        book.other(scope.parent_id).scope.code if scope.parent_id else None,
        of_holder(None),
        len(opened),
        [
            VisitStanding(v.id, v.model_id, v.date, v.expected_date, v.not_done, v.locked, of_holder(v.id))
            for v in visits
        ],
        {key: of(own, [key], sum(book.covers(own, place) for place in opened)) for key, own in places.items()},
    )


def _entered(book: Opened, form: Form, withheld: set[str]) -> dict[tuple[str, str], bool]:
    # A fault in one form's conditions must not take the whole grid away. The form itself says what it is.
    with suppress(Refused):
        shown = ((book.scope.datasets[key], name) for key, name in visibility_of(book, form).shown)
        return {
            (dataset.id, name): not is_blank(dataset.value(name))
            for dataset, name in shown
            if book.field_model(dataset.id, name).is_entered and may_enter(book, dataset.place, withheld)
        }
    return {}

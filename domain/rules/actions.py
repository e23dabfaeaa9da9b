"""The actions that rules can take. They need no rights, but locks and formats hold for them too."""

from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import Literal

from domain.access import roles
from domain.casebook import events as e
from domain.casebook import fields, forms, locks, relations, scopes, statuses, visits
from domain.casebook.casebook import Casebook, named
from domain.casebook.schedule import reschedule
from domain.casebook.validation import revalidate
from domain.casebook.workspace import Ref
from domain.errors import LogicFailed
from domain.instants import FIRST_YEAR, LAST_YEAR
from domain.rules import messages
from domain.rules.attributes import field_model_at, status_at, visit_at
from domain.rules.terms import Action, Arguments
from domain.text import MAX_ID_LENGTH, clean_name
from domain.values.dates import PartialDate
from domain.values.typed import ValueType, as_text, spell

Run = Callable[[Casebook, Ref, Arguments], object]


def _action(run: Run, *optional: str, **required: ValueType | None) -> Action:
    texts: dict[str, ValueType | None] = dict.fromkeys(optional, "text")
    return Action(run, texts | required, tuple(required))


def _instant(date: PartialDate) -> datetime | None:
    if date.year is not None and not FIRST_YEAR < date.year <= LAST_YEAR:
        raise LogicFailed(f"The year {date.year} is outside the calendar.")
    return date.earliest()


def _rename(name: Literal["code", "shortname", "longname"], book: Casebook, _: Ref, given: Arguments) -> None:
    book.require_writable()
    value = (
        clean_name(name, given[name.upper()], MAX_ID_LENGTH)
        if name == "code"
        else clean_name(name, given[name.upper()])
    )
    if name == "code" and value != book.scope.code:
        scopes.free_code(book.space, value)
    scopes.rename_scope(book, name, value)


def _date_scope(name: Literal["startDate", "stopDate"], book: Casebook, _: Ref, given: Arguments) -> None:
    book.require_writable()
    date = given.get("START_DATE") or given.get("DATE")
    if date is None or date.year is not None:
        scopes.date_scope(book, name, date and _instant(date))


def _create_event(book: Casebook, _: Ref, given: Arguments) -> None:
    visits.add_visit(book, named(book.model.visits, given["EVENT_MODEL_ID"], "EVENT_MODEL_ID", "an event model here"))


def _reschedule(book: Casebook, _: Ref, __: Arguments) -> None:
    book.require_writable()
    reschedule(book)


def _add_form(book: Casebook, ref: Ref, given: Arguments) -> None:
    if model := book.design.forms_of(book.holder_model(ref.visit_id)).get(given["FORM_MODEL_ID"]):
        forms.add_form(book, ref.visit_id, model)


def _start_workflow(book: Casebook, ref: Ref, given: Arguments) -> None:
    workflow = book.design.workflows.pick(book.workflow_ids_at(ref.place)).get(given["WORKFLOW"])
    if workflow and not workflow.aggregate_workflow_id:
        book.require_live(ref.place)
        statuses.create_status(book, ref.place, workflow)


def _delete_workflow(book: Casebook, ref: Ref, given: Arguments) -> None:
    workflow = named(book.design.workflows, given["WORKFLOW"], "WORKFLOW", "a workflow")
    for status in statuses.statuses_of(book, ref.place, workflow):
        statuses.delete_status(book, status)


def _parent(book: Casebook, given: Arguments) -> Casebook:
    found = given["PARENT_SCOPE"]
    if not found or found[0].entity != "SCOPE":
        raise LogicFailed("PARENT_SCOPE holds no scope.")
    return book.other(found[0].scope_id)


def _links(book: Casebook, parent: Casebook) -> list[str]:
    links = book.scope.relations.values()
    return [link.id for link in links if link.parent_id == parent.id and link.holds_at(book.space.now)]


def _add_parent(book: Casebook, _: Ref, given: Arguments) -> None:
    if not _links(book, parent := _parent(book, given)):
        relations.add_parent(book, parent, book.space.now, None)


def _remove_parent(book: Casebook, _: Ref, given: Arguments) -> None:
    for relation_id in _links(book, _parent(book, given)):
        relations.end_relation(book, relation_id, book.space.now)


def _enable_role(book: Casebook, _: Ref, given: Arguments) -> None:
    held, new = (
        named(book.design.profiles, given[name], name, "a profile") for name in ("TARGET_PROFILE", "NEW_PROFILE")
    )
    for holder in book.space.census.role_holders([held.id], [book.id]):
        roles.ensure_enabled(book.space, holder.user_id, book.id, new.id)


def _disable_role(book: Casebook, _: Ref, given: Arguments) -> None:
    profile = named(book.design.profiles, given["PROFILE"], "PROFILE", "a profile")
    for holder in book.space.census.role_holders([profile.id], [book.id]):
        roles.disable_role(book.space, holder.user_id, holder.role_id)


def _date_visit(name: visits.DateName, book: Casebook, ref: Ref, given: Arguments) -> None:
    book.require_writable(visit_id := str(ref.visit_id))
    if name == "expectedDate" and book.visit_model(visit_id).planned:
        raise LogicFailed("A planned event's expected date follows from its deadline.")
    if instant := _instant(given["DATE"]):
        visits.set_date(book, visit_id, name, instant)
        reschedule(book)


def _time_visit(name: Literal["date", "endDate"], book: Casebook, ref: Ref, given: Arguments) -> None:
    visit, time = visit_at(book, ref), given["TIME"]
    day = visit.date if name == "date" else visit.end_date or visit.date
    if day is None or time.hour is None:
        raise LogicFailed("The event has no date, or the time is unknown.")
    _date_visit(name, book, ref, {"DATE": PartialDate.of(day.replace(hour=time.hour, minute=time.minute or 0))})


def _flag(name: Literal["notDone", "blocking"], fixed: bool | None, book: Casebook, ref: Ref, given: Arguments) -> None:
    visit, value = visit_at(book, ref), given["BLOCKING"] if fixed is None else fixed
    if value != (visit.not_done if name == "notDone" else visit.blocking):
        book.require_writable(visit.id)
        book.record(e.VisitFlagged(visit_id=visit.id, name=name, value=value))


def _set_value(book: Casebook, ref: Ref, given: Arguments, *, spelled: bool) -> None:
    model, value = field_model_at(book, ref), given.get("VALUE")
    text = None if value is None else spell(model, value) if spelled else as_text(value).strip()
    fields.write_checked(book, str(ref.dataset_id), model, text)


def _calculate(book: Casebook, ref: Ref, _: Arguments) -> None:
    book.require_live(ref.place)
    if not (model := field_model_at(book, ref)).plugin:
        raise LogicFailed(f"{model.id} is not a computed field.")
    fields.compute_field(book, str(ref.dataset_id), model)


def _change_status(book: Casebook, ref: Ref, given: Arguments) -> None:
    statuses.change_state(book, status_at(book, ref).id, given["STATUS"], given.get("MESSAGE") or book.space.reason)


_START = _action(_start_workflow, WORKFLOW="text")
_DELETE = _action(_delete_workflow, WORKFLOW="text")
_ADD_FORM = _action(_add_form, "RATIONALE", FORM_MODEL_ID="text")
_VALIDATE = _action(lambda book, ref, _: revalidate(book, book.scope.live_datasets(ref.visit_id)))

ACTIONS: dict[str, Action] = {
    "SCOPE.CHANGE_CODE": _action(partial(_rename, "code"), CODE="text"),
    "SCOPE.CHANGE_SHORTNAME": _action(partial(_rename, "shortname"), SHORTNAME="text"),
    "SCOPE.CHANGE_LONGNAME": _action(partial(_rename, "longname"), LONGNAME="text"),
    "SCOPE.BLOCK": _action(lambda book, *_: locks.lock_scope(book, True)),
    "SCOPE.UNBLOCK": _action(lambda book, *_: locks.lock_scope(book, False)),
    "SCOPE.CREATE_EVENT": _action(_create_event, "RATIONALE", EVENT_MODEL_ID="text"),
    "SCOPE.RESET_EVENT_DATES": _action(_reschedule),
    "SCOPE.ADD_FORM": _ADD_FORM,
    "SCOPE.INITIALIZE_WORKFLOW": _START,
    "SCOPE.VALIDATE": _VALIDATE,
    "SCOPE.ADD_PARENT": _action(_add_parent, PARENT_SCOPE=None),
    "SCOPE.REMOVE_PARENT": _action(_remove_parent, PARENT_SCOPE=None),
    "SCOPE.ENABLE_ROLE": _action(_enable_role, TARGET_PROFILE="text", NEW_PROFILE="text"),
    "SCOPE.DISABLE_ROLE": _action(_disable_role, PROFILE="text"),
    "SCOPE.SET_START_DATE": _action(partial(_date_scope, "startDate"), START_DATE="date"),
    "SCOPE.SET_STOP_DATE": _action(partial(_date_scope, "stopDate"), DATE="date"),
    "SCOPE.REMOVE_START_DATE": _action(partial(_date_scope, "startDate")),
    "SCOPE.REMOVE_STOP_DATE": _action(partial(_date_scope, "stopDate")),
    "SCOPE.WRITE_TO_LOG": _action(messages.log, TEXT="text"),
    "EVENT.SET_DATE": _action(partial(_date_visit, "date"), DATE="date"),
    "EVENT.SET_END_DATE": _action(partial(_date_visit, "endDate"), DATE="date"),
    "EVENT.SET_EXPECTED_DATE": _action(partial(_date_visit, "expectedDate"), DATE="date"),
    "EVENT.SET_TIME": _action(partial(_time_visit, "date"), TIME="date"),
    "EVENT.SET_END_TIME": _action(partial(_time_visit, "endDate"), TIME="date"),
    "EVENT.SET_DONE": _action(partial(_flag, "notDone", False)),
    "EVENT.SET_NOT_DONE": _action(partial(_flag, "notDone", True)),
    "EVENT.SET_BLOCKING": _action(partial(_flag, "blocking", None), BLOCKING="boolean"),
    "EVENT.SET_LOCKED": _action(
        lambda book, ref, given: locks.lock_visit(book, str(ref.visit_id), given["LOCKED"]), LOCKED="boolean"
    ),
    "EVENT.RESET_NEXT_EVENT_DATES": _action(_reschedule),
    "EVENT.ADD_FORM": _ADD_FORM,
    "EVENT.REMOVE": _action(lambda book, ref, _: visits.remove_visit(book, str(ref.visit_id)), "RATIONALE"),
    "EVENT.RESTORE": _action(lambda book, ref, _: visits.restore_visit(book, str(ref.visit_id)), "RATIONALE"),
    "EVENT.INITIALIZE_WORKFLOW": _START,
    "EVENT.DELETE_WORKFLOW": _DELETE,
    "EVENT.VALIDATE": _VALIDATE,
    "FIELD.SET_STRING_VALUE": Action(partial(_set_value, spelled=False), {"VALUE": "any"}),
    "FIELD.SET_OBJECT_VALUE": Action(partial(_set_value, spelled=True), {"VALUE": "any"}),
    "FIELD.RESET": _action(lambda book, ref, _: _set_value(book, ref, {}, spelled=False)),
    "FIELD.CALCULATE": _action(_calculate),
    "FIELD.INITIALIZE_WORKFLOW": _START,
    "FIELD.DELETE_WORKFLOW": _DELETE,
    "FORM.REMOVE": _action(lambda book, ref, _: forms.remove_form(book, str(ref.form_id)), "RATIONALE"),
    "FORM.RESTORE": _action(lambda book, ref, _: forms.restore_form(book, str(ref.form_id)), "RATIONALE"),
    "FORM.INITIALIZE_WORKFLOW": _START,
    "FORM.DELETE_WORKFLOW": _DELETE,
    "WORKFLOW.CHANGE_STATUS": _action(_change_status, "MESSAGE", STATUS="text"),
    "STATIC.LOG": _action(messages.log, TEXT="text"),
    "STATIC.EMAIL": Action(messages.email, messages.EMAIL_PARAMETERS, ("SUBJECT", "FEATURE_ID")),
}

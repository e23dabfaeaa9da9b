"""Applies a scope's events. It decides nothing: whatever was recorded is applied."""

from datetime import datetime
from typing import Any, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from domain.casebook import events as e
from domain.casebook.state import (
    Dataset,
    Disparity,
    Field,
    File,
    Form,
    Relation,
    RepeatKey,
    Scope,
    Signature,
    Status,
    Visit,
)
from domain.events import Aggregate, Event

T = TypeVar("T", bound=Struct)
Changes = dict[str, Any]

_ATTRIBUTES = {
    "date": "date",
    "blocking": "blocking",
    "notDone": "not_done",
    "startDate": "start_date",
    "stopDate": "stop_date",
    "endDate": "end_date",
    "expectedDate": "expected_date",
}


def evolve(scope: Scope, scope_id: str, event: Event, time: datetime) -> Scope:
    if isinstance(event, e.ValueChanged):
        return _with_value(scope, event, time)
    if isinstance(event, e.ScopeCreated):
        return Scope(
            id=scope_id,
            version=1,
            model_id=event.model_id,
            code=event.code,
            shortname=event.shortname,
            longname=event.longname,
            virtual=event.virtual,
            created_at=time,
            start_date=event.start_date,
            stop_date=event.stop_date,
            max_number=event.max_number,
        )
    return replace(scope, version=scope.version + 1, **_changes(scope, event, time))


def _with_value(scope: Scope, event: e.ValueChanged, time: datetime) -> Scope:
    dataset, version = scope.datasets[event.dataset_id], scope.version + 1
    earlier = dataset.fields.get(event.field_model_id)
    field = Field(event.value, version, time, earlier.first_written_at if earlier else time)
    dataset = replace(dataset, fields=dataset.fields | {event.field_model_id: field})
    return replace(scope, version=version, datasets=scope.datasets | {event.dataset_id: dataset})


def _changes(scope: Scope, event: Event, time: datetime) -> Changes:
    match event:
        case e.DatasetEvent():
            return {"datasets": scope.datasets | {event.dataset_id: _dataset(scope, event, time)}}
        case e.StatusEvent():
            return {"statuses": _statuses(scope, event, time)}
        case e.FormEvent():
            return {"forms": scope.forms | {event.form_id: _form(scope, event)}}
        case e.VisitEvent():
            return {"visits": scope.visits | {event.visit_id: _visit(scope, event, time)}}
        case e.RelationEvent():
            return _relations(scope, event)
        case e.ScopeRenamed():
            return {event.name: event.value}
        case e.ScopeDated():
            return {_ATTRIBUTES[event.name]: event.value}
        case e.ScopeCapped():
            return {"max_number": event.value}
        case e.ScopeRemoved() | e.ScopeRestored():
            return {"removed": isinstance(event, e.ScopeRemoved)}
        case e.ScopeLocked() | e.ScopeUnlocked():
            return {"locked": isinstance(event, e.ScopeLocked)}
        case e.EnrolmentModelSet():
            return {"enrolment": event.value}
        case e.DisparityEvent():
            return {
                "datasets": _changed(scope.datasets, event.dataset_id, disparities=_disparities(scope, event, time))
            }
        case e.FileEvent():
            return {"files": _files(scope.files, event)}
        case e.Signed():
            return {"signatures": scope.signatures | {event.signature_id: Signature(event, time)}}
        case e.RepeatKeyed():
            return {"repeat_keys": scope.repeat_keys | {event.object_id: RepeatKey(event.key, event.form_key)}}
        case e.ActionPerformed() | e.FailureNoted() | e.NoteEvent():
            return {}
    raise _foreign(event)


def _dataset(scope: Scope, event: e.DatasetEvent, time: datetime) -> Dataset:
    match event:
        case e.DatasetCreated():
            return Dataset(event.dataset_id, event.model_id, event.visit_id, event.occurrence, time)
        case e.CopyEntered():
            dataset = scope.datasets[event.dataset_id]
            return replace(dataset, entrants=(*dataset.entrants, event.actor_id))
        case e.DatasetRemoved() | e.DatasetRestored():
            return replace(scope.datasets[event.dataset_id], removed=isinstance(event, e.DatasetRemoved))
    raise _foreign(event)


def _statuses(scope: Scope, event: e.StatusEvent, time: datetime) -> dict[str, Status]:
    key, version = event.status_id, scope.version + 1
    match event:
        case e.StatusCreated():
            origin = event.message, event.message, event.validator_id, event.action_id, event.profile_ids
            status = Status(key, event.workflow_id, event.state_id, event.place, time, time, version, version, *origin)
            return scope.statuses | {key: status}
        case e.StatusChanged():
            when = {"changed_at": time, "changed_version": version, "changes": scope.statuses[key].changes + 1}
            return _changed(scope.statuses, key, state_id=event.value, last_message=event.message, **when)
        case e.StatusDeleted():
            return _without(scope.statuses, key)
    raise _foreign(event)


def _disparities(scope: Scope, event: e.DisparityEvent, time: datetime) -> dict[str, Disparity]:
    disparities, key = scope.datasets[event.dataset_id].disparities, event.field_model_id
    match event:
        case e.DisparityRaised():
            return disparities | {key: Disparity(event.values, time)}
        case e.DisparityResolved():
            return _changed(disparities, key, resolved=True)
        case e.DisparityLapsed():
            return _without(disparities, key)
    raise _foreign(event)


def _files(files: dict[str, File], event: e.FileEvent) -> dict[str, File]:
    key = event.file_id
    match event:
        case e.FileUploaded():
            return files | {key: File(key, event.name, event.size, event.sha1, event.sha256, event.actor_id)}
        case e.FileAttached():
            return _changed(files, key, attachments=(*files[key].attachments, (event.dataset_id, event.field_model_id)))
        case e.FileDiscarded():
            return _without(files, key)
    raise _foreign(event)


def _form(scope: Scope, event: e.FormEvent) -> Form:
    match event:
        case e.FormCreated():
            return Form(event.form_id, event.model_id, event.visit_id)
        case e.FormRemoved() | e.FormRestored():
            return replace(scope.forms[event.form_id], removed=isinstance(event, e.FormRemoved))
    raise _foreign(event)


def _visit(scope: Scope, event: e.VisitEvent, time: datetime) -> Visit:
    if isinstance(event, e.VisitCreated):
        dates = (event.date, None, event.expected_date)
        return Visit(event.visit_id, event.model_id, event.occurrence, time, *dates)
    visit = scope.visits[event.visit_id]
    match event:
        case e.VisitDated():
            entered = visit.date_entered or event.name == "date"
            return replace(visit, date_entered=entered, changed_at=time, **{_ATTRIBUTES[event.name]: event.value})
        case e.VisitFlagged():
            return replace(visit, changed_at=time, **{_ATTRIBUTES[event.name]: event.value})
        case e.VisitLocked() | e.VisitUnlocked():
            return replace(visit, locked=isinstance(event, e.VisitLocked))
        case e.VisitRemoved() | e.VisitRestored():
            return replace(visit, removed=isinstance(event, e.VisitRemoved))
    raise _foreign(event)


def _relations(scope: Scope, event: e.RelationEvent) -> Changes:
    key = event.relation_id
    match event:
        case e.RelationCreated():
            relation = Relation(key, event.parent_id, event.start_date, event.end_date, event.virtual)
            default = key if event.default else scope.default_relation_id
            return {"relations": scope.relations | {key: relation}, "default_relation_id": default}
        case e.RelationBackdated():
            return {"relations": _changed(scope.relations, key, start_date=event.value)}
        case e.RelationEnded():
            return {"relations": _changed(scope.relations, key, end_date=event.value)}
        case e.RelationMadeDefault():
            return {"default_relation_id": key}
        case e.RelationDeleted():
            return {"relations": _without(scope.relations, key)}
    raise _foreign(event)


def _changed(items: dict[str, T], key: str, **changes: Any) -> dict[str, T]:
    return items | {key: replace(items[key], **changes)}


def _without(items: dict[str, T], key: str) -> dict[str, T]:
    return {other: item for other, item in items.items() if other != key}


def _foreign(event: Event) -> TypeError:
    return TypeError(f"{event.topic} is not an event of a scope")


SCOPE = Aggregate("scope", Scope, e.SCOPE_EVENTS, evolve, snapshot_interval=250)

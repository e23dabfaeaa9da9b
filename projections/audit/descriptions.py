"""What each event means to an auditor: which object, what happened to it, from what and to what."""

from hashlib import sha256

import msgspec

from domain.access import events as u
from domain.access.journal import Exported, RecoveryDeclined, StrangerRefused
from domain.casebook import events as e
from domain.design.events import DesignRecorded, StudyCreated
from domain.events import Event
from domain.imports.register import FileImported
from domain.mail.mails import MailDeferred, MailQueued, MailSettled
from domain.resources import resources as r
from domain.rules.crons import CronStarted
from projections.audit.assessments import describe_assessment
from projections.audit.kinds import Description, Kind, as_text
from projections.audit.remote import describe_remote


def describe(event: Event, owner_id: str) -> Description:
    if isinstance(event, e.ValueChanged):
        change = "reset" if event.value is None else "entered" if event.previous is None else "changed"
        is_migrated = bool(event.origin or event.verbatim or event.unit_oid)
        return Description("field", event.dataset_id, change, "value", event.previous, event.value, is_migrated)
    if description := describe_remote(event, owner_id) or describe_assessment(event, owner_id):
        return description
    kind, object_id = _subject(event, owner_id)
    detailed = isinstance(event, _DETAILED) or bool(event.origin)
    if changed := _changed(event):
        name, old, new = changed
        return Description(kind, object_id, "changed", name, as_text(old), as_text(new), detailed)
    stated, value = _stated(event) or (None, None)
    return Description(kind, object_id, event.topic.split(".")[1], stated, None, as_text(value), detailed)


_DETAILED = (
    StudyCreated,
    Exported,
    u.UserCreated,
    u.RoleEvent,
    r.ResourceCreated,
    r.ResourceAttached,
    e.ScopeCreated,
    e.RelationCreated,
    e.RelationMadeDefault,
    e.StatusCreated,
    e.StatusChanged,
    e.ActionPerformed,
    e.Signed,
    e.RepeatKeyed,
    e.NoteEvent,
    FileImported,
)


def _subject(event: Event, owner_id: str) -> tuple[Kind, str]:
    match event:
        case e.DatasetEvent():
            return "dataset", event.dataset_id
        case e.FormEvent():
            return "form", event.form_id
        case e.VisitEvent():
            return "event", event.visit_id
        case e.RelationEvent():
            return "relation", event.relation_id
        case e.StatusEvent():
            return "workflowStatus", event.status_id
        case e.ActionPerformed(place=place):
            return (
                "workflowAction",
                event.status_id or place.dataset_id or place.form_id or place.visit_id or owner_id,
            )
        case e.Signed():
            return "signature", event.signature_id
        case e.DisparityEvent():
            return "disparity", event.dataset_id
        case e.FileEvent():
            return "file", event.dataset_id if isinstance(event, e.FileAttached) else event.file_id
        case e.RepeatKeyed():
            return event.kind, event.object_id
        case e.NoteEvent(place=place):
            return "note", place.dataset_id or place.form_id or place.visit_id or owner_id
        case FileImported():
            return "import", owner_id
        case e.FailureNoted():
            return "failure", owner_id
        case u.SessionEvent() | u.SignInFailed() | StrangerRefused() | RecoveryDeclined():
            return "session", owner_id
        case StudyCreated() | DesignRecorded():
            return "study", owner_id
        case Exported():
            return "export", owner_id
        case MailQueued() | MailDeferred() | MailSettled():
            return "mail", owner_id
        case CronStarted():
            return "cron", owner_id
    if isinstance(event, r.RESOURCE_EVENTS):
        return "resource", owner_id
    return "user" if isinstance(event, u.USER_EVENTS) else "scope", owner_id


def _changed(event: Event) -> tuple[str, object, object] | None:
    match event:
        case e.ScopeRenamed() | e.ScopeDated() | e.VisitDated() | u.UserDescribed():
            return event.name, event.previous, event.value
        case e.VisitFlagged():
            return event.name, not event.value, event.value
        case e.RelationMadeDefault():
            return "defaultParent", event.previous_parent_code, event.parent_code
        case DesignRecorded():
            digest = sha256(msgspec.json.encode(event.document)).hexdigest()
            return "design", event.number - 1 or None, f"{event.number} (SHA-256 {digest})"
        case MailSettled():
            return "state", "PENDING", event.state
    if name := _PROPERTIES.get(type(event)):
        return name, getattr(event, "previous"), getattr(event, "value")  # noqa: B009
    return None


_PROPERTIES: dict[type[Event], str] = {
    e.ScopeCapped: "maxNumber",
    e.EnrolmentModelSet: "enrolmentModel",
    e.RelationBackdated: "startDate",
    e.RelationEnded: "endDate",
    e.StatusChanged: "state",
    u.EmailChanged: "email",
    u.RoleChanged: "role",
    r.ResourceChanged: "details",
}


def _stated(event: Event) -> tuple[str, object] | None:
    """A disparity's values and an upload's name are left out: not every reader of the entry may see them."""
    match event:
        case e.ScopeCreated():
            return "code", event.code
        case e.RelationCreated():
            return "parent", event.parent_code
        case e.VisitCreated() if event.date or event.expected_date:
            return "date" if event.date else "expectedDate", event.date or event.expected_date
        case e.StatusCreated():
            return "state", event.state_id
        case e.ActionPerformed():
            return "action", event.action_id
        case e.Signed() | e.SignatureKept():
            return "meaning", event.meaning
        case e.NoteKept():
            return "text", event.text
        case e.RepeatKeyed():
            return "repeatKey", event.key
        case e.DisparityResolved():
            return "value", event.value
        case e.FileEvent():
            return "sha256", event.sha256
        case e.FailureNoted():
            return "message", event.message
        case u.UserCreated():
            return "name", event.name
        case u.RoleEvent():
            return "role", event.profile_id
        case u.EmailChangeRequested():
            return "email", event.email
        case u.KeyIssued() | u.KeyRevoked():
            return "key", event.key_id
        case u.SessionEvent():
            return "session", event.session_id
        case u.SignInFailed():
            return "why", event.why
        case Exported() | FileImported():
            return "format", event.format
    return None

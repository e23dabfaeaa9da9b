"""The events of a scope and of all that it holds.

Each changes one thing and carries what that thing was before, so that it can be read on its own.
"""

from datetime import datetime
from typing import ClassVar, Literal

from msgspec import Struct

from domain.design.rules import Operator
from domain.events import Event, event_types_of


class Place(Struct, frozen=True, rename="camel", omit_defaults=True):
    """Where in a scope something is. All None is the scope itself."""

    visit_id: str | None = None
    form_id: str | None = None
    dataset_id: str | None = None
    field_model_id: str | None = None

    @property
    def kind(self) -> Literal["scope", "event", "form", "field"]:
        return "field" if self.dataset_id else "form" if self.form_id else "event" if self.visit_id else "scope"


class EnrolmentCriterion(Struct, frozen=True, kw_only=True, rename="camel", forbid_unknown_fields=True):
    """It is met if any live dataset of that model meets it, in any event unless one is named."""

    dataset_model_id: str
    field_model_id: str
    operator: Operator = "EQUALS"
    value: str = ""
    event_model_id: str | None = None


class EnrolmentModel(Struct, frozen=True, kw_only=True, rename="camel", forbid_unknown_fields=True):
    """Who belongs in a virtual scope: scopes of a model, in any of the containers, meeting all criteria."""

    scope_model_id: str
    container_ids: tuple[str, ...] = ()
    criteria: tuple[EnrolmentCriterion, ...] = ()
    automatic: bool = False


class ScopeCreated(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "scope.created.v1"
    model_id: str
    code: str
    shortname: str
    longname: str = ""
    virtual: bool = False
    start_date: datetime | None = None
    stop_date: datetime | None = None
    max_number: int | None = None


class ScopeRenamed(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "scope.renamed.v1"
    name: Literal["code", "shortname", "longname"]
    value: str
    previous: str


class ScopeDated(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "scope.dated.v1"
    name: Literal["startDate", "stopDate"]
    value: datetime | None
    previous: datetime | None


class ScopeCapped(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "scope.capped.v1"
    value: int | None
    previous: int | None


class ScopeRemoved(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "scope.removed.v1"


class ScopeRestored(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "scope.restored.v1"


class ScopeLocked(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "scope.locked.v1"


class ScopeUnlocked(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "scope.unlocked.v1"


class EnrolmentModelSet(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "scope.enrolment-model-set.v1"
    value: EnrolmentModel | None
    previous: EnrolmentModel | None


class FailureNoted(Event, frozen=True, kw_only=True):
    """Its cause names the rule or computation that failed."""

    topic: ClassVar[str] = "logic.failed.v1"
    message: str


class RelationEvent(Event, frozen=True, kw_only=True):
    relation_id: str


class RelationCreated(RelationEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "relation.created.v1"
    parent_id: str
    parent_code: str
    start_date: datetime
    end_date: datetime | None = None
    virtual: bool = False
    default: bool = False


class RelationBackdated(RelationEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "relation.backdated.v1"
    value: datetime
    previous: datetime


class RelationEnded(RelationEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "relation.ended.v1"
    value: datetime
    previous: datetime | None


class RelationMadeDefault(RelationEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "relation.made-default.v1"
    parent_id: str
    parent_code: str
    previous_relation_id: str
    previous_parent_code: str


class RelationDeleted(RelationEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "relation.deleted.v1"


class VisitEvent(Event, frozen=True, kw_only=True):
    visit_id: str


class VisitCreated(VisitEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "visit.created.v1"
    model_id: str
    occurrence: int
    date: datetime | None = None
    expected_date: datetime | None = None


class VisitDated(VisitEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "visit.dated.v1"
    name: Literal["date", "endDate", "expectedDate"]
    value: datetime | None
    previous: datetime | None


class VisitRemoved(VisitEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "visit.removed.v1"


class VisitRestored(VisitEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "visit.restored.v1"


class VisitLocked(VisitEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "visit.locked.v1"


class VisitUnlocked(VisitEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "visit.unlocked.v1"


class VisitFlagged(VisitEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "visit.flagged.v1"
    name: Literal["notDone", "blocking"]
    value: bool


class DatasetEvent(Event, frozen=True, kw_only=True):
    dataset_id: str


class DatasetCreated(DatasetEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "dataset.created.v1"
    model_id: str
    occurrence: int
    visit_id: str | None = None


class DatasetRemoved(DatasetEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "dataset.removed.v1"


class DatasetRestored(DatasetEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "dataset.restored.v1"


class ValueChanged(DatasetEvent, frozen=True, kw_only=True):
    """A value of None is a reset; "" is a field that was submitted empty."""

    topic: ClassVar[str] = "value.changed.v1"
    dataset_model_id: str
    field_model_id: str
    value: str | None
    previous: str | None
    # Only from a migration: the value is not in the field's own spelling; the unit that it came with.
    verbatim: bool = False
    unit_oid: str = ""


class CopyEntered(DatasetEvent, frozen=True, kw_only=True):
    """Someone began to enter one copy of a double entry, which blinds them to the others."""

    topic: ClassVar[str] = "dataset.copy-entered.v1"
    actor_id: str


class DisparityEvent(Event, frozen=True, kw_only=True):
    """The dataset is the master."""

    dataset_id: str
    field_model_id: str


class DisparityRaised(DisparityEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "disparity.raised.v1"
    # By the model id of each copy.
    values: dict[str, str]


class DisparityResolved(DisparityEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "disparity.resolved.v1"
    value: str


class DisparityLapsed(DisparityEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "disparity.lapsed.v1"


class FileEvent(Event, frozen=True, kw_only=True):
    file_id: str
    sha256: str


class FileUploaded(FileEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "file.uploaded.v1"
    name: str
    size: int
    sha1: str
    actor_id: str


class FileAttached(FileEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "file.attached.v1"
    dataset_id: str
    field_model_id: str


class FileDiscarded(FileEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "file.discarded.v1"


class FormEvent(Event, frozen=True, kw_only=True):
    form_id: str


class FormCreated(FormEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "form.created.v1"
    model_id: str
    visit_id: str | None = None


class FormRemoved(FormEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "form.removed.v1"


class FormRestored(FormEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "form.restored.v1"


class StatusEvent(Event, frozen=True, kw_only=True):
    status_id: str


class StatusCreated(StatusEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "status.created.v1"
    workflow_id: str
    state_id: str
    place: Place
    message: str | None = None
    validator_id: str | None = None
    # For a status that a user started: by which action, and holding which profiles.
    action_id: str | None = None
    profile_ids: tuple[str, ...] = ()


class StatusChanged(StatusEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "status.changed.v1"
    value: str
    previous: str
    message: str | None = None


class StatusDeleted(StatusEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "status.deleted.v1"
    previous: str


class ActionPerformed(Event, frozen=True, kw_only=True):
    """An aggregate workflow has no stored status."""

    topic: ClassVar[str] = "workflow.action-performed.v1"
    workflow_id: str
    action_id: str
    place: Place
    status_id: str | None = None


class Signed(Event, frozen=True, kw_only=True):
    """`digest` is of the data at `place` as it was at ledger `position`: see docs/ledger.md."""

    topic: ClassVar[str] = "signature.given.v1"
    signature_id: str
    place: Place
    workflow_id: str
    action_id: str
    meaning: str
    statement: str
    signer_id: str
    signer_name: str
    digest: str
    position: int


KeyedKind = Literal["event", "form", "dataset"]


class RepeatKeyed(Event, frozen=True, kw_only=True):
    """The key by which files tell this repeat from others. A row of a repeating form has that form's key too."""

    topic: ClassVar[str] = "repeat.keyed.v1"
    kind: KeyedKind
    object_id: str
    key: str = ""
    form_key: str = ""


class NotePlace(Place, frozen=True):
    """It may be a whole dataset, or one repeat of a form."""

    form_key: str = ""


class NoteEvent(Event, frozen=True, kw_only=True):
    """History from another system, which changes nothing here."""

    place: NotePlace

    @property
    def field_model_id(self) -> str | None:
        return self.place.field_model_id


class NoteKept(NoteEvent, frozen=True, kw_only=True):
    topic: ClassVar[str] = "note.kept.v1"
    text: str


class SignatureKept(NoteEvent, frozen=True, kw_only=True):
    """Its `origin` is the signer. Nothing here can prove what it covered."""

    topic: ClassVar[str] = "note.signature-kept.v1"
    oid: str
    meaning: str
    legal_reason: str
    manifest: str = ""


SCOPE_EVENTS = event_types_of(globals())

"""A scope with all that it holds, at one moment. Nothing here is ever changed in place."""

from datetime import UTC, datetime

from msgspec import Struct

from domain.casebook.events import EnrolmentModel, Place, Signed
from domain.design.scopes import HolderModel, ScopeModel, VisitModel
from domain.text import is_blank

_NEVER = datetime.max.replace(tzinfo=UTC)


class Relation(Struct, frozen=True):
    id: str
    parent_id: str
    start_date: datetime
    end_date: datetime | None
    virtual: bool

    def holds_at(self, instant: datetime) -> bool:
        return self.start_date <= instant < (self.end_date or _NEVER)

    def overlaps(self, start: datetime, end: datetime | None) -> bool:
        return start < (self.end_date or _NEVER) and self.start_date < (end or _NEVER)


class Visit(Struct, frozen=True):
    id: str
    model_id: str
    occurrence: int
    created_at: datetime
    date: datetime | None = None
    end_date: datetime | None = None
    expected_date: datetime | None = None
    # False while the date is only the moment of creation.
    date_entered: bool = False
    changed_at: datetime | None = None
    removed: bool = False
    locked: bool = False
    not_done: bool = False
    blocking: bool = False

    @property
    def expected(self) -> bool:
        return self.date is None and self.expected_date is not None

    @property
    def when(self) -> datetime | None:
        return self.date or self.expected_date


class Field(Struct, frozen=True, array_like=True):
    value: str | None
    version: int
    changed_at: datetime
    first_written_at: datetime


class RepeatKey(Struct, frozen=True, array_like=True):
    own: str = ""
    # For a row of a repeating form, that form's.
    form: str = ""


class Disparity(Struct, frozen=True):
    values: dict[str, str]
    raised_at: datetime
    resolved: bool = False


class File(Struct, frozen=True):
    id: str
    name: str
    size: int
    sha1: str
    sha256: str
    actor_id: str
    # The (dataset id, field model id) of each field that has ever held it.
    attachments: tuple[tuple[str, str], ...] = ()

    @property
    def value(self) -> str:
        return self.name + self.sha1


class Signature(Struct, frozen=True):
    given: Signed
    time: datetime


class Dataset(Struct, frozen=True):
    id: str
    model_id: str
    visit_id: str | None
    occurrence: int
    created_at: datetime
    # Only the fields that were ever written.
    fields: dict[str, Field] = {}
    removed: bool = False
    # For double entry: on a copy, who entered it; on the master, disparities by field.
    entrants: tuple[str, ...] = ()
    disparities: dict[str, Disparity] = {}

    def value(self, field_model_id: str) -> str | None:
        field = self.fields.get(field_model_id)
        return field.value if field else None

    @property
    def place(self) -> Place:
        return Place(self.visit_id, None, self.id)

    def place_of(self, field_model_id: str) -> Place:
        return Place(self.visit_id, None, self.id, field_model_id)

    @property
    def touched(self) -> bool:
        return any(field.value is not None for field in self.fields.values())

    @property
    def filled(self) -> bool:
        return any(not is_blank(field.value) for field in self.fields.values())


class Form(Struct, frozen=True):
    id: str
    model_id: str
    visit_id: str | None
    removed: bool = False

    @property
    def place(self) -> Place:
        return Place(self.visit_id, self.id)


class Status(Struct, frozen=True):
    id: str
    workflow_id: str
    state_id: str
    place: Place
    created_at: datetime
    changed_at: datetime
    # Versions of the scope, which order changes within one action too.
    created_version: int
    changed_version: int
    message: str | None
    last_message: str | None
    validator_id: str | None
    action_id: str | None
    profile_ids: tuple[str, ...]
    changes: int = 0


class Scope(Struct, frozen=True, kw_only=True):
    id: str
    version: int
    model_id: str
    code: str
    shortname: str
    longname: str
    virtual: bool
    created_at: datetime
    start_date: datetime | None
    stop_date: datetime | None
    max_number: int | None
    removed: bool = False
    locked: bool = False
    enrolment: EnrolmentModel | None = None
    default_relation_id: str | None = None
    relations: dict[str, Relation] = {}
    visits: dict[str, Visit] = {}
    datasets: dict[str, Dataset] = {}
    forms: dict[str, Form] = {}
    statuses: dict[str, Status] = {}
    files: dict[str, File] = {}
    signatures: dict[str, Signature] = {}
    repeat_keys: dict[str, RepeatKey] = {}

    @property
    def parent_id(self) -> str | None:
        return self.relations[self.default_relation_id].parent_id if self.default_relation_id else None

    def is_open(self, now: datetime) -> bool:
        return self.start_date is not None and self.start_date <= now <= (self.stop_date or _NEVER)

    def live_visits(self, model_id: str | None = None) -> list[Visit]:
        return [v for v in self.visits.values() if not v.removed and model_id in (None, v.model_id)]

    def datasets_in(self, visit_id: str | None, model_id: str | None = None) -> list[Dataset]:
        """Those of the visit, or the scope's own; removed ones too."""
        return [d for d in self.datasets.values() if d.visit_id == visit_id and model_id in (None, d.model_id)]

    def live_datasets(self, visit_id: str | None, model_id: str | None = None) -> list[Dataset]:
        return [dataset for dataset in self.datasets_in(visit_id, model_id) if not dataset.removed]

    def forms_in(self, visit_id: str | None, model_id: str | None = None) -> list[Form]:
        return [f for f in self.forms.values() if f.visit_id == visit_id and model_id in (None, f.model_id)]

    def statuses_at(self, place: Place) -> list[Status]:
        return [status for status in self.statuses.values() if status.place == place]

    def is_live(self, place: Place) -> bool:
        """Whether nothing that holds the place within this scope is removed."""
        return not (
            (place.visit_id and self.visits[place.visit_id].removed)
            or (place.form_id and self.forms[place.form_id].removed)
            or (place.dataset_id and self.datasets[place.dataset_id].removed)
        )

    def file_of(self, dataset_id: str, field_model_id: str, value: str | None) -> File | None:
        held = (file for file in self.files.values() if (dataset_id, field_model_id) in file.attachments)
        return next((file for file in held if file.value == value), None)

    def visit_model(self, model: ScopeModel, visit_id: str) -> VisitModel:
        return model.visits[self.visits[visit_id].model_id]

    def holder_model(self, model: ScopeModel, visit_id: str | None) -> HolderModel:
        return self.visit_model(model, visit_id) if visit_id else model

    def sorted_visits(self, model: ScopeModel) -> list[Visit]:
        return sorted(
            self.visits.values(),
            key=lambda v: (v.when or _NEVER, model.visits[v.model_id].number, v.model_id, v.occurrence),
        )

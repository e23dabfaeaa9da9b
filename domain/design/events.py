"""The study aggregate: its identity and the design in force."""

from datetime import datetime
from typing import Any, ClassVar

from msgspec import Struct

from domain.design.carrying import carry_over
from domain.design.design import Design
from domain.design.loading import load_design
from domain.events import Aggregate, Event

STUDY_ID = "study"


class StudyCreated(Event, frozen=True, kw_only=True):
    topic: ClassVar[str] = "study.created.v1"
    ledger_id: str
    root_scope_id: str
    training: bool


class DesignRecorded(Event, frozen=True, kw_only=True):
    """Holds the whole study file, with the keys that this release does not read."""

    topic: ClassVar[str] = "design.recorded.v1"
    number: int
    document: dict[str, Any]


class DesignVersion(Struct, frozen=True):
    number: int
    recorded_at: datetime
    document: dict[str, Any]
    design: Design


class StudyRecord(Struct, frozen=True):
    ledger_id: str
    root_scope_id: str
    training: bool
    versions: tuple[DesignVersion, ...] = ()

    @property
    def design(self) -> Design:
        return self.versions[-1].design


def _evolve(study: StudyRecord, _: str, event: StudyCreated | DesignRecorded, time: datetime) -> StudyRecord:
    if isinstance(event, StudyCreated):
        return StudyRecord(event.ledger_id, event.root_scope_id, event.training)
    design = load_design(event.document)[0]
    version = DesignVersion(
        event.number, time, event.document, carry_over(study.design, design) if study.versions else design
    )
    return StudyRecord(study.ledger_id, study.root_scope_id, study.training, (*study.versions, version))


STUDY = Aggregate("study", StudyRecord, (StudyCreated, DesignRecorded), _evolve)

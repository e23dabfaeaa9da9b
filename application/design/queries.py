"""Reading the study and its design."""

from datetime import datetime
from typing import Any

from msgspec import Struct

from application.access.reach import require_somewhere
from application.messages import Moment
from application.operations import query
from application.study import Caller
from application.work import Work
from domain.design.design import Design


class StudyView(Struct, frozen=True, rename="camel"):
    id: str
    label: str
    root_scope_id: str
    training: bool
    design_number: int
    design_recorded_at: datetime
    position: int


@query
def get_study(work: Work, moment: Moment) -> StudyView:
    """The study, the id of its root scope, and the ledger's position."""
    work = _at(work, moment)
    study, version = work.study, work.study.versions[-1]
    return StudyView(
        version.design.id,
        version.design.label(work.languages),
        study.root_scope_id,
        study.training,
        version.number,
        version.recorded_at,
        work.position,
    )


@query
def get_study_file(work: Work, moment: Moment) -> dict[str, Any]:
    """The study file in force, as it was recorded."""
    return _at(work, moment).study.versions[-1].document


@query
def get_design(work: Work, moment: Moment) -> Design:
    return _at(work, moment).design


class Health(Struct, frozen=True):
    status: str


def get_health(caller: Caller) -> Health:
    """Whether the server can read its store."""
    with caller.study.store.read():
        return Health("ok")


def _at(work: Work, moment: Moment) -> Work:
    work.open_to_anyone_signed_in()
    if moment.at:
        require_somewhere(work, "VIEW_AUDIT_TRAIL")
    return work.at(moment.at)

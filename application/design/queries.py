"""Reading the study and its design."""

from datetime import datetime
from typing import Any

from msgspec import Struct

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
    work.open_to_anyone_signed_in()
    work = work.at(moment.at)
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
    work.open_to_anyone_signed_in()
    return work.at(moment.at).study.versions[-1].document


@query
def get_design(work: Work, moment: Moment) -> Design:
    work.open_to_anyone_signed_in()
    return work.at(moment.at).design


class Health(Struct, frozen=True):
    status: str


def get_health(caller: Caller) -> Health:
    """Whether the server can read its store."""
    with caller.study.store.read():
        return Health("ok")

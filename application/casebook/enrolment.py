"""Virtual scopes: their enrolment models, candidates and enrolment."""

from collections.abc import Iterator
from typing import Annotated

from msgspec import Meta

from application.access.guard import Opened, open_scope
from application.access.reach import present_rights
from application.casebook.views import View
from application.messages import Listing, Moment, Page, Request, page_of
from application.operations import command, query
from application.work import Work
from domain.casebook import enrolment
from domain.casebook.casebook import Casebook
from domain.casebook.events import EnrolmentModel
from domain.casebook.tree import descendants
from domain.design.access import Right
from domain.errors import Refused


class NewEnrolmentModel(Request, frozen=True, kw_only=True):
    model: Annotated[EnrolmentModel | None, Meta(description="Null takes it away; members stay.")]


class EnrolmentView(View, frozen=True, kw_only=True):
    model: EnrolmentModel | None


class Enrolment(Request, frozen=True, kw_only=True):
    scope_ids: Annotated[list[str] | None, Meta(description="By default, every candidate.")] = None


class Candidate(View, frozen=True, kw_only=True):
    id: str
    code: str


@command("setEnrolmentModel")
def set_enrolment_model(work: Work, scope_id: str, new: NewEnrolmentModel) -> EnrolmentView:
    """Say who belongs in a virtual scope. An automatic model at once enrols those who match."""
    cohort = open_scope(work, scope_id, "WRITE")
    enrolment.set_model(cohort, new.model)
    if model := cohort.scope.enrolment:
        _require_over_containers(cohort, model, "WRITE")
        for book in list(_candidates(cohort, model)) if model.automatic else ():
            enrolment.try_enrolling(cohort, book)
    return EnrolmentView(model=cohort.scope.enrolment)


@command("enrol")
def enrol_candidates(work: Work, scope_id: str, request: Enrolment) -> Page[Candidate]:
    """Enrol candidates in a virtual scope: all of those named, or none if one cannot be."""
    cohort = open_scope(work, scope_id, "WRITE")
    _require_over_containers(cohort, model := _model(cohort), "WRITE")
    named = [open_scope(work, member_id, "WRITE") for member_id in dict.fromkeys(request.scope_ids or ())]
    books = [*(_candidates(cohort, model) if request.scope_ids is None else named)]
    for book in books:
        enrolment.enrol(cohort, book)
    return Page([Candidate(id=book.id, code=book.scope.code) for book in books], len(books))


@query
def get_enrolment_model(work: Work, scope_id: str, moment: Moment) -> EnrolmentView:
    """A virtual scope's enrolment model."""
    return EnrolmentView(model=open_scope(work.at(moment.at), scope_id).scope.enrolment)


@query
def list_candidates(work: Work, scope_id: str, listing: Listing) -> Page[Candidate]:
    """The scopes that meet a virtual scope's enrolment model and are not in it."""
    cohort = open_scope(work.at(listing.at), scope_id)
    _require_over_containers(cohort, model := _model(cohort), "READ")
    found = [Candidate(id=book.id, code=book.scope.code) for book in _candidates(cohort, model)]
    return page_of(sorted(found, key=lambda candidate: candidate.code), listing)


def _model(cohort: Opened) -> EnrolmentModel:
    if model := cohort.scope.enrolment:
        return model
    raise Refused(f"{cohort.scope.code} has no enrolment model.")


def _containers(cohort: Opened, model: EnrolmentModel) -> tuple[str, ...]:
    return model.container_ids or (cohort.work.study.root_scope_id,)


def _require_over_containers(cohort: Opened, model: EnrolmentModel, right: Right) -> None:
    """Or a cohort's leader could bring anyone's patients within reach, and probe their values by criteria."""
    for container_id in _containers(cohort, model):
        rights = present_rights(cohort.work, container_id)
        rights.require(right, "scope", model.scope_model_id)
        for criterion in model.criteria:
            rights.require("READ", "dataset", criterion.dataset_model_id)
        open_scope(cohort.work, container_id)


def _candidates(cohort: Opened, model: EnrolmentModel) -> Iterator[Casebook]:
    below = (child for top in _containers(cohort, model) for child in descendants(cohort.other(top)))
    books = map(cohort.other, dict.fromkeys(child.id for child in below if child.model_id == model.scope_model_id))
    return (book for book in books if enrolment.is_candidate(cohort, book))

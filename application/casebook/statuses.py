"""Workflows: starting them, performing their actions, and signing."""

from collections.abc import Callable, Sequence
from typing import Annotated

from msgspec import Meta

from application.access import guard
from application.access.confirmation import Proof, confirm_identity, require_fresh
from application.access.guard import Opened
from application.casebook.datasets import field_of
from application.casebook.viewer import Viewer
from application.casebook.views import AggregateView, StatusView, View
from application.messages import Body, Listing, Moment, Page, Request, page_of
from application.operations import command, query
from application.study import Caller
from application.work import Work
from domain.casebook import statuses
from domain.casebook.casebook import named
from domain.casebook.events import Place
from domain.casebook.signatures import sign
from domain.casebook.summaries import aggregate_state
from domain.design.base import Catalog
from domain.design.workflows import Workflow, WorkflowAction
from domain.errors import Forbidden, Invalid, Refused, Stale


class Signer(Body, frozen=True, kw_only=True):
    """The caller's own email and password, typed again."""

    email: Annotated[str, Meta(max_length=1000)]
    password: Annotated[str, Meta(max_length=1000)]


class Acting(Request, frozen=True, kw_only=True):
    """`reason` is the rationale that a documentable action needs, and the text of a query or its answer."""

    signature: Signer | None = None
    base_version: Annotated[
        int | None, Meta(description="The scope's `version` that was read. Signing is a 409 if data changed since.")
    ] = None


class StatusAction(Acting, frozen=True, kw_only=True):
    action_id: str


class OwnerAction(Acting, frozen=True, kw_only=True):
    """Starts a workflow by hand, or performs an action of an aggregate one."""

    workflow_id: str
    action_id: Annotated[str | None, Meta(description="By default, the workflow's own `actionId`.")] = None


class Acted(View, frozen=True, kw_only=True):
    """`status` is null for an aggregate workflow, or if the action's rules deleted it."""

    status: StatusView | None
    aggregate_status: AggregateView | None
    signature_id: str | None


class StatusSearch(Listing, frozen=True, kw_only=True):
    workflow_id: str | None = None
    state_id: str | None = None


def perform_action(caller: Caller, status_id: str, action: StatusAction) -> Acted:
    """Perform an action that the status's state offers, such as answering a query or signing."""
    return _on_status(caller, status_id, action, _proof(caller, action))


def act_on_scope(caller: Caller, scope_id: str, action: OwnerAction) -> Acted:
    """Start a workflow on a scope, or perform an action of one of its aggregates."""
    return _on_owner(caller, lambda work: (guard.open_scope(work, scope_id), Place()), action, _proof(caller, action))


def act_on_event(caller: Caller, event_id: str, action: OwnerAction) -> Acted:
    """Start a workflow on an event, or perform an action of one of its aggregates."""
    return _on_owner(
        caller, lambda work: (guard.open_visit(work, event_id)[0], Place(event_id)), action, _proof(caller, action)
    )


def act_on_form(caller: Caller, form_id: str, action: OwnerAction) -> Acted:
    """Start a workflow on a form, or perform an action of one of its aggregates."""

    def locate(work: Work) -> tuple[Opened, Place]:
        book, form = guard.open_form(work, form_id)
        return book, form.place

    return _on_owner(caller, locate, action, _proof(caller, action))


def act_on_field(caller: Caller, dataset_id: str, field_model_id: str, action: OwnerAction) -> Acted:
    """Start a workflow on a field: raise a query, say."""

    def locate(work: Work) -> tuple[Opened, Place]:
        book, dataset = guard.open_dataset(work, dataset_id)
        return book, dataset.place_of(field_of(book, dataset, field_model_id).id)

    return _on_owner(caller, locate, action, _proof(caller, action))


@query
def get_workflow_status(work: Work, status_id: str, moment: Moment) -> StatusView:
    """One workflow status."""
    book, status = guard.open_status(work.at(moment.at), status_id)
    return Viewer(book).status(status)


@query
def list_workflow_statuses(work: Work, scope_id: str, search: StatusSearch) -> Page[StatusView]:
    """The statuses on a scope and on all that it holds, oldest first."""
    book = guard.open_scope(work.at(search.at), scope_id)
    viewer = Viewer(book, include_removed=search.include_removed)
    wanted = search.workflow_id and named(book.design.workflows, search.workflow_id, "workflowId", "a workflow").id
    found = [s for s in viewer.statuses() if wanted in (None, s.workflow_id) and search.state_id in (None, s.state_id)]
    page = page_of(found, search)
    return Page([viewer.status(status) for status in page.items], page.total)


def _proof(caller: Caller, acting: Acting) -> Proof | None:
    signer = acting.signature
    return confirm_identity(caller, signer.password, signer.email) if signer else None


@command("performAction")
def _on_status(work: Work, status_id: str, request: StatusAction, proof: Proof | None) -> Acted:
    book, status = guard.open_status(work, status_id)
    workflow = book.design.workflows[status.workflow_id]
    _performers(book, workflow, request.action_id, status.profile_ids)
    action = statuses.offered_action(workflow, status.state_id, request.action_id)
    signature_id = _vouch(book, status.place, workflow, action, request, proof)
    statuses.perform(book, status.place, workflow, action, status_id)
    return _acted(book, status.place, workflow, status_id, signature_id)


@command("performAction")
def _on_owner(
    work: Work, locate: Callable[[Work], tuple[Opened, Place]], request: OwnerAction, proof: Proof | None
) -> Acted:
    book, place = locate(work)
    workflow = named(Catalog(statuses.workflows_at(book, place)), request.workflow_id, "workflowId", "a workflow here")
    if not (action_id := request.action_id or workflow.action_id) or (
        workflow.mandatory and not workflow.aggregate_workflow_id
    ):
        guard.require_sight(book, workflow.id)
        raise Refused(f"{workflow.id} cannot be started by hand.")
    profile_ids = _performers(book, workflow, action_id, ())
    state = aggregate_state(book, place, workflow)
    action = statuses.offered_action(workflow, state.id if state else None, action_id)
    if workflow.unique and (existing := statuses.statuses_of(book, place, workflow)):
        return _acted(book, place, workflow, existing[0].id, None)
    signature_id, status_id = _vouch(book, place, workflow, action, request, proof), None
    if not workflow.aggregate_workflow_id:
        origin = {"action_id": action.id, "profile_ids": tuple(profile_ids), "message": work.reason}
        status_id = statuses.create_status(book, place, workflow, None, **origin)
    statuses.perform(book, place, workflow, action, status_id)
    return _acted(book, place, workflow, status_id, signature_id)


def _performers(book: Opened, workflow: Workflow, action_id: str, creators: Sequence[str]) -> list[str]:
    profile_ids = book.writing_rights.performers(workflow.id, action_id, creators)
    if not profile_ids and workflow.action(action_id):
        raise Forbidden(f"You need the right to perform {action_id} of {workflow.id} here.")
    guard.require_sight(book, workflow.id)
    return profile_ids


def _vouch(
    book: Opened, place: Place, workflow: Workflow, action: WorkflowAction, request: Acting, proof: Proof | None
) -> str | None:
    """Checks what the action asks of its performer, and gives the id of the signature if it takes one."""
    work = book.work
    book.require_live(place)
    if action.documentable and not work.reason:
        raise Invalid.at("reason", f"{action.id} needs a rationale.")
    if not action.require_signature:
        return None
    if not proof:
        raise Invalid.at("signature", f"{action.id} is an electronic signature: give your email and password.")
    if request.base_version is not None and request.base_version != book.scope.version:
        raise Stale("Something changed after you read it. Read it again before you sign.")
    sign(book, place, workflow, action, require_fresh(work, proof).name, work.position)
    return next(reversed(book.scope.signatures))


def _acted(book: Opened, place: Place, workflow: Workflow, status_id: str | None, signature_id: str | None) -> Acted:
    viewer, status = Viewer(book), book.scope.statuses.get(status_id or "")
    aggregate = next((item for item in viewer.aggregates_at(place) if item.workflow_id == workflow.id), None)
    return Acted(
        status=viewer.status(status) if status else None, aggregate_status=aggregate, signature_id=signature_id
    )

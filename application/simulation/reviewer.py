"""A simulated reviewer, who raises and answers queries, resolves disparities, signs and locks."""

from contextlib import suppress
from random import Random

from application.casebook import disparities, scopes, statuses, visits
from application.messages import Moment, Request
from application.simulation.clerk import all_datasets
from application.simulation.staff import Member
from domain.design.design import Design
from domain.errors import Invalid, Refused


class Reviewer:
    def __init__(self, member: Member, design: Design, random: Random) -> None:
        self._member, self._design, self._random = member, design, random

    def review(self, scope_id: str, turn: int) -> None:
        """Of every four subjects, one is signed, one has a visit locked, and one is signed and locked."""
        self._raise_by_hand(scope_id)
        self._resolve(scope_id)
        self._act(scope_id, signing=False)
        if turn % 2 == 0:
            self._act(scope_id, signing=True)
        caller = self._member.caller
        if turn % 4 == 1:
            for event in scopes.get_casebook(caller, scope_id, Moment()).events[:1]:
                visits.lock_event(caller, event.id, Request(reason="Reviewed"))
        if turn % 4 == 2:
            scopes.lock_scope(caller, scope_id, Request(reason="Complete"))

    def _raise_by_hand(self, scope_id: str) -> None:
        design, caller = self._design, self._member.caller
        openings = [
            (dataset.id, field.model_id, workflow.id)
            for dataset in all_datasets(scopes.get_casebook(caller, scope_id, Moment()))
            for field in dataset.fields
            for workflow in design.workflows.pick(design.datasets[dataset.model_id].fields[field.model_id].workflow_ids)
            if field.value and workflow.action_id and not workflow.mandatory
        ]
        if openings:
            dataset_id, name, workflow_id = self._random.choice(openings)
            with suppress(Refused, Invalid):
                statuses.act_on_field(
                    caller,
                    dataset_id,
                    name,
                    statuses.OwnerAction(workflow_id=workflow_id, reason="Please check the source"),
                )

    def _resolve(self, scope_id: str) -> None:
        caller = self._member.caller
        for found in disparities.list_disparities(caller, disparities.DisparitySearch(scope_id=scope_id)).items[::2]:
            resolution = disparities.Resolution(
                value=max(found.values.values()), reason="Checked against the paper form"
            )
            with suppress(Refused, Invalid):
                disparities.resolve_disparity(caller, found.dataset_id, found.field_model_id, resolution)

    def _act(self, scope_id: str, *, signing: bool) -> None:
        caller, member = self._member.caller, self._member
        for status in statuses.list_workflow_statuses(caller, scope_id, statuses.StatusSearch(page_size=1000)).items:
            actions = map(self._design.workflows[status.workflow_id].action, status.action_ids)
            offered = [action.id for action in actions if action and action.require_signature == signing]
            if offered and (signing or self._random.random() < 0.4):
                signer = statuses.Signer(email=member.email, password=member.password) if signing else None
                request = statuses.StatusAction(
                    action_id=self._random.choice(offered), reason="Checked", signature=signer
                )
                with suppress(Refused):
                    statuses.perform_action(caller, status.id, request)

"""From a study to the library. No transaction spans the two ledgers, so each step is safe to repeat."""

from base64 import urlsafe_b64encode
from dataclasses import replace
from hashlib import sha256
from typing import Annotated

import msgspec
from msgspec import Meta

from application.assessments import catalogue
from application.assessments.library import library_command
from application.assessments.owners import Standing, standing_of
from application.assessments.resource_shapes import AssessmentResourceView
from application.assessments.shapes import AssessmentView, view_of
from application.assessments.shelf import Parcel, Shelf
from application.bridge import Unpaged, new_guid
from application.messages import ListBody, Why
from application.operations import RECEIPT_LIFETIME, command, query
from application.study import Caller
from application.work import Work
from domain.assessments import assessments as a
from domain.assessments.config import copy_tree
from domain.assessments.wording import clean_identifier
from domain.errors import Forbidden, Invalid, NotFound, Stale
from projections.assessments.queries import revisions_of


class Destination(Why, frozen=True, kw_only=True):
    new_identifier: Annotated[str | None, Meta(description="The identifier on the other side, if it differs.")] = None

    def identifier(self, own: str) -> str:
        return own if self.new_identifier is None else clean_identifier("newIdentifier", self.new_identifier)


class ResourceGuids(ListBody, frozen=True, kw_only=True):
    items: Annotated[list[str], Meta(min_length=1, max_length=500)]


def publish_assessment(caller: Caller, guid: str, destination: Destination) -> AssessmentView:
    """Copy an assessment with its configuration and resources to the library, and lock it. If this fails, repeat it."""
    if earlier := _earlier_answer(caller):
        return earlier
    local, parcels = _pack_assessment(caller, guid, destination)
    shared = _deposit(replace(caller, idempotency=None), local, destination.identifier(local.identifier), parcels)
    return _link(caller, local, shared, destination)


def publish_assessment_resources(
    caller: Caller, identifier: str, chosen: ResourceGuids, destination: Destination
) -> Unpaged[AssessmentResourceView]:
    """Copy resources to an assessment that is in the library, over their earlier copies."""
    parcels = _pack_resources(caller, identifier, chosen.items)
    return _deposit_resources(caller, destination.identifier(identifier), parcels, destination)


@query
def _earlier_answer(work: Work) -> AssessmentView | None:
    """The study keeps the receipt, and it must be found before the library is written to."""
    work.open_to_anyone_signed_in()
    sent = work.caller.idempotency
    if not sent or not (receipt := work.secrets.receipt(work.actor.id, sent.key, work.now - RECEIPT_LIFETIME)):
        return None
    if receipt.request_digest != sent.request_digest:
        raise Invalid.at("Idempotency-Key", "This key was already used for a different request.")
    return msgspec.json.decode(receipt.result, type=AssessmentView)


@query
def _pack_assessment(work: Work, guid: str, why: Why) -> tuple[a.Assessment, list[Parcel]]:
    """Takes the reason so that a bad one is refused before anything is published."""
    local, standing = catalogue.load(work, guid), standing_of(work)
    standing.require_owner(local.owner)
    shelf = Shelf(work, local.identifier)
    return local, shelf.pack([resource for resource in shelf.all() if standing.acts_for(resource.owner)])


@library_command("publishAssessment")
def _deposit(
    work: Work, standing: Standing, local: a.Assessment, identifier: str, parcels: list[Parcel]
) -> a.SharedRevision:
    standing.require_owner(local.owner)
    owner = standing.in_library(local.owner)
    if held := revisions_of(work.connection, identifier):
        owner = catalogue.load(work, held[0].guid, deleted_too=True).owner
        if (owner.ledger_id, owner.scope_id) != (local.owner.ledger_id, local.owner.scope_id):
            raise Forbidden(f"In the library, {identifier} belongs to another owner, {owner.id}. Give a newIdentifier.")
    guid = _guid_from(local, identifier)
    while (found := work.find(a.ASSESSMENT, guid)) and found.deleted:
        guid = _guid_from(guid)
    if not found:
        tree = copy_tree(local.config, new_guid)
        created = a.AssessmentCreated(
            identifier=identifier,
            revision=catalogue.next_revision(work, identifier),
            owner=owner,
            details=local.details.following(tree.guids),
            config=tree.root,
            locked=True,
        )
        work.record(a.ASSESSMENT, guid, created)
    shared = catalogue.load(work, guid)
    shelf = Shelf(work, identifier, None if found else shared.revision)
    for parcel in parcels:
        shelf.receive(standing, owner, parcel)
    return shared.as_shared


def _guid_from(*sources: object) -> str:
    """The same state of the same assessment always gives the same GUID, by which a retry finds the first try's copy."""
    return urlsafe_b64encode(sha256(msgspec.json.encode(sources, order="sorted")).digest()[:18]).decode()


@command("publishAssessment")
def _link(work: Work, published: a.Assessment, shared: a.SharedRevision, why: Why) -> AssessmentView:
    local = catalogue.load(work, published.guid)
    standing_of(work).require_owner(local.owner)
    if local.shared != shared:
        if (local.edition, local.config_edition) != (published.edition, published.config_edition):
            raise Stale(
                f"The library has it as revision {shared.revision}, but someone changed it here meanwhile. "
                "Publish again to share the change."
            )
        work.record(a.ASSESSMENT, local.guid, a.AssessmentPublished(shared=shared))
    return view_of(catalogue.load(work, local.guid))


@query
def _pack_resources(work: Work, identifier: str, guids: list[str]) -> list[Parcel]:
    shelf, standing = Shelf(work, identifier), standing_of(work)
    resources = [shelf.load(guid) for guid in dict.fromkeys(guids)]
    for resource in resources:
        standing.require_owner(resource.owner)
    return shelf.pack(resources)


@library_command("publishAssessmentResources")
def _deposit_resources(
    work: Work, standing: Standing, identifier: str, parcels: list[Parcel], why: Why
) -> Unpaged[AssessmentResourceView]:
    try:
        shelf = Shelf(work, identifier)
    except NotFound:
        raise NotFound(f"The library has no assessment {identifier}. Publish the assessment first.") from None
    owner = shelf.require_owner(standing)
    return Unpaged(items=[shelf.receive(standing, owner, parcel) for parcel in parcels])

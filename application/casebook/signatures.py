"""What was signed, and whether it has changed since."""

from datetime import datetime
from typing import Annotated, Literal

from msgspec import Meta
from msgspec.structs import asdict

from application.access.guard import Opened, enter, open_holder, open_scope, require_sight
from application.casebook.viewer import Viewer
from application.casebook.views import View
from application.messages import Listing, Moment, Page, page_of
from application.operations import query
from application.work import Work
from domain.casebook.casebook import Casebook
from domain.casebook.events import Place, Signed
from domain.casebook.signatures import SignedItem, digest_of, signed_items
from domain.casebook.state import Signature
from projections.audit.actions import time_at


class SignatureView(View, frozen=True, kw_only=True):
    id: str
    on: Literal["scope", "event", "form", "field"]
    scope_id: str
    event_id: str | None
    form_id: str | None
    dataset_id: str | None
    field_model_id: str | None
    workflow_id: str
    action_id: str
    meaning: str
    statement: str
    signer_id: str
    signer_name: str
    time: datetime
    position: Annotated[int, Meta(description="The data was signed as it stood at this position of the ledger.")]
    digest: str
    changed_since: bool


class SignedChange(View, frozen=True, kw_only=True):
    signed: SignedItem | None
    current: SignedItem | None


class SignatureDetail(SignatureView, frozen=True, kw_only=True):
    intact: Annotated[bool, Meta(description="Whether the ledger at `position` still gives `digest`.")]
    complete: Annotated[bool, Meta(description="False if `items` leaves out what the caller may not read.")]
    items: list[SignedItem]
    changes: list[SignedChange]


@query
def list_signatures(work: Work, scope_id: str, listing: Listing) -> Page[SignatureView]:
    """The signatures on a scope and on all that it holds, oldest first."""
    book = open_scope(work.at(listing.at), scope_id)
    page = page_of(visible_signatures(book), listing)
    return Page([signature_view(book, signature) for signature in page.items], page.total)


@query
def get_signature(work: Work, signature_id: str, moment: Moment) -> SignatureDetail:
    """A signature with exactly what was signed, and what differs from that now."""
    book = open_holder(work.at(moment.at), "signature", signature_id, "signature")
    if not (signature := book.scope.signatures.get(signature_id)):
        raise book.work.missing("signature")
    given, viewer = signature.given, Viewer(book)
    enter(book, given.place)
    require_sight(book, given.workflow_id)
    signed = _as_signed(book, given)

    def readable(items: list[SignedItem]) -> dict[tuple[str | None, ...], SignedItem]:
        seen = (item for item in items if viewer.may_enter(Place(item.event_id, None, item.dataset_id)))
        return {(item.event_id, item.dataset_id, item.field_model_id): item for item in seen}

    before, after = readable(signed), readable(signed_items(book, given.place, signed))
    return SignatureDetail(
        **asdict(signature_view(book, signature)),
        intact=digest_of(book.id, signed) == given.digest,
        complete=len(before) == len(signed),
        items=list(before.values()),
        changes=[
            SignedChange(signed=before.get(key), current=after.get(key))
            for key in before | after
            if before.get(key) != after.get(key)
        ],
    )


def visible_signatures(book: Opened) -> list[Signature]:
    viewer, signatures = Viewer(book), book.scope.signatures.values()
    return [s for s in signatures if book.rights.sees_workflow(s.given.workflow_id) and viewer.may_enter(s.given.place)]


def signature_view(book: Opened, signature: Signature) -> SignatureView:
    given, place = signature.given, signature.given.place
    return SignatureView(
        id=given.signature_id,
        on=place.kind,
        scope_id=book.id,
        event_id=place.visit_id,
        form_id=place.form_id,
        dataset_id=place.dataset_id,
        field_model_id=place.field_model_id,
        workflow_id=given.workflow_id,
        action_id=given.action_id,
        meaning=given.meaning,
        statement=given.statement,
        signer_id=given.signer_id,
        signer_name=given.signer_name,
        time=signature.time,
        position=given.position,
        digest=given.digest,
        changed_since=_has_changed(book, given),
    )


def _as_signed(book: Opened, given: Signed) -> list[SignedItem]:
    then = book.work.at(time_at(book.work.connection, given.position))
    return signed_items(Casebook(then, book.id), given.place)


def _has_changed(book: Opened, given: Signed) -> bool:
    # An amendment may have taken a signed field off the form, which changes no value.
    earlier = _as_signed(book, given) if given.place.form_id and len(book.work.study.versions) > 1 else ()
    return digest_of(book.id, signed_items(book, given.place, earlier)) != given.digest

"""Electronic signatures, and the data that one covers."""

from collections.abc import Sequence
from hashlib import sha256

import msgspec
from msgspec import Struct

from domain.casebook import events as e
from domain.casebook.casebook import Casebook
from domain.design.base import translate
from domain.design.workflows import Workflow, WorkflowAction
from domain.instants import stamp


class SignedItem(Struct, frozen=True, rename="camel"):
    """A field's value or, without a dataset, an event's date or end date."""

    event_id: str | None
    event_model_id: str | None
    dataset_id: str | None
    dataset_model_id: str | None
    field_model_id: str
    value: str
    file_sha256: str | None = None


def signed_items(book: Casebook, place: e.Place, earlier: Sequence[SignedItem] = ()) -> list[SignedItem]:
    """The live data at a place, in an order that does not depend on the design, and in the fields of `earlier`."""
    scope, items = book.scope, list[SignedItem]()
    followed = {(item.dataset_id, item.field_model_id) for item in earlier}
    if scope.removed or not scope.is_live(place):
        return items
    for visit in scope.live_visits() if place.kind in ("scope", "event") else ():
        for name, date in (("date", visit.date), ("endDate", visit.end_date)):
            if date and place.visit_id in (None, visit.id):
                items.append(SignedItem(visit.id, visit.model_id, None, None, name, stamp(date)))
    for dataset in scope.datasets.values():
        if not scope.is_live(e.Place(dataset.visit_id, None, dataset.id)):
            continue
        where = dataset.visit_id, scope.visits[dataset.visit_id].model_id if dataset.visit_id else None
        for name in sorted(dataset.fields):
            value = dataset.value(name)
            if value is not None and ((dataset.id, name) in followed or book.covers(place, dataset.place_of(name))):
                file = scope.file_of(dataset.id, name, value)
                items.append(
                    SignedItem(*where, dataset.id, dataset.model_id, name, value, file.sha256 if file else None)
                )
    return items


def digest_of(scope_id: str, items: list[SignedItem]) -> str:
    return sha256(msgspec.json.encode([scope_id, *map(msgspec.structs.astuple, items)])).hexdigest()


def sign(book: Casebook, place: e.Place, workflow: Workflow, action: WorkflowAction, name: str, position: int) -> None:
    """Must come before anything else in its action, so that `position` is the state that was signed."""
    languages = book.space.languages
    book.record(
        e.Signed(
            signature_id=book.space.new_id(),
            place=place,
            workflow_id=workflow.id,
            action_id=action.id,
            meaning=action.label(languages),
            statement=translate(action.required_signature_text, languages),
            signer_id=book.space.actor_id,
            signer_name=name,
            digest=digest_of(book.id, signed_items(book, place)),
            position=position,
        )
    )

"""Gives a casebook what the design in force would have created with it."""

from domain.casebook.casebook import Casebook
from domain.casebook.events import Place
from domain.casebook.forms import furnish
from domain.casebook.schedule import reschedule
from domain.casebook.statuses import start_mandatory
from domain.casebook.visits import create_mandatory_visits
from domain.events import Cause


def catch_up(book: Casebook, design_number: int) -> None:
    """What is locked or removed is passed over, and catches up when it is unlocked or restored."""
    if book.obstacle_to_writing():
        return
    if design_number == 1:
        reschedule(book)
        return
    with book.space.because(Cause("amendment", str(design_number))):
        create_mandatory_visits(book)
        for visit_id in (None, *book.scope.visits):
            if not book.obstacle_to_writing(visit_id):
                furnish(book, visit_id)
                for place in _places(book, visit_id):
                    start_mandatory(book, place)


def _places(book: Casebook, visit_id: str | None) -> list[Place]:
    scope = book.scope
    return [
        Place(visit_id),
        *(form.place for form in scope.forms_in(visit_id) if not (form.removed or book.is_retired(form))),
        *(
            dataset.place_of(field.id)
            for dataset in scope.live_datasets(visit_id)
            if not book.is_retired(dataset)
            for field in book.design.datasets[dataset.model_id].fields
            if field.workflow_ids
        ),
    ]

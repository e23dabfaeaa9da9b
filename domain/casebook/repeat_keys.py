"""What tells repeats apart in exchanged files: the occurrence number from 1, unless an import gave another key."""

from collections.abc import Iterable
from itertools import count
from typing import Literal

from domain.casebook.casebook import Casebook
from domain.casebook.events import RepeatKeyed
from domain.casebook.state import Dataset, RepeatKey, Visit
from domain.design.design import Design


def default_row_key(design: Design, model_id: str, occurrence: int) -> RepeatKey:
    model, number = design.datasets[model_id], str(occurrence + 1)
    if not model.multiple:
        return RepeatKey()
    if model.id not in design.repeated_with_form:
        return RepeatKey(number)
    return RepeatKey(number, "1") if model.odm.repeating else RepeatKey("", number)


def key_of(book: Casebook, item: Visit | Dataset) -> RepeatKey:
    if item.id in book.scope.repeat_keys:
        return book.scope.repeat_keys[item.id]
    if isinstance(item, Visit):
        return RepeatKey(str(item.occurrence + 1))
    return default_row_key(book.design, item.model_id, item.occurrence)


def identity(design: Design, model_id: str, key: RepeatKey) -> RepeatKey:
    """The parts of a row's key that count. Files put keys on what does not repeat, too."""
    if model_id not in design.repeated_with_form:
        return RepeatKey(key.own)
    return key if design.datasets[model_id].odm.repeating else RepeatKey("", key.form)


def give_key(book: Casebook, kind: Literal["event", "form", "dataset"], object_id: str, key: RepeatKey) -> None:
    book.record(RepeatKeyed(kind=kind, object_id=object_id, key=key.own, form_key=key.form))


def avoid_given_keys(book: Casebook, item: Visit | Dataset, siblings: Iterable[Visit | Dataset]) -> None:
    """The number of a new event or row may be the key that an import gave to another."""
    own = key_of(book, item)
    if not any(key.own == own.own if own.own else key.form == own.form for key in book.scope.repeat_keys.values()):
        return

    def counted(key: RepeatKey) -> RepeatKey:
        return key if isinstance(item, Visit) else identity(book.design, item.model_id, key)

    taken = {counted(key_of(book, other)) for other in siblings if other.id != item.id}
    keys = (
        RepeatKey(str(n + 1)) if isinstance(item, Visit) else default_row_key(book.design, item.model_id, n)
        for n in count(item.occurrence)
    )
    if own in taken:
        free = next(key for key in keys if key not in taken)
        give_key(book, "event" if isinstance(item, Visit) else "dataset", item.id, free)

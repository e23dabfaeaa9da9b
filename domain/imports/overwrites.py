"""Notices where a value would replace another that its file may not have meant to replace."""

from collections.abc import Iterable

from msgspec import Struct

from domain.casebook.casebook import Casebook
from domain.casebook.state import Dataset
from domain.imports.batch import Value
from domain.imports.drawers import Drawers
from domain.imports.numbers import is_same_number
from domain.text import is_blank


class _Memory(Struct):
    """Of one scope: field model ids by dataset id."""

    # Those that the file has given a value, as against a rule or a user.
    given: dict[str, set[str]] = {}
    # Those whose values came back with something restored. To the file, they are gone.
    revived: dict[str, set[str]] = {}


class Overwrites:
    def __init__(self, *, is_snapshot: bool) -> None:
        self._is_snapshot, self._memories = is_snapshot, Drawers(_Memory)

    def forget(self) -> None:
        """For when what it has seen is undone."""
        self._memories = Drawers(_Memory)

    def revive(self, scope_id: str, datasets: Iterable[Dataset]) -> None:
        memory = self._memories.open(scope_id)
        for dataset in datasets:
            memory.given.pop(dataset.id, None)
            memory.revived[dataset.id] = set(dataset.fields)

    def check(self, book: Casebook, dataset_id: str, value: Value, *, is_fresh: bool) -> str | None:
        """To be asked before each write. In what `is_fresh`, the file's value may replace a rule's."""
        if value.is_from_cell or value.is_absent or value.transaction == "Context":
            return None
        memory, name = self._memories.open(book.id), value.field_model_id
        is_again, is_revived = name in memory.given.get(dataset_id, ()), name in memory.revived.get(dataset_id, ())
        if is_revived:
            memory.revived[dataset_id].remove(name)
        if self._is_snapshot or is_fresh:
            memory.given.setdefault(dataset_id, set()).add(name)
        stored, text = book.scope.datasets[dataset_id].value(name), value.text
        if stored is None or is_blank(stored) or is_revived or (is_fresh and not is_again):
            return None
        field = book.field_model(dataset_id, name)
        if text and (stored in (text.written, text.spelled) or is_same_number(field, stored, text.written)):
            return None
        if self._is_snapshot:
            return "The Snapshot has already given this item another value." if is_again else None
        if value.transaction == "Insert":
            return "It is to be inserted, and already has a value."
        if value.transaction == "Upsert" and value.lacks_key:
            return "It has another value, and without a repeat key or an Update it may be meant for a further repeat."
        return None

"""Finds a scope's rows by their repeat keys, without going through all of them for each row of a file."""

from itertools import islice

from domain.casebook.casebook import Casebook
from domain.casebook.repeat_keys import identity, key_of
from domain.casebook.state import Dataset, RepeatKey


class RowIndex:
    """A scope never loses a dataset, and a row gets its key as it is made, so only new ones need looking at."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        """For when what it has seen is undone."""
        self._scope_id, self._seen = "", 0
        self._by_key: dict[tuple[str | None, str, RepeatKey], str] = {}
        self._by_form: dict[tuple[str | None, str, str], list[str]] = {}

    def row(self, book: Casebook, visit_id: str | None, model_id: str, key: RepeatKey) -> Dataset | None:
        self._catch_up(book)
        found = self._by_key.get((book.holder_of(visit_id, model_id), model_id, identity(book.design, model_id, key)))
        return book.scope.datasets[found] if found else None

    def on_form(self, book: Casebook, visit_id: str | None, model_id: str, form_key: str) -> list[Dataset]:
        """The datasets of the model that one repeat of a form shows."""
        if model_id not in book.design.repeated_with_form:
            return book.datasets_seen_from(visit_id, model_id)
        self._catch_up(book)
        found = self._by_form.get((book.holder_of(visit_id, model_id), model_id, form_key), ())
        return [book.scope.datasets[dataset_id] for dataset_id in found]

    def _catch_up(self, book: Casebook) -> None:
        if book.id != self._scope_id:
            self.forget()
        datasets = book.scope.datasets
        for dataset in reversed(list(islice(reversed(datasets.values()), len(datasets) - self._seen))):
            key, place = key_of(book, dataset), (dataset.visit_id, dataset.model_id)
            self._by_key.setdefault((*place, identity(book.design, dataset.model_id, key)), dataset.id)
            self._by_form.setdefault((*place, key.form), []).append(dataset.id)
        self._scope_id, self._seen = book.id, len(datasets)

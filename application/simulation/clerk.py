"""A simulated member of site staff, who fills and corrects casebooks through the ordinary commands."""

from collections.abc import Callable
from contextlib import suppress
from random import Random

from application.casebook import datasets, forms, scopes, visits
from application.casebook.views import CasebookView, DatasetView, FieldView
from application.messages import Listing, Moment, Request
from application.simulation.values import Inventor
from application.study import Caller
from domain.casebook.submissions import DatasetEdit
from domain.design.datasets import FieldModel
from domain.design.design import Design
from domain.errors import Refused


class Clerk:
    def __init__(self, caller: Caller, design: Design, random: Random) -> None:
        self._caller, self._design, self._random = caller, design, random
        self._inventor = Inventor(design, random)

    def fill(self, scope_id: str) -> None:
        """The scope's own forms, then its visits in turn, for as long as the subject has come so far."""
        caller, random = self._caller, self._random
        book = self._read(scope_id)
        self._fill_holder(scope_id, None)
        attended = random.randint(1, len(book.events)) if book.events else 0
        for event in book.events[:attended]:
            if event.date is None:
                visits.date_event(caller, event.id, visits.EventDates(date=caller.study.clock()))
            self._fill_holder(scope_id, event.id)
        for _ in range(random.choice((0, 1, 1, 2)) + (not book.events)):
            if addable := visits.list_addable_events(caller, scope_id, Listing()).items:
                new = visits.NewEvent(model_id=random.choice(addable).model_id, date=caller.study.clock())
                self._fill_holder(scope_id, visits.create_event(caller, scope_id, new).id)

    def revise(self, scope_id: str, turn: int) -> None:
        """Takes the kinds of revision in rotation, so that even a short run has them all."""
        revisions: list[Callable[[CasebookView], None]] = [
            self._correct,
            self._remove_event,
            self._clear,
            self._remove_row,
            self._reset,
            self._remove_scope,
        ]
        # The study may rightly refuse: a cap has been reached since, say.
        with suppress(Refused):
            revisions[turn % len(revisions)](self._read(scope_id))

    def _read(self, scope_id: str) -> CasebookView:
        return scopes.get_casebook(self._caller, scope_id, Moment())

    def _fill_holder(self, scope_id: str, event_id: str | None) -> None:
        holder = visits.get_event(self._caller, event_id, Moment()) if event_id else self._read(scope_id)
        on_forms = {name for form in holder.forms for name in self._design.shown_fields[form.model_id]}
        for form in holder.forms:
            self._fill_form(form.id)
        for dataset in holder.datasets:
            if dataset.model_id not in on_forms:
                datasets.save_dataset(
                    self._caller, dataset.id, datasets.DatasetSave(values=self._missing(dataset))
                )

    def _fill_form(self, form_id: str) -> None:
        form = forms.get_form(self._caller, form_id, Moment())
        edits = [DatasetEdit(id=dataset.id, values=self._missing(dataset)) for dataset in form.datasets]
        for model_id, fields in self._design.shown_fields[form.model_id].items():
            for _ in range(self._random.randint(0, 2) if self._design.datasets[model_id].multiple else 0):
                edits.append(DatasetEdit(model_id=model_id, values=self._invent(list(fields))))
        # A design may show rows that the form's holder cannot have; `check` warns of it.
        with suppress(Refused):
            forms.save_form(self._caller, form_id, forms.FormSave(datasets=edits))

    def _missing(self, dataset: DatasetView) -> dict[str, str | None]:
        models = self._design.datasets[dataset.model_id].fields
        return self._invent([models[field.model_id] for field in dataset.fields if field.value is None])

    def _invent(self, fields: list[FieldModel]) -> dict[str, str | None]:
        now = self._caller.study.clock()
        values = {f.id: self._inventor.value(f, f.possible_values, now) for f in fields if f.is_entered}
        return {name: value for name, value in values.items() if value is not None}

    def _entered(self, book: CasebookView) -> tuple[DatasetView, FieldView]:
        entered = [
            (d, field) for d in _datasets(book) for field in d.fields if field.value and not field.read_only
        ]
        if not entered:
            raise Refused("Nothing has been entered.")
        return self._random.choice(entered)

    def _correct(self, book: CasebookView) -> None:
        dataset, field = self._entered(book)
        model = self._design.datasets[dataset.model_id].fields[field.model_id]
        attempts = (self._invent([model]) for _ in range(10))
        values = next((values for values in attempts if values.get(model.id) != field.value), {})
        datasets.save_dataset(
            self._caller, dataset.id, datasets.DatasetSave(values=values, reason="Transcription error")
        )

    def _clear(self, book: CasebookView) -> None:
        dataset, field = self._entered(book)
        submission = datasets.DatasetSave(values={field.model_id: ""}, reason="Not in the source documents")
        datasets.save_dataset(self._caller, dataset.id, submission)

    def _reset(self, book: CasebookView) -> None:
        dataset, field = self._entered(book)
        datasets.reset_field(
            self._caller, dataset.id, field.model_id, datasets.Save(reason="Entered for the wrong visit")
        )

    def _remove_row(self, book: CasebookView) -> None:
        if rows := [dataset.id for dataset in _datasets(book) if dataset.multiple]:
            self._remove(self._random.choice(rows), datasets.remove_row, datasets.restore_row, 0.5)

    def _remove_event(self, book: CasebookView) -> None:
        if events := [event.id for event in book.events if event.removable and event.date]:
            self._remove(self._random.choice(events), visits.remove_event, visits.restore_event, 0.5)

    def _remove_scope(self, book: CasebookView) -> None:
        # Always restored, so that the study ends with as many subjects as were asked for.
        self._remove(book.id, scopes.remove_scope, scopes.restore_scope, 1)

    def _remove(
        self, object_id: str, remove: Callable[..., object], restore: Callable[..., object], regret: float
    ) -> None:
        remove(self._caller, object_id, Request(reason="Entered twice"))
        if self._random.random() < regret:
            restore(self._caller, object_id, Request(reason="Removed by mistake"))


def _datasets(book: CasebookView) -> list[DatasetView]:
    return [*book.datasets, *(dataset for event in book.events for dataset in event.datasets)]

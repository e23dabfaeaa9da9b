"""A simulated member of site staff, who fills and corrects casebooks through the ordinary commands."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from random import Random

from application.casebook import datasets, files, forms, scopes, visits
from application.casebook.views import CasebookView, DatasetView, FieldView
from application.files.transfers import Named
from application.messages import Listing, Moment, Request
from application.simulation.values import Inventor
from application.study import Caller
from domain.casebook.submissions import DatasetEdit
from domain.design.datasets import FieldModel, Option
from domain.design.design import Design
from domain.errors import Invalid, Refused

SAVE_ATTEMPTS = 12
Values = dict[str, str | None]


@dataclass(frozen=True)
class _Sitting:
    """One scope's or visit's turn. What is typed is remembered, so that a second copy mostly agrees."""

    scope_id: str
    date: datetime | None
    typed: dict[tuple[str, str], str | None]


class Clerk:
    def __init__(self, caller: Caller, design: Design, random: Random) -> None:
        self._caller, self._design, self._random = caller, design, random
        self._inventor = Inventor(design, random)

    def fill(self, scope_id: str) -> None:
        """The scope's own forms, then the visits that have come due since a day in the past two years."""
        caller, random, now = self._caller, self._random, self._caller.study.clock()
        self._fill_holder(scope_id, None, None)
        date = now - timedelta(days=random.randint(0, 730))
        for event_id in [event.id for event in self._read(scope_id).events]:
            event = visits.get_event(caller, event_id, Moment())
            if event.expected_date:
                date = event.expected_date + timedelta(days=random.randint(-3, 3))
            if date <= now:
                # The study's own rules may have locked or removed it meanwhile.
                with suppress(Refused):
                    visits.date_event(caller, event_id, visits.EventDates(date=date, reason="From the clinic's diary"))
                    self._fill_holder(scope_id, event_id, date)
        for _ in range(random.choice((0, 1, 1, 2)) + (not self._read(scope_id).events)):
            with suppress(Refused):
                if addable := visits.list_addable_events(caller, scope_id, Listing()).items:
                    new = visits.NewEvent(model_id=random.choice(addable).model_id, date=now)
                    self._fill_holder(scope_id, visits.create_event(caller, scope_id, new).id, now)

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
        # The study may rightly refuse: the subject is locked, say, or the value is required.
        with suppress(Refused, Invalid):
            revisions[turn % len(revisions)](self._read(scope_id))

    def _read(self, scope_id: str) -> CasebookView:
        return scopes.get_casebook(self._caller, scope_id, Moment())

    def _fill_holder(self, scope_id: str, event_id: str | None, date: datetime | None) -> None:
        sitting, done = _Sitting(scope_id, date, {}), set[str]()
        while True:
            # Read again after each round, since a rule may have added a form.
            holder = visits.get_event(self._caller, event_id, Moment()) if event_id else self._read(scope_id)
            if not (waiting := [form.id for form in holder.forms if form.id not in done and not form.retired]):
                break
            for form_id in waiting:
                self._fill_form(sitting, form_id)
            done.update(waiting)
        on_forms = {name for form in holder.forms for name in self._design.shown_fields[form.model_id]}
        for dataset in holder.datasets:
            if dataset.model_id not in on_forms and not dataset.retired:
                with suppress(Refused, Invalid):
                    values = self._invent(sitting, dataset, self._empty(dataset))
                    datasets.save_dataset(self._caller, dataset.id, datasets.DatasetSave(values=values))

    def _fill_form(self, sitting: _Sitting, form_id: str) -> None:
        form = forms.get_form(self._caller, form_id, Moment())
        rows: list[tuple[DatasetView | str, Values]] = [
            (dataset, self._invent(sitting, dataset, self._empty(dataset)))
            for dataset in form.datasets
            if not dataset.multiple
        ]
        for model_id, fields in self._design.shown_fields[form.model_id].items():
            if self._design.datasets[model_id].multiple and not self._design.is_master(model_id):
                count = 1 if model_id in self._design.families else self._random.randint(0, 2)
                rows += [
                    (model_id, self._invent(sitting, model_id, [f.id for f in fields if f.is_entered]))
                    for _ in range(count)
                ]
        with suppress(Refused):
            self._save(sitting, form_id, rows)

    def _save(self, sitting: _Sitting, form_id: str, rows: list[tuple[DatasetView | str, Values]]) -> None:
        """What validators refuse is invented again, and in the end left out."""
        for attempt in range(SAVE_ATTEMPTS):
            edits = [
                DatasetEdit(model_id=target, values=values)
                if isinstance(target, str)
                else DatasetEdit(id=target.id, values=values)
                for target, values in rows
            ]
            try:
                forms.save_form(self._caller, form_id, forms.FormSave(datasets=edits))
                return
            except Invalid as refusal:
                for index, (target, values) in enumerate(rows):
                    for name in [name for name in values if f"datasets[{index}].values.{name}" in refusal.errors]:
                        del values[name]
                        if attempt < SAVE_ATTEMPTS - 3:
                            values |= self._invent(
                                _Sitting(sitting.scope_id, sitting.date, {}), target, [name], attempt + 1
                            )

    def _empty(self, dataset: DatasetView) -> list[str]:
        return [field.model_id for field in dataset.fields if field.value is None and not field.read_only]

    def _invent(self, sitting: _Sitting, target: DatasetView | str, names: Iterable[str], attempt: int = 0) -> Values:
        model = self._design.datasets[target if isinstance(target, str) else target.model_id]
        provided = {} if isinstance(target, str) else {field.model_id: field.options for field in target.fields}
        values: Values = {}
        for field in model.fields.pick(names):
            key = model.family if model.id in self._design.families else "", field.id
            if key[0] and key in sitting.typed and self._random.random() < 0.8:
                value = sitting.typed[key]
            else:
                options = [Option(id=option.id) for option in provided.get(field.id) or ()]
                value = sitting.typed[key] = self._value(sitting, field, options, attempt)
            if value is not None:
                values[field.id] = value
        return values

    def _value(self, sitting: _Sitting, field: FieldModel, provided: list[Option], attempt: int) -> str | None:
        if field.validator_ids and not attempt and self._random.random() < 0.04:
            return ""
        if field.type == "FILE":
            return self._upload(sitting.scope_id)
        options = provided if field.possible_values_provider else [o for o in field.possible_values if not o.retired]
        return self._inventor.value(field, options, self._caller.study.clock(), sitting.date, attempt)

    def _upload(self, scope_id: str) -> str:
        with self._caller.study.files.receive() as incoming:
            incoming.write(b"%%PDF-1.4\n%% Invented document %d\n%%%%EOF\n" % self._random.randrange(10**6))
            incoming.finish()
            return files.upload_file(self._caller, scope_id, Named(name="invented.pdf"), incoming).value

    def _entered(self, book: CasebookView) -> tuple[DatasetView, FieldView]:
        entered = [(d, field) for d in all_datasets(book) for field in d.fields if field.value and not field.read_only]
        if not entered:
            raise Refused("Nothing has been entered.")
        return self._random.choice(entered)

    def _correct(self, book: CasebookView) -> None:
        dataset, field = self._entered(book)
        date = next((event.date for event in book.events if event.id == dataset.event_id), None)
        attempts = (self._invent(_Sitting(book.id, date, {}), dataset, [field.model_id], 1) for _ in range(10))
        values = next((values for values in attempts if values.get(field.model_id) != field.value), {})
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
        if rows := [dataset.id for dataset in all_datasets(book) if dataset.multiple]:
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


def all_datasets(book: CasebookView) -> list[DatasetView]:
    return [*book.datasets, *(dataset for event in book.events for dataset in event.datasets)]

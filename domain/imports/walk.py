"""Applies a batch by ODM's transaction rules. What is allowed, and how it is written, is a subclass's business."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Literal

from domain.casebook.casebook import Casebook
from domain.casebook.events import Place
from domain.casebook.repeat_keys import give_key, key_of
from domain.casebook.state import Dataset, RepeatKey, Visit
from domain.casebook.workspace import Workspace
from domain.design.scopes import VisitModel
from domain.errors import Forbidden, Invalid, NotFound, Refused
from domain.imports.batch import Batch, Case, Dating, Page, Record, Row, Sitting, Value
from domain.imports.notices import Notices
from domain.imports.overwrites import Overwrites
from domain.imports.removals import Removals, removals_in
from domain.imports.rows import RowIndex

MAX_ERRORS = 100
FAULTS = Invalid, Refused, Forbidden, NotFound

Write = tuple[Dataset, Value]


class Fault(Exception):
    def __init__(self, errors: Mapping[str, list[str]]) -> None:
        self.errors = errors


class Walk(ABC):
    # Whether no key, on an event that can repeat, is itself a key.
    keeps_empty_keys = False
    restores_on_upsert = False

    def __init__(self, space: Workspace) -> None:
        self.space = space
        self.warnings: list[str] = []
        self.notices = Notices()
        # The fields that this element has given a value, for one that brings something removed back.
        self._supplied: set[tuple[str, str]] = set()
        # Likewise the dates, by visit id and name.
        self._dated: set[tuple[str, str]] = set()
        self._removals: Removals = {}
        # The rows that it has removed, with the fields of the groups that said so.
        self._gone: dict[str, set[str]] = {}
        self._rows, self._overwrites = RowIndex(), Overwrites(is_snapshot=False)

    def run(self, batch: Batch) -> None:
        """On a fault the rest of that scope is passed over, so that one run reports many."""
        errors: dict[str, list[str]] = {}
        self._overwrites = Overwrites(is_snapshot=batch.is_snapshot)
        for case in batch.cases:
            savepoint = self.space.savepoint()
            try:
                self._case(case)
            except Fault as fault:
                self.space.undo(savepoint)
                self._rows.forget()
                self._overwrites.forget()
                errors |= fault.errors
            self.space.settle()
            if len(errors) >= MAX_ERRORS:
                break
        refuse_file(errors)

    @abstractmethod
    def find_scope(self, case: Case) -> Casebook | None: ...

    @abstractmethod
    def create_scope(self, case: Case) -> Casebook: ...

    @abstractmethod
    def place_scope(self, book: Casebook, case: Case) -> None:
        """For one that exists, and whose site the file names."""

    @abstractmethod
    def create_visit(self, book: Casebook, model: VisitModel, sitting: Sitting) -> str: ...

    @abstractmethod
    def create_row(self, book: Casebook, visit_id: str | None, model_id: str) -> str: ...

    @abstractmethod
    def date(self, book: Casebook, visit_id: str, dating: Dating) -> None: ...

    @abstractmethod
    def set_removed(self, book: Casebook, place: Place, removed: bool) -> None: ...

    @abstractmethod
    def write(self, book: Casebook, writes: Sequence[Write]) -> None: ...

    @abstractmethod
    def contradiction(self, record: Record, message: str) -> None:
        """The transaction does not fit what is stored."""

    @abstractmethod
    def overwriting(self, book: Casebook, write: Write, message: str) -> None:
        """Before a value is written over one that the file may not have meant to replace."""

    def require_sight(self, book: Casebook, dataset_model_id: str) -> None:  # noqa: B027
        """Before an answer can tell whether there is such a row."""

    def key_clash(self, record: Record, message: str, *, is_used: bool) -> None:
        """A key on something that does not repeat is not the one that it has, so another record may be meant."""
        raise Fault({record.where: [message]})

    def enter(self, book: Casebook, place: Place) -> None:  # noqa: B027
        """Before anything that is stored there can show in an answer."""

    def is_fresh(self, book: Casebook, place: Place) -> bool:
        """Whether this import brought it, so that what rules have put there is no obstacle to an Insert."""
        return False

    def keep_history(self, book: Casebook, place: Place, record: Record, form_key: str = "") -> None:  # noqa: B027
        """After the record and all within it have been applied."""

    def key_singles(self, book: Casebook, visit_id: str | None, page: Page) -> None:  # noqa: B027
        """For the keys that a file puts on a form and datasets that do not repeat."""

    @contextmanager
    def at(self, record: Record) -> Iterator[None]:
        try:
            yield
        except FAULTS as error:
            raise Fault({record.where: [error.message]}) from None

    def _case(self, case: Case) -> None:
        self._supplied, self._dated, self._gone = set(), set(), {}
        with self.at(case):
            book = self.find_scope(case)
            was_removed = bool(book and book.scope.removed)
            if not self._admit(case, exists=bool(book) and not was_removed):
                return
            if not book:
                book = self.create_scope(case)
            elif case.transaction == "Remove":
                self.set_removed(book, Place(), True)
            elif was_removed:
                self._restore(book, Place(), case)
            if case.site_names and case.transaction != "Remove":
                self.place_scope(book, case)
            for sitting in () if case.transaction == "Remove" else case.sittings:
                self._sitting(book, sitting)
            if was_removed:
                self._clear_unsupplied(book, case, list(book.scope.datasets.values()))
                self._clear_dates(book, case, book.scope.live_visits())
            self.keep_history(book, Place(), case)

    def _sitting(self, book: Casebook, sitting: Sitting) -> None:
        self._removals = removals_in(sitting)
        with self.at(sitting):
            if not (sitting.model_id or sitting.visit_id):
                if sitting.transaction == "Remove":
                    self._clear(book, sitting, {dataset.id: None for dataset in book.scope.live_datasets(None)})
                for page in () if sitting.transaction == "Remove" else sitting.pages:
                    self._page(book, None, page)
                self.keep_history(book, Place(), sitting)
                return
            visit = self._find_visit(book, sitting)
            if visit:
                self.enter(book, Place(visit.id))
            is_live = bool(visit and not visit.removed)
            # An event that came with its subject is there without anyone having inserted it.
            is_used = bool(visit and any(dataset.touched for dataset in book.scope.live_datasets(visit.id)))
            if not self._admit(sitting, exists=is_live, is_used=is_used and not self.is_fresh(book, Place())):
                return
            visit_id = visit.id if visit else self._new_visit(book, sitting)
            if sitting.transaction == "Remove":
                self.set_removed(book, Place(visit_id), True)
            else:
                if visit and visit.removed:
                    self._restore(book, Place(visit_id), sitting)
                for dating in sitting.dates:
                    with self.at(dating):
                        self.date(book, visit_id, dating)
                    self._dated.add((visit_id, dating.name))
                for page in sitting.pages:
                    self._page(book, visit_id, page)
                if visit and visit.removed:
                    self._clear_unsupplied(book, sitting, book.scope.datasets_in(visit_id))
                    self._clear_dates(book, sitting, [book.scope.visits[visit_id]])
            self.keep_history(book, Place(visit_id), sitting)

    def _find_visit(self, book: Casebook, sitting: Sitting) -> Visit | None:
        if sitting.visit_id:
            if not (visit := book.scope.visits.get(sitting.visit_id)):
                raise NotFound(f"{book.scope.code} has no event with this id.")
            if sitting.model_id not in (None, visit.model_id):
                raise Refused(f"The event with this id is a {visit.model_id}, not a {sitting.model_id}.")
            return visit
        if not (model := book.model.visits.get(sitting.model_id)):
            raise Refused(f"{book.scope.code} is a {book.model.id}, which has no event {sitting.model_id}.")
        visits = [visit for visit in book.scope.visits.values() if visit.model_id == model.id]
        keyed = [visit for visit in visits if key_of(book, visit).own == sitting.key]
        if keyed or not visits:
            return next(iter(keyed), None)
        live = [visit for visit in visits if not visit.removed]
        if model.max_occurrence == 1 and len(live) < 2:
            if live and sitting.key:
                own = key_of(book, live[0]).own
                raise Refused(f"{model.id} does not repeat, and its key here is {own!r}, not {sitting.key!r}.")
            return next(iter(live or ([] if sitting.key else visits[:1])), None)
        return None if sitting.key else self.only_visit(book, model, live)

    def only_visit(self, book: Casebook, model: VisitModel, live: Sequence[Visit]) -> Visit | None:
        """The one that is meant where the file gives no key for an event that can repeat."""
        return None

    def _new_visit(self, book: Casebook, sitting: Sitting) -> str:
        model = book.model.visits[str(sitting.model_id)]
        visit_id = self.create_visit(book, model, sitting)
        is_plain = not sitting.key and (model.max_occurrence == 1 or not self.keeps_empty_keys)
        if model.odm.oid and model.max_occurrence == 1:
            differs = bool(sitting.key)
        else:
            differs = not is_plain and key_of(book, book.scope.visits[visit_id]).own != sitting.key
        if differs:
            give_key(book, "event", visit_id, RepeatKey(sitting.key))
        return visit_id

    def _page(self, book: Casebook, visit_id: str | None, page: Page) -> None:
        with self.at(page):
            form = next(iter(book.scope.forms_in(visit_id, page.form_model_id)), None) if page.form_model_id else None
            held = {
                dataset.id: names
                for model_id, names in page.fields.items()
                for dataset in self._rows.on_form(book, visit_id, model_id, page.key)
                if not dataset.removed
            }
            if page.transaction in ("Insert", "Remove"):
                for dataset_id in held:
                    self.enter(book, book.scope.datasets[dataset_id].place)
            is_used = self._holds_values(book, held) and not self.is_fresh(book, Place(visit_id))
            repeats = bool(page.form_model_id and book.design.forms[page.form_model_id].odm.repeating)
            if not self._admit(page, exists=bool(held) or not repeats, is_used=is_used):
                return
            if page.transaction != "Remove":
                self.key_singles(book, visit_id, page)
            if form and not repeats:
                self._check_key(book, page, form.id, page.key, is_used=self._holds_values(book, held))
            if page.transaction == "Remove":
                self._clear(book, page, held)
            else:
                for row in page.rows:
                    self._row(book, visit_id, page, row)
            self.keep_history(book, form.place if form else Place(visit_id), page, page.key)

    def _row(self, book: Casebook, visit_id: str | None, page: Page, row: Row) -> None:
        with self.at(row):
            for model_id in row.fields:
                self.require_sight(book, model_id)
            found = {model_id: self._find_dataset(book, visit_id, model_id, page, row) for model_id in row.fields}
            there = {dataset.id: row.fields[name] for name, dataset in found.items() if dataset and not dataset.removed}
            for dataset in filter(None, found.values()):
                self.enter(book, dataset.place)
            # Groups of one repeating form share a row, which the first of them brings.
            is_shared = any(
                not book.design.datasets[name].odm.repeating and name in book.design.repeated_with_form
                for name in found
            )
            is_own_row = not is_shared and all(book.design.datasets[name].multiple for name in found)
            for dataset_id in () if is_own_row else there:
                self._check_key(book, row, dataset_id, row.key or "", is_used=self._holds_values(book, there))
            # So do the groups of several forms that show one row.
            is_new = any(self.is_fresh(book, Place(dataset_id=dataset_id)) for dataset_id in there)
            is_used = (is_own_row and not is_new) or self._holds_values(book, there)
            if row.transaction == "Remove" and self._went_with_another_group(row, found):
                return
            if not self._admit(row, exists=bool(there), is_used=is_used and not self.is_fresh(book, Place(visit_id))):
                return
            datasets = {name: dataset for name, dataset in found.items() if dataset}
            if row.transaction == "Remove":
                self._clear(book, row, there, whole_rows=not is_shared)
            else:
                datasets = {name: self._present(book, visit_id, name, page, row, found[name]) for name in found}
                self._values(book, [(datasets[value.dataset_model_id], value) for value in row.values])
                self._clear_unsupplied(
                    book, row, [dataset for dataset in found.values() if dataset and dataset.removed]
                )
            for dataset in list(datasets.values())[:1]:
                self.keep_history(book, dataset.place, row)

    def _went_with_another_group(self, row: Row, found: Mapping[str, Dataset | None]) -> bool:
        for name, dataset in found.items():
            said = self._gone.get(dataset.id) if dataset and dataset.removed else None
            if said is not None and not said.issuperset(row.fields[name]):
                said.update(row.fields[name])
                return True
        return False

    def _find_dataset(
        self, book: Casebook, visit_id: str | None, model_id: str, page: Page, row: Row
    ) -> Dataset | None:
        if not row.dataset_id and book.design.datasets[model_id].multiple:
            return None if row.key is None else self._rows.row(book, visit_id, model_id, RepeatKey(row.key, page.key))
        datasets = book.datasets_seen_from(visit_id, model_id)
        if row.dataset_id and not (datasets := [dataset for dataset in datasets if dataset.id == row.dataset_id]):
            raise NotFound(f"{book.scope.code} has no {model_id} with this id here.")
        if not datasets:
            raise Refused(f"{book.scope.code} does not hold dataset {model_id} here.")
        return datasets[0]

    def _present(
        self, book: Casebook, visit_id: str | None, model_id: str, page: Page, row: Row, found: Dataset | None
    ) -> Dataset:
        if found:
            if found.removed:
                self._restore(book, found.place, row)
            return book.scope.datasets[found.id]
        dataset_id = self.create_row(book, book.holder_of(visit_id, model_id), model_id)
        dataset = book.scope.datasets[dataset_id]
        key = RepeatKey(row.key or "", page.key if model_id in book.design.repeated_with_form else "")
        if row.key is not None and key != key_of(book, dataset):
            give_key(book, "dataset", dataset.id, key)
        return dataset

    def _values(self, book: Casebook, writes: list[Write]) -> None:
        """Together, so that validators see them all; but a field that comes again starts another round."""
        round_: dict[tuple[str, str], Write] = {}
        for dataset, value in writes:
            if (key := (dataset.id, value.field_model_id)) in round_:
                self.write(book, list(round_.values()))
                round_ = {}
            is_fresh = self.is_fresh(book, dataset.place)
            if message := self._overwrites.check(book, dataset.id, value, is_fresh=is_fresh):
                self.overwriting(book, (dataset, value), message)
            self._supplied.add(key)
            round_[key] = dataset, value
        self.write(book, list(round_.values()))

    def _restore(self, book: Casebook, place: Place, record: Record) -> None:
        """It would lose the values that are not sent again, so only an explicit Insert may ask for that."""
        if record.transaction == "Upsert" and not self.restores_on_upsert:
            raise Refused("It is removed; restore it first.")
        self.set_removed(book, place, False)
        self.notices.add(record.where, "It had been removed, and comes back with any notes and queries that it had.")
        datasets = book.scope.datasets
        if place.dataset_id:
            within = [datasets[place.dataset_id]]
        else:
            within = book.scope.datasets_in(place.visit_id) if place.visit_id else list(datasets.values())
        self._supplied.difference_update((dataset.id, name) for dataset in within for name in dataset.fields)
        self._dated = {key for key in self._dated if place.dataset_id or place.visit_id not in (None, key[0])}
        self._overwrites.revive(book.id, within)

    def _check_key(self, book: Casebook, record: Record, object_id: str, key: str, *, is_used: bool) -> None:
        stored = book.scope.repeat_keys.get(object_id, RepeatKey()).own or "1"
        if key and key != stored:
            message = f"It does not repeat in this study, and its repeat key is {key!r} where {stored!r} is expected."
            self.key_clash(record, message, is_used=is_used)

    def _admit(self, record: Record, *, exists: bool, is_used: bool = True) -> bool:
        """Whether to go on with it."""
        if record.transaction == "Insert" and exists and is_used:
            self.contradiction(record, "It is to be inserted, and already exists.")
        elif record.transaction in ("Update", "Remove", "Context") and not exists:
            self.contradiction(record, f"Its transaction is {record.transaction}, and it does not exist.")
        return exists or record.transaction != "Remove"

    def _holds_values(self, book: Casebook, fields: Mapping[str, Sequence[str]]) -> bool:
        datasets = book.scope.datasets
        return any(
            datasets[key].value(name) is not None and book.field_model(key, name).is_entered
            for key, names in fields.items()
            if datasets[key].fields
            for name in names
        )

    def _clear(
        self, book: Casebook, record: Record, fields: Mapping[str, Sequence[str] | None], *, whole_rows: bool = True
    ) -> None:
        for dataset_id, names in fields.items():
            dataset = book.scope.datasets[dataset_id]
            is_row = whole_rows and book.design.datasets[dataset.model_id].multiple
            if is_row and names is not None and self._has_other_values(book, dataset, names):
                self.notices.add(
                    record.where, "The row has values in another group too, so only this group's were reset."
                )
            elif is_row:
                self.set_removed(book, dataset.place, True)
                self._gone[dataset_id] = set(names or ())
                continue
            self._reset(book, record, dataset, list(dataset.fields) if names is None else names)

    def _has_other_values(self, book: Casebook, dataset: Dataset, names: Sequence[str]) -> bool:
        """Than those that this element and its neighbours remove."""
        removed = [self._removals.get((dataset.model_id, key), ()) for key in (None, key_of(book, dataset).own)]
        return self._holds_values(book, {dataset.id: list(set(dataset.fields).difference(names, *removed))})

    def _clear_dates(self, book: Casebook, record: Record, visits: Sequence[Visit]) -> None:
        """Those that came back with what was restored, and were not sent again."""
        for visit in visits:
            entered: dict[Literal["date", "endDate"], object] = {"endDate": visit.end_date, "date": visit.date_entered}
            for name in (name for name in entered if entered[name] and (visit.id, name) not in self._dated):
                dating = Dating(where=record.where, transaction="Remove", origin=record.origin, name=name, value=None)
                self.date(book, visit.id, dating)

    def _clear_unsupplied(self, book: Casebook, record: Record, datasets: Sequence[Dataset]) -> None:
        """To the file, what it removed is gone. Here it comes back with its values, so those not sent again go."""
        for dataset in (book.scope.datasets[item.id] for item in datasets):
            if book.scope.is_live(dataset.place):
                self._reset(book, record, dataset, [n for n in dataset.fields if (dataset.id, n) not in self._supplied])

    def _reset(self, book: Casebook, record: Record, dataset: Dataset, names: Sequence[str]) -> None:
        resets = [
            Value(
                where=record.where,
                origin=record.origin,
                dataset_model_id=dataset.model_id,
                field_model_id=name,
                text=None,
            )
            for name in names
            if dataset.value(name) is not None
        ]
        self.write(book, [(dataset, value) for value in resets])


def refuse_file(errors: Mapping[str, list[str]]) -> None:
    if errors:
        listed = dict(list(errors.items())[:MAX_ERRORS])
        where, messages = next(iter(listed.items()))
        raise Invalid(f"Nothing was imported. {where}: {messages[0]}", listed)
